"""The calls that start from a specification, and the forms of filter that they design."""

"""The calls that make a filter, and their results."""

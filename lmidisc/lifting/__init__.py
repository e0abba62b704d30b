"""The sampled-data problem, its discrete equivalent, and the error of a filter in it."""

"""What `fit` and `fir` are asked for, and the check of a filter against it."""

"""`solve` and `discretize`: the filter of least sampled-data error."""

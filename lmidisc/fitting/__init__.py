"""`fit` and `fir`: the filter of least error over a band."""

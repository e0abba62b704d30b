"""Short words: rounding a filter's coefficients, and what its arithmetic then does."""

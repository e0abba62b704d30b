"""A conic program as sparse data, its SDPA form, and proofs that it has no optimum."""

"""Solvers, cvxpy's and our own, and the driver that runs a search for γ on them."""

"""The one door to cvxpy's solvers, and the child process that can stop them."""

"""cvxpy and its solvers: their options, and the way from cvxpy to conic data and back."""

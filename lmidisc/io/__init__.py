"""Files: problems in; designs, coefficients and SDPs out."""

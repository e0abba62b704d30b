"""Linear systems: realizations, the forms that users give, norms and Riccati equations."""

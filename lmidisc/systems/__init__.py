"""Linear systems: realizations, norms and Riccati equations."""

"""`discretize_controller`: controllers whose loops the small-gain theorem proves stable."""

"""What users call: designs, comparisons, sweeps, controllers and simulations."""

"""Judging filters: norms, comparisons, sweeps and simulations."""

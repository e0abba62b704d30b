"""`hinfsyn` and `sdhinfsyn`: H∞ synthesis for any generalized plant."""

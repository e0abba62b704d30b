"""What every search for γ shares: its settings, log and back end, bisection, and the gate."""

"""What every search for γ shares: its settings, log and back end, and bisection."""

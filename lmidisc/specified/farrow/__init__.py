"""`fir` with `degree`: Farrow filters, as one more form of taps for the engine."""

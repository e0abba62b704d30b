"""The one engine for FIR taps, under `solve`, `fit`, `fir` and `fewest_taps`."""

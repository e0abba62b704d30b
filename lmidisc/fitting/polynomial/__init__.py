"""Fits of taps: a band problem in the terms of the engine in `lmidisc.taps`."""

"""Plots. Each takes `ax` and returns it, and reads in greyscale. They need lmidisc[plot]."""

from lmidisc.plot.frequency import error_gain, response
from lmidisc.plot.series import costs, poles_zeros, search, taps, time_response

__all__ = ["costs", "error_gain", "poles_zeros", "response", "search", "taps", "time_response"]

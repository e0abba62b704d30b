"""Plots. Each takes `ax` and returns it, and reads in greyscale. They need lmidisc[plot]."""

from lmidisc.plot.frequency import deviation, error_gain, group_delay, response
from lmidisc.plot.series import costs, poles_zeros, search, taps, time_response

__all__ = [
    "costs",
    "deviation",
    "error_gain",
    "group_delay",
    "poles_zeros",
    "response",
    "search",
    "taps",
    "time_response",
]

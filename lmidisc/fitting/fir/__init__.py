"""Fits of taps."""

"""The LMI blocks."""

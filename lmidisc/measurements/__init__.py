"""Measured frequency responses, and the files that hold them."""

"""Loops and controllers."""

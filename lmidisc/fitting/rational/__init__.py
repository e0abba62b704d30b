"""Fits that move poles and zeros."""

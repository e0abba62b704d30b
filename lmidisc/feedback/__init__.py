"""Output feedback for a general discrete plant."""

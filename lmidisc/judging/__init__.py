"""What was asked of a filter, the base of every result, and the gate between the two."""

"""What a block states at each frequency: its check, and the cuts that follow from it."""

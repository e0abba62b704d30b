"""What every result shares: its base class, its status, and the bracket of a search."""

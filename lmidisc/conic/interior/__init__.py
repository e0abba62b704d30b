"""Our own interior-point method: one loop, and a kind of block for each cone."""

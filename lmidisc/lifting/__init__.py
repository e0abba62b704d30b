"""From a problem to a discrete plant at the period h: exactly, or as the paper does."""

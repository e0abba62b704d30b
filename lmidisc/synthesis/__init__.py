"""What every family shares: the γ driver, the LMI blocks, conditioning and size limits."""

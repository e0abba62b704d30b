"""IIR filters: the optimal level by LMI or Riccati equations, and the central filter."""

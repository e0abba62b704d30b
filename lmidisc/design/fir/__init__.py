"""FIR filters: the optimal taps by LMI or by exchange."""

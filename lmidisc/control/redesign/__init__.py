"""`redesign`: the digital controller whose loop best matches an analog one."""

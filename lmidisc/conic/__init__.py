"""Our own solver for conic programs: linear, second-order, semidefinite and KYP cones."""

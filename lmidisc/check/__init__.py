"""What is verified apart from any solver: the cost, the floor, the certificate."""

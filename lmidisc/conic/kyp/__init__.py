"""KYP inequalities, solved without their Lyapunov matrices."""

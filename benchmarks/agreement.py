"""LMI against Riccati and the alias-sum oracle, on 200 seeded random problems."""

from lmidisc import solve
from lmidisc.base.extras import progress
from tests import oracle
from tests.cases import random_problem

COUNT, TOL = 200, 1e-3


def main() -> bool:
    optimal, levels, costs, checks = 0, [], [], []
    with progress("problems", COUNT) as advance:
        for seed in range(COUNT):
            problem = random_problem(seed, hold=None if seed % 4 == 0 else "zoh")
            lmi, riccati = (solve(problem, method=m, tol=TOL) for m in ("lmi", "riccati"))
            optimal += lmi.status == riccati.status == "optimal"
            own = next(s.gamma for s in lmi.history if s.method == "lmi" and s.gamma)
            levels.append(abs(own / riccati.gamma - 1))
            costs.append(abs(lmi.cost / riccati.cost - 1))
            checks.append(abs(lmi.cost / oracle.cost(problem, lmi.filter) - 1))
            advance("")
    print(f"both optimal: {optimal} of {COUNT}")
    print(f"largest difference of the solver's own γ from Riccati's: {max(levels):.1e}")
    print(f"largest difference in cost: {max(costs):.1e}")
    print(f"largest difference from the oracle: {max(checks):.1e}")
    return optimal == COUNT and max(levels + costs) <= TOL and max(checks) <= 1e-4


if __name__ == "__main__":
    raise SystemExit(not main())

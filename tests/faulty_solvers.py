"""cvxpy solvers that misbehave. They are importable, so that child processes can use them."""

import os
import signal
import time

import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL


class Faulty(CLARABEL):
    def name(self):
        return type(self).__name__.upper()

    def solve_via_data(self, data, warm_start, verbose, options, cache=None):
        options = {**options, "equilibrate_enable": False}  # as the library runs Clarabel
        return super().solve_via_data(data, warm_start, verbose, options, cache)


class Hanging(Faulty):
    def solve_via_data(self, *args, **kwargs):
        time.sleep(3600)


class Crashing(Faulty):
    def solve_via_data(self, *args, **kwargs):
        os.kill(os.getpid(), signal.SIGKILL)


class Greedy(Faulty):
    def solve_via_data(self, *args, **kwargs):
        self.hoard = [np.ones(2**24) for _ in range(8)]
        time.sleep(3600)


class Raising(Faulty):
    def solve_via_data(self, *args, **kwargs):
        raise ArithmeticError("singular KKT matrix")


class Panicking(Faulty):
    def solve_via_data(self, *args, **kwargs):
        raise type("PanicException", (BaseException,), {})("index out of bounds")


class Lying(Faulty):
    """Solves, scales the answer, and still says optimal."""

    def __init__(self, factor):
        super().__init__()
        self.factor = factor

    def invert(self, solution, inverse_data):
        result = super().invert(solution, inverse_data)
        result.primal_vars = {k: np.array(v) * self.factor for k, v in result.primal_vars.items()}
        result.status = "optimal"
        return result


class Flaky(Faulty):
    """Breaks down on its first call only."""

    calls = 0

    def solve_via_data(self, *args, **kwargs):
        self.calls += 1
        if self.calls == 1:
            raise ArithmeticError("singular KKT matrix")
        return super().solve_via_data(*args, **kwargs)


class Counting(Faulty):
    """Adds a character to a file for each solve."""

    def __init__(self, path):
        super().__init__()
        self.path = path

    def solve_via_data(self, *args, **kwargs):
        with open(self.path, "a") as file:
            file.write("x")
        return super().solve_via_data(*args, **kwargs)

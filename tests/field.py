"""Plants and loops from the field's benchmark collections; data/collections.json has the credits."""

import json

import numpy as np
from scipy import signal

from tests.cases import DATA

_data = json.loads((DATA / "collections.json").read_text())
PLANTS, LOOPS = ({item["name"]: item for item in _data[key]} for key in ("plants", "loops"))


def continuous(name):
    """(A, B, C, D), nmeas, ncon and h."""
    item = PLANTS[name]
    return (
        tuple(np.array(item[key], float) for key in "ABCD"),
        item["nmeas"],
        item["ncon"],
        item["h"],
    )


def discrete(name):
    """The step-invariant plant by SciPy, nmeas and ncon."""
    system, nmeas, ncon, h = continuous(name)
    return signal.cont2discrete(system, h), nmeas, ncon


def loop(name):
    """C, the plant and h."""
    item = LOOPS[name]
    C, plant = (tuple(np.array(M, float) for M in item[key]) for key in ("C", "plant"))
    return C, plant, item["h"]

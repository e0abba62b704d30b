"""Every kind of result does the same things, and files of every version open whole."""

import json
import re
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import signal

import lmidisc
from lmidisc import InputError, export, load, quantize, save
from tests.cases import DATA

LEAD, SERVO = ([0.416, 1], [0.139, 1]), ([10], [1, 1, 0])
PLANT = ([[0.5]], [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 0.3], [0, 0.1, 0]], 1.0)
MAKERS = {
    "design": lambda: lmidisc.discretize(([1, 2], [1, 3]), 1.0, F=([1], [1, 1]), taps=6),
    "fit": lambda: lmidisc.fit(LEAD, 0.1, band=(0, 25)),
    "redesign": lambda: lmidisc.redesign(LEAD, SERVO, 0.157),
    "controller": lambda: lmidisc.discretize_controller(LEAD, SERVO, 0.05),
    "synthesis": lambda: lmidisc.hinfsyn(PLANT, 1, 1),
}
LOOPS = ("redesign", "controller", "synthesis")


@cache
def made(kind):
    return MAKERS[kind]()


@pytest.mark.parametrize("kind", MAKERS)
def test_each_is_judged_rounded_exported_saved_and_drawn(kind, tmp_path):
    result = made(kind)
    assert result.lower_bound <= result.cost
    assert result.history
    assert result.filter.dt == pytest.approx(result.h)
    b, a = result.filter.ba
    for form in (
        result.filter,
        (b, a),
        result.filter.sos,
        signal.dlti(*result.filter.zpk[:3], dt=result.h),
    ):
        assert result.with_filter(form).cost == pytest.approx(result.cost, rel=1e-5)

    other = result.with_filter((0.9 * b, a))
    assert type(other) is type(result)
    assert (other.status, other.cost > result.cost * 1.002) == ("suboptimal", True)
    assert "ours" not in repr(other)

    rounded = quantize(other, "q15")
    assert rounded.cost == pytest.approx(other.with_filter(rounded.filter).cost, rel=1e-6)
    assert rounded.cost == pytest.approx(other.cost, rel=0.02)

    export(other, tmp_path / "filter.npz")
    exported = np.load(tmp_path / "filter.npz")
    again = other.with_filter(exported["taps" if kind == "design" else "sos"])
    assert again.cost == pytest.approx(other.cost, rel=1e-6)

    for each in (result, other):
        save(each, tmp_path / "saved.json")
        opened = load(tmp_path / "saved.json")
        assert (opened.cost, opened.status, repr(opened)) == (each.cost, each.status, repr(each))
        assert opened.with_filter(each.filter).cost == pytest.approx(each.cost, rel=1e-5)
        assert np.ravel(opened.plot())[0].lines
    plt.close("all")


@pytest.mark.parametrize("kind", LOOPS)
def test_an_unstable_loop_is_called_so(kind):
    assert made(kind).with_filter([1e4]).status == "unstable"


@pytest.mark.parametrize("kind", MAKERS)
def test_what_the_second_release_saved_opens_whole(kind, tmp_path):
    path = DATA / "released" / f"756911f-{kind}.json"
    save(result := load(path), tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(path.read_text())
    export(result, tmp_path / "filter.npz")
    if kind == "synthesis":
        with pytest.raises(InputError, match="plant"):
            result.with_filter(result.filter)
    else:
        assert result.with_filter(result.filter).cost == pytest.approx(result.cost, rel=1e-5)


@pytest.mark.parametrize("path", sorted(DATA.glob("design-v3-*.json")), ids=lambda path: path.stem)
def test_each_kind_of_version_three_opens_whole(path, tmp_path):
    save(result := load(path), tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(path.read_text())
    assert json.loads(path.read_text())["version"] == 3
    assert result.with_filter(result.filter).cost == pytest.approx(result.cost, rel=1e-5)


def test_few_places_ask_for_the_kind_of_a_result():
    kinds = r"isinstance\([^()]*\b(Design|Fit|Redesign|ControllerDesign|Synthesis)\b"
    sources = (path.read_text() for path in Path(lmidisc.__file__).parent.rglob("*.py"))
    assert sum(len(re.findall(kinds, text)) for text in sources) <= 4

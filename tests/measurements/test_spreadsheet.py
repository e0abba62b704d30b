"""Measured responses, as instruments and spreadsheets write them."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from lmidisc import InputError, LmidiscWarning, measured

ROWS = [
    (100.0, -0.5, -10.0),
    (1500.0, -3.25, -45.5),
    (12000.5, -20.0, -84.0),
    (20000.0, -24.5, -86.0),
]


def table(head, row, tail=""):
    return head + "".join(row(*values) + "\n" for values in ROWS) + tail


def plain(f, db, deg):
    return f"{f},{db},{deg}"


def parts(f, db, deg):
    value = 10 ** (db / 20) * np.exp(1j * np.radians(deg))
    return f"{f / 1e3},{value.real},{value.imag}"


FILES = {
    "bare": table("", plain),
    "headed": table("Frequency (Hz),Gain (dB),Phase (deg)\n", plain, "\nEND\n"),
    "preamble": table('Model,XY\nPoints,4\n\n"Frequency","Level","Phase"\nHz,dB,deg\n', plain),
    "decimal commas": table(
        "sep=;\nFrequenz;Pegel (dB);Phase (°)\n",
        lambda *r: plain(*r).replace(",", ";").replace(".", ",") + ";",
    ),
    "commas and spaces": table("Hz, dB, deg\n", lambda *r: ", ".join(map(str, r))),
    "decimal commas and spaces": table("", lambda *r: " ".join(map(str, r)).replace(".", ",")),
    "decimal commas and tabs": table("", lambda *r: "\t".join(map(str, r)).replace(".", ",")),
    "negatives in brackets": table("Hz,dB,deg\n", lambda f, db, deg: f"{f},({-db}),({-deg})"),
    "thousands": table("Hz,dB,deg\n", lambda f, db, deg: f'"{f:,.1f}",{db},{deg}'),
    "spaces": table(
        "* Measured\n* Freq(Hz) SPL(dB) Phase(degrees)\n", lambda *r: "  ".join(map(str, r))
    ),
    "tabs and minus signs": table(
        "f [Hz]\tdB\tphase\n", lambda *r: "\t".join(map(str, r)).replace("-", "−")
    ),
    "simulator": table("Freq.\tV(out)\n", lambda f, db, deg: f"{f:e}\t({db:e}dB,{deg:e}°)"),
    "index and order": table(
        ",phase_deg,freq_hz,gain_db\n", lambda f, db, deg: f"7,{deg},{f},{db}"
    ),
    "linear": table(
        "w (rad/s),Gain (V/V),Phase (rad)\n",
        lambda f, db, deg: plain(2 * np.pi * f, 10 ** (db / 20), np.radians(deg)),
    ),
    "parts": table("Frequency (kHz),Real,Imag\n", parts),
    "units in cells": table("", lambda f, db, deg: f"{f / 1e3} kHz,{db} dB,{deg}°"),
}


@pytest.mark.parametrize(
    "encoding, end", [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")]
)
@pytest.mark.parametrize("name", FILES)
def test_each_layout_gives_the_same_data(name, encoding, end, tmp_path):
    (tmp_path / "data.csv").write_text(FILES[name], encoding, newline=end)
    data = measured(tmp_path / "data.csv")
    found = np.column_stack([data.w / (2 * np.pi), data.decibels, np.degrees(data.phase)])
    np.testing.assert_allclose(found, ROWS, 1e-9)


@pytest.mark.parametrize(
    "text, cause",
    [
        (FILES["headed"].replace("-3.25", "NaN"), "line 3 .*NaN"),
        (FILES["headed"].replace("-0.5,-10.0", "nan,nan"), "line 2 "),
        (FILES["headed"].replace("-24.5,-86.0", ","), "line 5 "),
        (FILES["headed"].replace("1500.0", "#DIV/0!"), "line 3 "),
        ("Hz,dB\n1,2\n", "too few points"),
        ("", "too few points"),
        (FILES["bare"] + "100,-1,0\n", "two values at 100 Hz"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(text, cause, tmp_path):
    (tmp_path / "data.csv").write_text(text)
    with pytest.raises(InputError, match=f"data.csv.*{cause}"):
        measured(tmp_path / "data.csv")


def test_positive_gains_with_no_unit_are_doubtful(tmp_path):
    (tmp_path / "data.csv").write_text("10,1\n20,0.7\n30,0.1\n")
    with pytest.warns(LmidiscWarning, match="read as dB"):
        assert measured(tmp_path / "data.csv").phase is None


def test_the_curve_follows_a_resonance_and_does_not_ring_at_a_step():
    w, dense = (np.geomspace(0.1, 10, count) for count in (200, 9000))
    sharp, exact = ((1 + 0.3j * x - x * x) / (1 + 0.1j * x - x * x) for x in (w, dense))
    spline = np.exp(CubicSpline(np.log(w), np.log(sharp))(np.log(dense)))
    assert abs(measured(w, sharp)(dense) - exact).max() <= 1.01 * abs(spline - exact).max()
    step = measured(w, np.where(w < 1, 1, 0.1))(dense)
    assert 0.1 - 1e-12 <= step.min() < step.max() <= 1 + 1e-12

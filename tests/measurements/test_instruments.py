"""Files as particular instruments write them."""

import numpy as np
import pytest

from lmidisc import InputError, measured

HZ, DB, DEGREES = (
    np.array([20.0, 200, 2000, 20000]),
    np.array([-1.0, -3, -9, -20]),
    [-5, -40, -70, -85],
)
VALUES = 10 ** (DB / 20) * np.exp(1j * np.radians(DEGREES))


def read(folder, name, top, *columns, mark=",", **keywords):
    rows = [mark.join(f"{value:.8g}" for value in row) for row in zip(*columns)]
    (folder / name).write_text("\n".join([*top, *rows]) + "\n")
    return measured(folder / name, **keywords)


@pytest.mark.parametrize(
    ("headings", "columns"),
    [
        ("TR1: Gain (dB),TR2: Gain (Degree)", (DB, DEGREES)),
        ("Gain (Real),Gain (Imag),Gain (dB)", (VALUES.real, VALUES.imag, DB)),
        ("Gain (dB),Gain (Real),Gain (Imag)", (DB, VALUES.real, VALUES.imag)),
        ("Z,Phase", (abs(VALUES), DEGREES)),
    ],
)
def test_the_unit_decides_what_a_column_is(tmp_path, headings, columns):
    data = read(tmp_path, "x.csv", [f"Freq,{headings}"], HZ, *columns)
    assert data.decibels == pytest.approx(DB) and np.degrees(data.phase) == pytest.approx(DEGREES)


def test_a_zma_file_is_in_ohms(tmp_path):
    data = read(tmp_path, "x.zma", [], HZ, [20.883, 8, 7, 12], DEGREES, mark=" ")
    assert data.decibels[0] == pytest.approx(26.40, abs=0.005)


@pytest.mark.parametrize("mark", [",", "\t", " "])
@pytest.mark.parametrize("quote", ['"', ""])
def test_a_microphone_file(tmp_path, mark, quote):
    top = [f"{quote}Sens Factor =-1.2dB, SERNO: 1234567{quote}"]
    assert read(tmp_path, "x.txt", top, HZ, DB, mark=mark).decibels == pytest.approx(DB)


def test_touchstone_files_that_contradict_themselves(tmp_path):
    with pytest.raises(InputError, match=r"line 2.*\.s1p"):
        read(tmp_path, "x.s2p", ["# Hz S DB R 50"], *np.arange(1, 28).reshape(9, 3).T, mark=" ")
    top = ["[Version] 2.0", "# Hz S DB R 50", "[Number of Ports] 1", "[Number of Frequencies] 5"]
    with pytest.raises(InputError, match="line 4 promises 5"):
        read(tmp_path, "x.ts", [*top, "[Network Data]"], HZ, DB, DEGREES, mark=" ")


@pytest.mark.parametrize(("column", "place"), [("S11,1", 120), ("S1,11", 10), ("S2,1", 12)])
def test_ports_past_nine(tmp_path, column, place):
    pairs = [np.full(4, value) for k in range(144) for value in (-k, 0)]
    data = read(tmp_path, "x.s12p", ["# Hz S DB R 50"], HZ, *pairs, mark=" ", column=column)
    assert data.decibels == pytest.approx(-place)

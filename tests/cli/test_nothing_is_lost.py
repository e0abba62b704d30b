"""Names, paths and options that a user typed are kept, or named."""

import re

import numpy as np
import pytest

import lmidisc
from lmidisc import InputError
from lmidisc.cli import main

ROWS = "".join(f"{hz},{-hz / 1000}\n" for hz in range(100, 5000, 400))


def test_headers_with_names_in_any_script_differ(tmp_path):
    found, texts = lmidisc.fir([0, 0.1, 0.2, 0.5], [1, 0], taps=9), []
    for name in ("фильтр.h", "шум.h"):
        lmidisc.export(found, tmp_path / name)
        texts.append((tmp_path / name).read_text("utf-8"))
    for pattern in (r"#ifndef (\w+)", r"(\w+_step)"):
        assert len({re.search(pattern, text)[1] for text in texts}) == 2


@pytest.mark.parametrize("name", ["Bob\u2019s.csv", "run \u2013 2.csv"])
def test_a_data_file_with_typography_in_its_name_is_found(name, tmp_path, capsys):
    (tmp_path / name).write_text(ROWS)
    (tmp_path / "fit.toml").write_text(f'fs = 48000\norder = 1\n[G]\ndata = "{name}"\n', "utf-8")
    assert not main(["fit", str(tmp_path / "fit.toml")])
    assert "13 points" in capsys.readouterr().out


def test_a_windows_path_gets_advice(tmp_path, capsys):
    (tmp_path / "fit.toml").write_text('fs = 48000\n[G]\ndata = "C:\\Users\\x.csv"\n')
    assert main(["fit", str(tmp_path / "fit.toml")]) == 2
    assert "single quotes" in capsys.readouterr().err


def test_a_saved_controller_is_compared(tmp_path, capsys):
    loop = lmidisc.redesign(([0.416, 1], [0.139, 1]), ([10], [1, 1, 0]), 0.157)
    lmidisc.save(loop, tmp_path / "loop.json")
    assert not main(["compare", str(tmp_path / "loop.json")])
    assert "tustin" in capsys.readouterr().out


@pytest.mark.filterwarnings("default")
def test_an_option_with_no_effect_is_named(tmp_path, capsys, recwarn):
    (tmp_path / "data.csv").write_text(ROWS)
    assert not main(["fit", str(tmp_path / "data.csv"), *"--fs 48k --order 1 --unit Hz".split()])
    said = capsys.readouterr().err + "".join(str(each.message) for each in recwarn)
    assert "--unit" in said


def test_a_polynomial_of_huge_degree_is_refused():
    with pytest.raises(InputError, match="degree 5000"):
        lmidisc.Problem(([1], np.ones(5001)), 1.0)

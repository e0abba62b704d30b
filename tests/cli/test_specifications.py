"""`lmidisc fir` as people type it."""

import pickle

import numpy as np
import pytest

from lmidisc import fir
from lmidisc.cli import main


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(("taps", "meets"), [("11", False), ("41", True)])
def test_a_missed_mask_is_written_and_said(tmp_path, capsys, taps, meets):
    words = ["--bands", "0,0.1,0.2,0.5", "--gains", "1,0", "--ripple_db", "0.1", "60"]
    assert main(["fir", *words, "--taps", taps, "--out", str(tmp_path / "x.h")]) == 0
    assert ("does not meet its mask" in capsys.readouterr().err) != meets
    assert ("NOT met" in (tmp_path / "x.h").read_text()) != meets


def test_commas_that_could_be_decimal_are_refused(capsys):
    assert main(["fir", "--bands", "0", "0,1", "0,2", "0,5", "--gains", "1", "0"]) == 2
    assert "decimal point" in capsys.readouterr().err


def test_a_lambda_is_pickled_as_a_table():
    result = fir([0, 0.2, 0.3, 0.5], [lambda hz: 1 / np.sinc(hz), 0], taps=31)
    str(result)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.with_filter(result.filter).cost == pytest.approx(result.cost, rel=1e-4)

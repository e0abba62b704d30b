"""Files as tools and people write them are read right, or refused."""

import numpy as np
import pytest
import skrf

from lmidisc import InputError, LmidiscWarning, measured
from lmidisc.cli import main
from tests.measurements.writers import are_read_well, outcomes

KHZ = np.array([1.0, 2, 4, 8])
DB = np.array([-1.0, -3, -7, -12])
DEGREES = np.array([-10.0, -30, -60, -80])
GAIN = 10 ** (DB / 20)
VALUES = GAIN * np.exp(1j * np.radians(DEGREES))
W = 2e3 * np.pi * KHZ


def table(heading, *columns, between=","):
    rows = zip(*(np.broadcast_to(column, 4) for column in columns))
    return heading + "\n" + "".join(between.join(map(str, row)) + "\n" for row in rows)


def each(form, *columns):
    return [form.format(*row) for row in zip(*columns)]


GAINS = {
    "empty phase": table("Frequency (kHz),Gain (dB),Phase (deg)", KHZ, DB, ""),
    "units row": table("Frequency,Gain,Notes\nkHz,dB,", KHZ, DB, ""),
    "rule": table("Frequency (kHz),Gain (dB)\n-----,-----", KHZ, DB),
    "comment": table("Frequency (kHz),Gain (dB)\n# warm", KHZ, DB),
    "spaces": table("Freq kHz   Gain dB", KHZ, DB, between="   "),
    "ratio": table("Frequency (kHz),Vin (V),Vout (V)", KHZ, 2, 2 * GAIN),
    "freq_mhz": table("freq_mhz,gain_db", KHZ / 1e3, DB),
    "freq_ghz": table("freq_ghz,gain_db", KHZ / 1e6, DB),
    "FreqKHz": table("FreqKHz,Gain", KHZ, DB),
    "krad/s": table("w (krad/s),Gain (dB)", W / 1e3, DB),
    "angular": table("Angular frequency (1/s),Gain (dB)", W, DB),
    "rpm": table("Speed (rpm),Gain (dB)", KHZ * 6e4, DB),
    "units beside an index": table(
        "No Speed Gain\n rpm linear", range(1, 5), KHZ * 6e4, GAIN, between=" "
    ),
    "twice kHz": table("Frequency (kHz),Gain (dB)", each("{} kHz", KHZ), DB),
    "feedback": table("Frequency (kHz),Feedback gain (linear)", KHZ, GAIN),
    "gain_linear": table("freq_khz,gain_linear", KHZ, GAIN),
    "attenuation": table("Frequency (kHz),Attenuation (dB)", KHZ, -DB),
    "loss": table("Frequency (kHz),Insertion Loss (dB)", KHZ, -DB),
    "sample": table("Sample,Frequency (kHz),Gain (dB)", range(1, 5), KHZ, DB),
    "pandas": table(",Frequency (kHz),Gain (dB)", range(4), KHZ, DB),
    "GraphicEQ": "GraphicEQ: " + "; ".join(each("{:g} {}", 1e3 * KHZ, DB)),
}
WITH_PHASE = {
    "empty notes": table("Frequency (kHz),Gain (dB),Phase (deg),Notes", KHZ, DB, DEGREES, ""),
    "Digilent": table(
        "#Digilent WaveForms Network Analyzer - Bode\n#Steps: 4\n\nFrequency (Hz),"
        "Channel 1 Magnitude (dB),Channel 2 Magnitude (dB),Channel 2 Phase (deg)",
        *(1e3 * KHZ, 0, DB, DEGREES),
    ),
    "Siglent": table(
        "Instrument Name,SDS1104X-E\nSweep Type,Simple\n\nBode Data\nNumber of Points,4\n"
        "Frequency(Hz),CH2 Amplitude(dB),CH2 Phase(Deg)",
        *(1e3 * KHZ, DB, DEGREES),
    ),
    "Keysight": table(
        "#, Frequency (Hz), Amplitude (Vpp), Gain (dB), Phase (°)",
        *(range(1, 5), 1e3 * KHZ, 0.2, DB, DEGREES),
    ),
    "REW": table(
        "* Measurement data measured by REW V5.20\n* Smoothing: None\n*\n"
        "* Freq(Hz) SPL(dB) Phase(degrees)",
        *(1e3 * KHZ, DB, DEGREES),
        between=" ",
    ),
    "LTspice polar": table(
        "Freq.\tV(out)", 1e3 * KHZ, each("({:e}dB,{:e}°)", DB, DEGREES), between="\t"
    ),
    "LTspice Cartesian": table(
        "Freq.\tV(out)", 1e3 * KHZ, each("{:e},{:e}", VALUES.real, VALUES.imag), between="\t"
    ),
    "ngspice": table(
        " frequency  v(out)  v(out)", 1e3 * KHZ, VALUES.real, VALUES.imag, between="  "
    ),
    "H_re": table("freq_khz,H_re,H_im", KHZ, VALUES.real, VALUES.imag),
    "S21 (Re)": table("Frequency (kHz),S21 (Re),S21 (Im)", KHZ, VALUES.real, VALUES.imag),
    "phi": table("f (kHz),Gain (dB),phi (rad)", KHZ, DB, np.radians(DEGREES)),
    "φ": table("f (kHz),Gain (dB),φ", KHZ, DB, DEGREES),
    "Fase": table("Frequenza (kHz),Guadagno (dB),Fase", KHZ, DB, DEGREES),
    "numbered": table("0,1,2", 1e3 * KHZ, DB, DEGREES),
}


def read(tmp_path, text, name="data.txt", encoding="utf-8", **keywords):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return measured(tmp_path / name, **keywords)


@pytest.mark.parametrize("name", GAINS | WITH_PHASE)
@pytest.mark.parametrize(("encoding", "ending"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_it_is_read_right(name, encoding, ending, tmp_path):
    data = read(tmp_path, (GAINS | WITH_PHASE)[name].replace("\n", ending), encoding=encoding)
    np.testing.assert_allclose([data.w, data.decibels], [W, DB], rtol=1e-5)
    if name in WITH_PHASE:
        np.testing.assert_allclose(np.degrees(data.phase), DEGREES, rtol=1e-5)


def test_a_column_with_no_name_is_named_and_costs_no_heading(tmp_path):
    with pytest.warns(LmidiscWarning, match="column 3 has no heading"):
        data = read(tmp_path, table("Frequency (kHz),Gain (dB),", KHZ, DB, 7))
    np.testing.assert_allclose(data.w, W)


def test_several_gains_are_named_and_can_be_chosen(tmp_path):
    text = table("frequency,raw,error,smoothed,equalization", 1e3 * KHZ, DB, 1, 2, -DB)
    with pytest.warns(LmidiscWarning, match=r"equalization.*column="):
        np.testing.assert_allclose(read(tmp_path, text).decibels, DB)
    data = read(tmp_path, text, column="equalization")
    np.testing.assert_allclose(data.decibels, -DB)
    assert "equalization" in str(data)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("Frequency (furlongs),Gain (dB)", KHZ, DB), "furlongs"),
        (table("Frequency (Hz),Gain (dB)", KHZ, DB) + "10k0,-20\n", "line 6"),
        (table("Frequency (Hz),Gain (sones)", KHZ, -DB), "sones"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(text, message, tmp_path):
    with pytest.raises(InputError, match=rf"data\.txt.*{message}"):
        read(tmp_path, text)


def test_data_in_three_long_rows(tmp_path):
    hz = np.geomspace(10, 1e4, 30_000)
    text = "\n".join(",".join(map(str, row)) for row in (hz, -np.log10(hz), -hz / 200))
    with pytest.raises(InputError, match="rows"):
        read(tmp_path, text)


@pytest.mark.parametrize("ports", [1, 2])
@pytest.mark.parametrize("form", ["ri", "ma", "db"])
@pytest.mark.parametrize("unit", ["Hz", "kHz", "MHz", "GHz"])
def test_touchstone_as_scikit_rf_writes_and_reads_it(ports, form, unit, tmp_path):
    S = np.random.default_rng(0).normal(size=(5, ports, ports, 2)) @ [1, 1j]
    network = skrf.Network(frequency=skrf.Frequency(1, 5, 5, unit), s=S)
    network.write_touchstone(str(tmp_path / "part"), form=form)
    path = tmp_path / f"part.s{ports}p"
    theirs = skrf.Network(str(path))
    for column, entry in ((None, (ports - 1, 0)), ("S11", (0, 0)), ("S12", (0, 1)))[: ports + 1]:
        data = measured(path, column=column)
        np.testing.assert_allclose(data.w, 2 * np.pi * theirs.f)
        ours = 10 ** (data.decibels / 20) * np.exp(1j * data.phase)
        np.testing.assert_allclose(ours, theirs.s[:, entry[0], entry[1]])


@pytest.mark.parametrize("name", ["x.s1p", "mic.cal"])
def test_the_command_reads_any_data_file_and_says_what_it_took(name, tmp_path, capsys):
    (tmp_path / name).write_text(
        table("# Hz S DB R 50" * (name == "x.s1p"), 1e3 * KHZ, DB, DEGREES, between=" ")
    )
    assert not main(["fit", str(tmp_path / name), "--fs", "48000", "--order", "1"])
    assert "4 points from 1000 to 8000 Hz" in capsys.readouterr().out


def test_no_seeded_file_is_misread_in_silence(tmp_path):
    assert are_read_well(outcomes(300, tmp_path))

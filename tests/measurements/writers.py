"""One response, written in seeded combinations of the ways that people and tools write tables."""

import random
import warnings
from collections import Counter

import numpy as np

from lmidisc import InputError, measured

HZ = np.array([20, 50, 125, 400, 1000, 2500, 6300, 12500, 20000.0])
VALUES = 2.5 / (1 + 1j * HZ / 900) / (1 + 1j * HZ / 7000)
DB, DEGREES = 20 * np.log10(abs(VALUES)), np.angle(VALUES, True)

# Each is (names, unit, values). A unit of None is one that nobody could know.
FREQUENCY_NAMES = ["Frequency", "Freq", "f", "frequency", "FREQ", "Frequenz", "Fréquence"]
FREQUENCIES = [
    (FREQUENCY_NAMES, "Hz", HZ),
    (FREQUENCY_NAMES, "", HZ),
    (FREQUENCY_NAMES, "kHz", HZ / 1e3),
    (FREQUENCY_NAMES, "KHZ", HZ / 1e3),
    (FREQUENCY_NAMES, "MHz", HZ / 1e6),
    (FREQUENCY_NAMES, "ghz", HZ / 1e9),
    (["omega", "w", "Angular frequency"], "rad/s", HZ * 2 * np.pi),
    (["omega", "Frequency"], "krad/s", HZ * 2e-3 * np.pi),
    (["Frequency", "Speed"], "rpm", HZ * 60),
    (["Frequency"], "bark", HZ / 7),
]
GAINS = [
    (["Gain", "Magnitude", "Level", "Amplitude", "S21", "Feedback gain", "Pegel"], "dB", DB),
    (["Gain", "Magnitude"], "", DB),
    (["Gain", "Feedback gain", "Mag"], "linear", abs(VALUES)),
    (["Gain"], "V/V", abs(VALUES)),
    (["Amplitude", "Vout"], "mV", abs(VALUES) * 1e3),
    (["Attenuation", "Insertion Loss"], "dB", -DB),
]
PHASES = [
    (["Phase", "Angle", "φ", "Fase"], "deg", DEGREES),
    (["Phase"], "°", DEGREES),
    (["Phase", "Fase"], "", DEGREES),
    (["Phase", "phi", "arg"], "rad", np.radians(DEGREES)),
]
EXTRAS = [
    ("Notes", [""] * len(HZ)),
    ("Notes", ["ok"] * len(HZ)),
    ("Coherence", np.linspace(0.99, 0.91, len(HZ))),
    ("Temperature", np.linspace(21.5, 22.25, len(HZ))),
]
STYLES = ["{} ({})", "{}({})", "{} [{}]", "{}_{}", "{} {}", "{}/{}", "{} in {}", "row", "cells"]
ABOVE = [[], ["Frequency response of the amplifier"], ["Model{0}XY-200", "Points{0}9", ""]]
ABOVE += [["# Start Frequency{0}20Hz", "# Sweep{0}Linear"], ["Date{0}2021-03-04", "* 48 kHz rate"]]
BETWEEN = [[], [], [""], ["-" * 30], ["# measured warm"]]
BELOW = [[], [""], ["END"], ["", "Exported by the analyzer"], ["# 9 points"]]


def written(seed):
    """The text of a file, whether it has a phase, and whether a person could read it for sure."""
    rng = random.Random(seed)
    delimiter = rng.choice([",", ", ", ";", "\t", " ", "   "])
    decimal = "." if "," in delimiter else rng.choice(".,")
    style, digits = rng.choice(STYLES), rng.choice(["{:.9g}", "{:.7e}", "{:.12f}"])
    chosen = [rng.choice(FREQUENCIES)]
    if rng.random() < 0.15:
        real, imaginary = rng.choice([("Re", "Im"), ("H_re", "H_im"), ("Real", "Imag")])
        chosen += [([real], "", VALUES.real), ([imaginary], "", VALUES.imag)]
    else:
        chosen += [rng.choice(GAINS)] + [rng.choice(PHASES)] * (rng.random() < 0.7)
    has_phase, sure = len(chosen) == 3, chosen[0][1] != "bark"
    columns = [(rng.choice(names), unit, values) for names, unit, values in chosen]
    if rng.random() < 0.3:
        rng.shuffle(columns)
    if rng.random() < 0.3:
        name, values = rng.choice(EXTRAS)
        columns.append((name, "", values))
    if rng.random() < 0.2:
        columns.insert(0, (rng.choice(["Sample", "index", "No"]), "", range(1, len(HZ) + 1)))

    def cell(value, unit):
        if isinstance(value, str | int):
            return str(value)
        text = digits.format(value).replace(".", decimal)
        return text + unit if style == "cells" else text

    joined = style if "{" in style else "{}"
    head = [delimiter.join(joined.format(n, u) if u else n for n, u, _ in columns)]
    if style == "row":
        head.append(delimiter.join(unit for _, unit, _ in columns))
        sure &= bool(delimiter.strip(" ")) or all(unit for _, unit, _ in columns)
    if rng.random() < 0.2:
        head = ["# " + line for line in head]
    rows = [
        delimiter.join(cell(values[k], unit) for _, unit, values in columns) for k in range(len(HZ))
    ]
    if rng.random() < 0.2:
        rows.reverse()
    above = [line.format(delimiter) for line in rng.choice(ABOVE)]
    lines = above + head + rng.choice(BETWEEN) + rows + rng.choice(BELOW)
    return "\n".join(lines) + "\n", has_phase, sure


def outcome(seed, path):
    """("right", "warned", "refused" or "misread"; whether a person could read it for sure)."""
    text, has_phase, sure = written(seed)
    path.write_text(text, "utf-8")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            data = measured(path)
        except InputError:
            return "refused", sure
    right = len(data.w) == len(HZ) and np.allclose(data.w, 2 * np.pi * HZ, 1e-4)
    right = right and np.allclose(data.decibels, DB, atol=1e-4)
    right = right and (data.phase is not None) == has_phase
    right = right and (not has_phase or np.allclose(np.degrees(data.phase), DEGREES, atol=1e-4))
    return "right" if right else "warned" if caught else "misread", sure


def outcomes(count, folder):
    return Counter(outcome(seed, folder / "data.csv") for seed in range(count))


def are_read_well(counts):
    """None is misread, and nearly all that leave no doubt are read."""
    clear = sum(n for (_, sure), n in counts.items() if sure)
    misread = counts["misread", True] + counts["misread", False]
    return not misread and counts["right", True] >= 0.95 * clear

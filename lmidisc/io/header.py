"""A filter as a C header."""

import re
from string import Template

import numpy as np

from lmidisc.arguments import Array
from lmidisc.io.rounding import Rounded

SECTION_EQUATION = "y[n] = b0 x[n] + b1 x[n-1] + b2 x[n-2] - a1 y[n-1] - a2 y[n-2]"
TAPS_EQUATION = "y[n] = b[0] x[n] + b[1] x[n-1] + ... + b[M-1] x[n-M+1]"

SECTIONS_STEP = """
typedef struct { $real z[${NAME}_NUM_SECTIONS][2]; } ${name}_state;

/* Take one sample and write ${NAME}_UPSAMPLE outputs. Start from a zeroed state. */
static inline void ${name}_step(${name}_state *state, $real sample, $real *out)
{
    for (int phase = 0; phase < ${NAME}_UPSAMPLE; phase++) {
        $real x = phase == 0 ? sample : 0;
        for (int i = 0; i < ${NAME}_NUM_SECTIONS; i++) {
            const $real *c = ${name}_sos[i];
            $real y = c[0] * x + state->z[i][0];
            state->z[i][0] = c[1] * x - c[4] * y + state->z[i][1];
            state->z[i][1] = c[2] * x - c[5] * y;
            x = y;
        }
        out[phase] = x;
    }
}
"""

TAPS_STEP = """
#define ${NAME}_HISTORY ((${NAME}_NUM_TAPS + ${NAME}_UPSAMPLE - 1) / ${NAME}_UPSAMPLE)

typedef struct { $real x[${NAME}_HISTORY]; } ${name}_state;

/* Take one sample and write ${NAME}_UPSAMPLE outputs. Start from a zeroed state. */
static inline void ${name}_step(${name}_state *state, $real sample, $real *out)
{
    for (int i = ${NAME}_HISTORY - 1; i > 0; i--)
        state->x[i] = state->x[i - 1];
    state->x[0] = sample;
    for (int phase = 0; phase < ${NAME}_UPSAMPLE; phase++) {
        out[phase] = 0;
        for (int i = phase; i < ${NAME}_NUM_TAPS; i += ${NAME}_UPSAMPLE)
            out[phase] += ${name}_taps[i] * state->x[i / ${NAME}_UPSAMPLE];
    }
}
"""


def identifier(name: str) -> str:
    """A C identifier made from any text. Nothing else of a name reaches the header."""
    word = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:48]
    return word if word[:1].isalpha() else f"filter_{word}".rstrip("_")


def _layout(values: Array, L: int, cmsis: bool) -> tuple[str, Array, list[str]]:
    """The array's declarator, its rows, and the lines that explain it."""
    if values.ndim == 2:
        notes = ["Each section feeds the next, and computes", "  " + SECTION_EQUATION]
        if not cmsis:
            notes.append("A row is {b0, b1, b2, 1, a1, a2}.")
            return "sos[${NAME}_NUM_SECTIONS][6]", values, notes
        notes.append("CMSIS-DSP biquad layout: {b0, b1, b2, -a1, -a2} for each section.")
        rows = np.hstack([values[:, :3], -values[:, 4:]])
        return "coeffs[5 * ${NAME}_NUM_SECTIONS]", rows, notes
    notes = ["  " + TAPS_EQUATION]
    if not cmsis:
        return "taps[${NAME}_NUM_TAPS]", values[:, None], [*notes, "The array is b[0], b[1], ..."]
    user = "arm_fir" if L == 1 else "arm_fir_interpolate, which does the upsampling"
    notes.append(f"CMSIS-DSP layout, time-reversed: b[M-1], ..., b[0]. For {user}.")
    return "coeffs[${NAME}_NUM_TAPS]", np.pad(values, (0, -len(values) % L))[::-1, None], notes


def c_header(rounded: Rounded, name: str, cmsis: bool) -> str:
    """The text of the header. The plain layout comes with a function that runs the filter."""
    values, K, single = rounded.coefficients, rounded.filter, rounded.precision == "float32"
    declarator, rows, notes = _layout(values, K.upsample, cmsis)
    if K.upsample > 1:
        notes.append(f"x is the input with {K.upsample - 1} zeros after each sample.")
    if rounded.step:
        notes.append(f"Rounded to {rounded.precision} bits: multiples of {rounded.step!r}.")
    if rounded.cost is not None:
        notes.append(f"Worst-case error of these coefficients: J = {rounded.cost:.6g}.")
    form, nested = "{:.8e}f" if single else "{:.16e}", values.ndim == 2 and not cmsis
    lines = [", ".join(form.format(value + 0.0) for value in row) for row in rows]
    text = [
        f"/* $name: a digital filter from lmidisc, with the output period {K.dt:.12g} s.",
        *(f" * {note}" for note in notes),
        " */",
        "#ifndef LMIDISC_${NAME}_H\n#define LMIDISC_${NAME}_H\n",
        f"#define ${{NAME}}_UPSAMPLE {K.upsample}",
        f"#define ${{NAME}}_NUM_{'SECTIONS' if values.ndim == 2 else 'TAPS'} {len(rows)}\n",
        f"static const $real ${{name}}_{declarator} = {{",
        *(f"    {{{line}}}," if nested else f"    {line}," for line in lines),
        "};",
        "" if cmsis else SECTIONS_STEP if values.ndim == 2 else TAPS_STEP,
        "#endif\n",
    ]
    word, real = identifier(name), "float" if single else "double"
    return Template("\n".join(text)).substitute(name=word, NAME=word.upper(), real=real)

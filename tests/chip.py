"""Exported headers, run through the real CMSIS-DSP library and through a C compiler."""

import re
import subprocess

import cmsisdsp as dsp
import numpy as np

TYPES = {"f32": np.float32, "q31": np.int32, "q15": np.int16}


def read_header(path):
    """The macros by their endings, and the array."""
    text = path.read_text()
    macros = re.findall(r"#define \w+?_((?:UP|DOWN)SAMPLE|NUM\w+|POST\w+) (\d+)", text)
    macros = {name: int(value) for name, value in macros}
    body = re.search(r"= \{(.*?)\};", text, re.DOTALL)[1]
    return macros, np.array([float(x) for x in re.findall(r"-?[\d.]+(?:e[-+]\d+)?", body)])


def through_cmsis(path, word, x):
    """The library's output for the samples x, which are in its own type."""
    (macros, array), kind = read_header(path), TYPES[word]
    L, array = macros["UPSAMPLE"], array.astype(kind)
    if count := macros.get("NUM_SECTIONS"):
        x, shift = (
            np.kron(x, np.eye(1, L, dtype=kind)[0]),
            [macros["POST_SHIFT"]] if word != "f32" else [],
        )
        name, arguments = "biquad_cascade_df1", [count, array, np.zeros(4 * count, kind), *shift]
    elif M := macros.get("DOWNSAMPLE"):
        count, name = macros["NUM_TAPS"], "fir_decimate"
        arguments = [count, M, array[:count], np.zeros(count + len(x) - 1, kind)]
    else:
        count, name = macros["NUM_TAPS"], "fir" if L == 1 else "fir_interpolate"
        state = np.zeros(count // L + len(x) - (word != "q15" or L > 1), kind)
        arguments = [L] * (L > 1) + [count, array[:count], state]
    instance = f"arm_{name}_instance_{word}".replace("cascade_df1_instance", "casd_df1_inst")
    filter_ = getattr(dsp, instance)()
    assert not getattr(dsp, f"arm_{name}_init_{word}")(filter_, *arguments)
    return np.array(getattr(dsp, f"arm_{name}_{word}")(filter_, x))


def through_compiler(path, kind, x):
    """The output of the header's own function, with every warning and undefined step an error."""
    name, source = path.stem, path.with_suffix(".c")
    if "MAX_OUTPUTS" in path.read_text():  # x then has one row for each channel, if any
        size, given = f"{name.upper()}_MAX_OUTPUTS", "x" if x.ndim == 2 else "*x"
        step = f"fwrite(y, sizeof *y, (size_t){name}_step(&s, {given}, y), stdout);"
    else:
        size, step = (
            f"{name.upper()}_UPSAMPLE",
            f"{name}_step(&s, *x, y); fwrite(y, sizeof y, 1, stdout);",
        )
    source.write_text(
        f'#include <stdio.h>\n#include "{path.name}"\n'
        f"int main(void) {{ static {name}_state s; {kind} x[{len(np.atleast_2d(x))}], y[{size}];\n"
        f"while (fread(x, sizeof x, 1, stdin)) {{ {step} }} return 0; }}\n"
    )
    flags = "-std=c99 -Wall -Wextra -Werror -pedantic -ftrapv -O1".split()
    subprocess.run(["cc", *flags, source, "-o", path.with_suffix("")], check=True)
    done = subprocess.run(
        [path.with_suffix("")], input=x.T.tobytes(), capture_output=True, check=True
    )
    return np.frombuffer(done.stdout, x.dtype)

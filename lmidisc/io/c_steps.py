"""Templates of the C functions that run a filter. The integer ones do as CMSIS-DSP does."""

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

FARROW_STEP = """
typedef struct { $real x[${NAME}_NUM_TAPS]; $real sums[${NAME}_DEGREE + 1]; } ${name}_state;

/* Take one sample. Start from a zeroed state. */
static inline void ${name}_push(${name}_state *state, $real sample)
{
    for (int i = ${NAME}_NUM_TAPS - 1; i > 0; i--)
        state->x[i] = state->x[i - 1];
    state->x[0] = sample;
    for (int p = 0; p <= ${NAME}_DEGREE; p++) {
        $real sum = 0;
        for (int i = 0; i < ${NAME}_NUM_TAPS; i++)
            sum += ${name}_coefficients[p][i] * state->x[i];
        state->sums[p] = sum;
    }
}

/* The output at a fraction of a period, from 0 to 1, after the latest sample. */
static inline $real ${name}_at(const ${name}_state *state, $real fraction)
{
    $real y = 0;
    for (int p = ${NAME}_DEGREE; p >= 0; p--)
        y = y * fraction + state->sums[p];
    return y;
}
"""

MATRIX_STEP = """
typedef struct { $real x[${NAME}_NUM_STATES + ${NAME}_NUM_INPUTS]; } ${name}_state;

/* Take one sample of each input and write one of each output. Start from a zeroed state. */
static inline void ${name}_step(${name}_state *state, const $real *in, $real *out)
{
    $real next[${NAME}_NUM_STATES + ${NAME}_NUM_OUTPUTS];
    for (int i = 0; i < ${NAME}_NUM_INPUTS; i++)
        state->x[${NAME}_NUM_STATES + i] = in[i];
    for (int i = 0; i < ${NAME}_NUM_STATES + ${NAME}_NUM_OUTPUTS; i++) {
        next[i] = 0;
        for (int j = 0; j < ${NAME}_NUM_STATES + ${NAME}_NUM_INPUTS; j++)
            next[i] += ${name}_matrix[i][j] * state->x[j];
    }
    for (int i = 0; i < ${NAME}_NUM_STATES; i++)
        state->x[i] = next[i];
    for (int i = 0; i < ${NAME}_NUM_OUTPUTS; i++)
        out[i] = next[${NAME}_NUM_STATES + i];
}
"""

NARROW = {
    "q15": """
/* Drop the low bits of a sum, and saturate. */
static inline int16_t ${name}_narrow(uint64_t sum, int shift)
{
    int32_t y = (int32_t)(uint32_t)(sum >> (15 - shift));
    return (int16_t)(y > 32767 ? 32767 : y < -32768 ? -32768 : y);
}
""",
    "q31": """
/* Drop the low bits of a sum. An overflow wraps around. */
static inline int32_t ${name}_narrow(uint64_t sum, int shift)
{
    return (int32_t)(uint32_t)(sum >> (31 - shift));
}
""",
}

INTEGER_SECTIONS_STEP = """
typedef struct { $real z[${NAME}_NUM_SECTIONS][4]; } ${name}_state;

/* Take one sample and write ${NAME}_UPSAMPLE outputs. Start from a zeroed state. */
static inline void ${name}_step(${name}_state *state, $real sample, $real *out)
{
    for (int phase = 0; phase < ${NAME}_UPSAMPLE; phase++) {
        $real x = phase == 0 ? sample : 0;
        for (int i = 0; i < ${NAME}_NUM_SECTIONS; i++) {
            const $real *c = ${name}_coeffs + WIDTH * i;
            $real *z = state->z[i];
            uint64_t sum = (uint64_t)((int64_t)c[0] * x);
            for (int k = 0; k < 4; k++)
                sum += (uint64_t)((int64_t)c[WIDTH - 4 + k] * z[k]);
            z[1] = z[0];
            z[0] = x;
            z[3] = z[2];
            x = z[2] = ${name}_narrow(sum, ${NAME}_POST_SHIFT);
        }
        out[phase] = x;
    }
}
"""

INTEGER_SUM = """\
        uint64_t sum = 0;
        for (int i = phase; i < ${NAME}_NUM_TAPS; i += ${NAME}_UPSAMPLE) {
            int64_t tap = ${name}_coeffs[${NAME}_NUM_TAPS - 1 - i];
            sum += (uint64_t)(tap * state->x[i / ${NAME}_UPSAMPLE]);
        }
        out[phase] = ${name}_narrow(sum, 0);
    }
}
"""


def integer_step(word: str, sections: bool) -> str:
    """The function for "q15" or "q31"."""
    if sections:
        return NARROW[word] + INTEGER_SECTIONS_STEP.replace("WIDTH", "6" if word == "q15" else "5")
    return NARROW[word] + TAPS_STEP.partition("        out[phase] = 0;")[0] + INTEGER_SUM

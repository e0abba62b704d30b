"""Problems with several rates and samplers: an oracle from alias sums, and seeded cases.

The oracle shares no code with the library. Time is in periods. At the angle θ, the input holds the
tones ω_k = (θ + 2πk)/M. The samples of the tone ω in the channel j are b_j e^(jωn), and then

    y[m] = Σ_j b_j (1/L) Σ_r K_j(e^(j(ω + 2πr)/L)) e^(j(ω + 2πr) mM/L),   r = 0, …, L − 1.
"""

import math
from functools import cache

import numpy as np
from scipy import optimize, signal

import lmidisc
from tests.oracle import analog

ZERO = 1e-10  # a cost that is only rounding; G F is about one
FAR = 400  # aliases on each side, for each of the M, over which the tails are summed


def butter(order, corner):
    return signal.butter(order, corner, analog=True, output="zpk")


CUBIC = ([], [-1, -1, -1], 1)
NOTCH = ([-0.01 + 0.3j, -0.01 - 0.3j], [-0.1 + 0.3j, -0.1 - 0.3j], 1)
MISMATCH = {"channels": [1, ([41], [1, 40]), 1, ([29.5], [1, 30])], "skews": [0, 0.26, 0.49, 0.77]}
HYBRID = {"channels": [butter(1, 2), ([2, 0], [1, 2, 9])], "noise": 0.001}
DIGITAL = {"hold": None}
# G, F, the delay, the rest of the problem, the taps, and J by a prototype from alias sums.
KNOWN = [
    (1, butter(4, 0.4), 1, {"downsample": 4}, 6, 0.33777),
    (NOTCH, butter(2, 0.3), 4, {"downsample": 4}, 16, 0.17218),
    (butter(2, 0.5), butter(4, 1), 0, {"upsample": 5, "downsample": 4}, 10, 0.40025),
    (butter(6, 0.6), CUBIC, 4, {"downsample": 4} | DIGITAL, 32, 0.011918),
    (butter(4, 1), CUBIC, 3, {"upsample": 2, "downsample": 3} | DIGITAL, 24, 0.015291),
    (1, butter(8, 1.5), 3, {"upsample": 3, "downsample": 2} | DIGITAL, 18, 0.004473),
    (1, butter(8, 3.5), 2, {"skews": [0, 0.45], "upsample": 2} | DIGITAL, 8, 0.002923),
    (1, butter(8, 6), 2, MISMATCH | {"upsample": 4} | DIGITAL, 16, 0.001448),
    (1, butter(6, 3), 4, HYBRID | {"upsample": 2} | DIGITAL, 16, 0.015526),
]


def known(index):
    """The problem, its taps and its J."""
    G, F, delay, rest, taps, J = KNOWN[index]
    return lmidisc.Problem(G, 1, F=F, delay=delay, **rest), taps, J


SMALL = {
    "decimator": (
        lmidisc.Problem(butter(3, 0.5), 1, F=butter(3, 0.6), delay=2.5, downsample=3, **DIGITAL),
        12,
    ),
    "converter": (
        lmidisc.Problem(butter(2, 0.5), 1, F=butter(4, 1), delay=2, upsample=3, downsample=2),
        14,
    ),
    "bank": (
        lmidisc.Problem(
            1,
            1,
            F=butter(4, 3),
            delay=2,
            upsample=2,
            skews=[0, 0.625],
            channels=[1, ([20], [1, 18])],
            noise=[0.001, 0.003],
            **DIGITAL,
        ),
        6,
    ),
    "everything": (
        lmidisc.Problem(
            butter(2, 1e3),
            1e-3,
            F=butter(2, 2e3),
            delay=2,
            upsample=2,
            downsample=3,
            skews=[0.25, 1.5],
            channels=[3, butter(1, 5e3)],
            prefilter=butter(1, 4e3),
            postfilter=butter(1, 4e3),
            noise=0.01,
        ),
        5,
    ),
}
SMALL_DESIGNS = [(name, "FIR") for name in SMALL] + [("decimator", "IIR"), ("bank", "IIR")]


@cache
def small(name, kind="FIR"):
    problem, taps = SMALL[name]
    if kind == "FIR":
        return lmidisc.solve(problem, taps=taps, method="exchange")
    return lmidisc.solve(problem, method="riccati")


def by_scipy(K, x):
    """The outputs for x, which has one row for each channel."""
    L, M = K.upsample, K.downsample
    count = -(-x.shape[1] * L // M)
    x = np.pad(x, ((0, 0), (0, M)))
    if K.taps is not None:
        return sum(signal.upfirdn(k.taps, row, L, M)[:count] for k, row in zip(K.channels, x))
    fast = (signal.sosfilt(k.sos, signal.upfirdn([1], row, L)) for k, row in zip(K.channels, x))
    return sum(fast)[::M][:count]


def share_of_worst_input(design):
    """The energy of its simulated error, over J."""
    worst = lmidisc.worst_case_input(design)
    run = lmidisc.simulate(design, worst.u, worst.t, n=worst.n)
    given = worst.w @ worst.w * worst.t[1] + design.h * (
        0 if worst.n is None else np.sum(worst.n**2)
    )
    return math.sqrt(run.error @ run.error * run.t[1] / given) / design.cost


def even_and_quick(seed):
    """Evenly skewed samplers that are alike, and one quicker sampler; each with its taps."""
    rng = np.random.default_rng(seed)
    count, M, delay, taps = (int(n) for n in rng.integers([2, 1, 0, 2], [6, 4, 4, 7]))
    H, noise = butter(1, rng.uniform(2, 9)), rng.choice([0, 0.01])
    both = {"F": butter(3, rng.uniform(0.5, 3)), "hold": [None, "zoh"][seed % 2]}
    G = butter(2, rng.uniform(0.3, 2))
    even = lmidisc.Problem(
        G,
        1,
        delay=delay,
        downsample=M,
        channels=[H] * count,
        skews=np.arange(count) / count,
        noise=noise,
        **both,
    )
    quick = lmidisc.Problem(
        G,
        1 / count,
        delay=delay * count,
        downsample=M * count,
        prefilter=H,
        noise=noise / math.sqrt(count),
        **both,
    )
    return (even, taps), (quick, taps * count)


def taps_of(K):
    """One row a channel. Those of an IIR filter are what `apply` makes of impulses."""
    if K.taps is not None:
        return np.atleast_2d(K.taps)
    L, M = K.upsample, K.downsample
    radius = abs(np.linalg.eigvals(K.polyphase[0])).max()
    count = M * (int(32 / (1 - radius)) + K.order + 2)
    taps = np.zeros((len(K.channels), (count + M) * L))
    for row, channel in zip(taps, K.channels):
        for n in range(M):
            y = channel.apply(np.eye(1, count, n)[0])
            places = np.arange(len(y)) * M - n * L
            row[places[places >= 0]] = y[places >= 0]
    return taps


def error_matrix(problem, taps, theta, near):
    """From the amplitudes of the tones and of the noise to the error, in orthonormal bases."""
    L, M, h = problem.upsample, problem.downsample, problem.h

    def through(model, w):
        return np.ones(len(w)) if model is None else analog(model, h, w)

    k = np.arange(-FAR * M, FAR * M + 1)
    w = (theta + 2 * np.pi * k) / M
    instants = np.arange(L) * M / L
    images = (theta + 2 * np.pi * np.arange(M))[:, None] / M + 2 * np.pi * np.arange(L)
    powers = np.exp(-1j * images[..., None] / L * np.arange(taps.shape[1]))
    outputs = np.einsum("irj,irl->jli", powers @ taps.T, np.exp(1j * images[..., None] * instants))
    outputs /= L
    F = through(problem.F, w)
    Y = 0
    count = len(taps)
    samplers = zip(problem.channels or [None], problem.skews or [0], outputs)
    for model, skew, own in samplers:
        Y = Y + own[:, k % M] * (through(model, w) * np.exp(-1j * w * skew))
    Y = Y * F * through(problem.prefilter, w)
    noise = np.hstack(outputs * np.broadcast_to(problem.noise, count)[:, None, None])
    d = through(problem.G, w) * F * np.exp(-1j * w * problem.delay)
    if problem.hold is None:
        return np.hstack([d * np.exp(1j * np.outer(instants, w)) - Y, noise]) / math.sqrt(L)
    held = np.exp(-1j * np.outer(w, instants + M / L / 2)) * np.sinc(w * M / L / 2 / np.pi)[:, None]
    held /= L
    Q = through(problem.postfilter, w)
    beyond = abs(through(problem.postfilter, np.full(1, 1e12))[0]) ** 2
    A = held * Q[:, None]
    inner = abs(k) <= near
    tail = A[~inner].conj().T @ A[~inner] + beyond * (np.eye(L) / L - held.conj().T @ held)
    values, vectors = np.linalg.eigh(tail)
    A = np.vstack([A[inner], (vectors * np.sqrt(np.maximum(values, 0))).conj().T])
    others = np.linalg.qr(np.hstack([Y[:, ~inner], noise]).conj().T, "r").conj().T
    E = -A @ np.hstack([Y[:, inner], others])
    E[np.diag_indices(2 * near + 1)] += d[inner]
    return E


def cost(problem, K, points=40):
    """J: a grid that closes in on every pole, then Brent on the best peaks."""
    taps = taps_of(K)
    M = problem.downsample
    near = 3 * max(problem.upsample, M * len(taps), 4)

    def gain(theta, aliases=near):
        E = error_matrix(problem, taps, theta, aliases)
        return math.sqrt(np.linalg.eigvalsh(E @ E.conj().T)[-1])

    models = [
        problem.G,
        problem.F,
        problem.prefilter,
        problem.postfilter,
        *(problem.channels or ()),
    ]
    poles = np.exp([pole * problem.h * M for model in models if model for pole in model[1]])
    lags = K.order // (M * len(taps)) + problem.delay / M
    grid = [np.linspace(0, np.pi, points + int(5 * lags))]
    for pole in np.r_[poles, np.linalg.eigvals(K.polyphase[0]) if K.taps is None else []]:
        if abs(pole) > 0.85 and pole.imag >= 0:
            grid.append(abs(np.angle(pole)) + (1 - abs(pole)) * np.linspace(-3, 3, 13))
    grid = np.unique(np.clip(np.concatenate(grid), 0, np.pi).round(12))
    values = np.array([gain(theta) for theta in grid])
    peaks = signal.find_peaks(np.r_[0, values, 0])[0] - 1
    best = 0.0
    for i in peaks[np.argsort(-values[peaks])][:6]:
        low, high = grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
        options = {"xatol": 1e-2 * (high - low)}
        found = optimize.minimize_scalar(lambda t: -gain(t), bounds=(low, high), options=options)
        best = max(best, gain(found.x if -found.fun > values[i] else grid[i], 2 * near))
    return best


def rms(problem, K, points=200):
    """By the midpoint rule, which suits a periodic function with no sharp pole."""
    taps = taps_of(K)
    theta = np.pi * (np.arange(points) + 0.5) / points
    powers = [np.sum(abs(error_matrix(problem, taps, t, 60)) ** 2) for t in theta]
    return math.sqrt(np.mean(powers) / (problem.h * problem.downsample))


def seeded(seed, most=8):
    """A problem with up to `most` for each of L, M and the channels; and its taps."""
    rng = np.random.default_rng(seed)
    kind = ["decimator", "converter", "bank", "all"][seed % 4]
    while True:
        L, M, count = (int(n) for n in rng.integers(1, most + 1, 3))
        L = 1 if kind == "decimator" else L
        M = 1 if kind == "bank" else M
        if math.gcd(L, M) == 1 and (M > 1 or kind == "bank"):
            break
    h = 10 ** rng.uniform(-6, 2)
    rest = {"hold": None} if rng.random() < 0.5 else {}
    if kind in ("decimator", "converter"):
        count = 1
    top = np.pi / h * min(count, L / M)

    def lag():
        return [], [-(corner := top * rng.uniform(1, 6))], corner * rng.uniform(0.9, 1.1)

    if kind in ("bank", "all"):
        style = rng.integers(3)
        if style != 2:
            rest["skews"] = (np.arange(count) + rng.uniform(0, 0.6, count)) / count
        if style == 1:
            rest["channels"] = [lag() for _ in range(count)]
        if style == 2:
            width = np.pi / h
            centres = width * (np.arange(count) + rng.uniform(0.3, 0.7, count))
            rest["channels"] = [([width, 0], [1, width, w**2]) for w in centres[1:]]
            rest["channels"].insert(0, butter(1, width))
    if rng.random() < 0.5:
        rest["noise"] = 10 ** rng.uniform(
            -4, -1, count if count > 1 and rng.random() < 0.5 else None
        )
    if rng.random() < 0.35:
        rest["prefilter"] = butter(rng.integers(1, 3), top * rng.uniform(0.8, 3))
    if "hold" not in rest and rng.random() < 0.35:
        rest["postfilter"] = butter(rng.integers(1, 3), top * rng.uniform(0.8, 3))
    corner = top * rng.uniform(0.5, 1.5)
    notch = [1, 0.05 * corner, corner**2 / 4], [1, 0.3 * corner, corner**2 / 4]
    G = [1, 1, butter(rng.integers(1, 7), corner), notch][rng.integers(4)]
    F = butter(rng.integers(2, 9), min(top * 10 ** rng.uniform(-0.6, 0.1), np.pi / h * count))
    reach = int(rng.integers(2, 13 - count)) * math.ceil(M / L)  # the samples that an output uses
    delay = rng.uniform(0, 0.7 * reach)
    delay = delay if "hold" in rest and rng.random() < 0.5 else round(delay)
    problem = lmidisc.Problem(G, h, F=F, delay=delay, upsample=L, downsample=M, **rest)
    return problem, reach * L - int(rng.integers(L))


def faults_of(problem, taps):
    """Of the FIR design, and of the IIR design if there is one."""
    designs = {"FIR": lmidisc.solve(problem, taps=taps)}
    if 1 in (problem.upsample, problem.downsample):
        designs["IIR"] = lmidisc.solve(problem)
    x = np.random.default_rng(0).normal(size=(len(problem.skews or [0]), 200))
    faults = []
    for name, design in designs.items():
        if design.status != "optimal":
            faults.append("not optimal")
        if abs(cost(problem, design.filter) - design.cost) > 1e-3 * design.cost + ZERO:
            faults.append(f"{name} cost wrong")
    K = designs["FIR"].filter
    if abs(K.apply(x).ravel() - by_scipy(K, x)).max() > 1e-12 * abs(K.taps).sum():
        faults.append("apply is not upfirdn")
    if "IIR" in designs and designs["IIR"].cost > designs["FIR"].cost * (1 + 1e-3) + ZERO:
        faults.append("IIR over FIR")
    return sorted(set(faults))


def careless(seed):
    """As `seeded`, but F, the skews and the channels are drawn with no regard to one another.

    So samplers may be nearly alike, and the input may be far narrower than they could take.
    """
    rng = np.random.default_rng([seed, 1])
    L, M, count = (int(n) for n in rng.integers(1, 9, 3))
    L, M, count = [(1, M, 1), (L, M, 1), (L, 1, count), (L, M, count)][seed % 4]
    L, M = L // math.gcd(L, M), M // math.gcd(L, M)
    rest = {"hold": None} if rng.random() < 0.5 else {}
    style = rng.integers(3) if count > 1 else None
    if style in (0, 1):
        rest["skews"] = rng.uniform(0, 1.5, count)
    if style in (1, 2):
        rest["channels"] = [butter(rng.integers(1, 3), rng.uniform(1, 20)) for _ in range(count)]
    if rng.random() < 0.4:
        rest["noise"] = 10 ** rng.uniform(-4, -1)
    if rng.random() < 0.3:
        rest["prefilter"] = butter(rng.integers(1, 3), rng.uniform(1, 6))
    if "hold" not in rest and rng.random() < 0.3:
        rest["postfilter"] = butter(rng.integers(1, 3), rng.uniform(1, 6))
    G = [1, butter(rng.integers(1, 5), rng.uniform(0.2, 2))][rng.integers(2)]
    F = butter(rng.integers(2, 7), 10 ** rng.uniform(-0.6, 0.5))
    delay = int(rng.integers(0, 8))
    problem = lmidisc.Problem(G, 1, F=F, delay=delay, upsample=L, downsample=M, **rest)
    return problem, int(rng.integers(2, 7)) * max(L, M)

"""`redesign` on seeded loops, LQG loops and servos, each run in an independent simulation."""

import sys
import time
import warnings

import numpy as np

from lmidisc import LmidiscError, LmidiscWarning, c2d, redesign
from tests.loops import random_loop, random_lqg, servo_outcome, simulated


def settles(result, plant, delay):
    """Whether the simulated step has all but stopped moving, after its slowest mode's time."""
    periods = int(np.clip(12 / (1 - result.spectral_radius), 200, 60_000))
    y = simulated(result.controller, plant, delay, periods, 4)
    early, late = (np.ptp(part, axis=0).max() for part in (y[: len(y) // 4], y[-len(y) // 4 :]))
    return late < (0.01 if periods < 60_000 else 0.5) * early


def step_error(result):
    run = result.step_response()
    return np.sqrt(np.mean((run.analog - run.digital) ** 2))


def gain(system, point):
    A, B, C, D = system[:4]
    return np.linalg.norm(D + C @ np.linalg.solve(point * np.eye(len(A)) - A, B), 2)


def measure(family, count):
    refused, unstable, seconds, ratios, peaks, extra, noise = 0, 0, [], [], [], [], []
    for seed in range(count):
        C, plant, h, delay = family(seed)
        start = time.perf_counter()
        try:
            result = redesign(C, plant, h, delay=delay)
        except LmidiscError as error:
            refused += 1
            print(f"seed {seed}: {error}")
            continue
        seconds.append(time.perf_counter() - start)
        unstable += not settles(result, plant, delay)
        extra.append(len(result.controller.A) - result.loop.order)
        noise.append(gain(result.controller, -1) / gain(result.loop.C, 1j * np.pi))
        if (tustin := result.with_filter(c2d(C, h, "tustin"))).stable:
            ratios.append(step_error(result) / step_error(tustin))
            peaks.append(result.peak_sensitivity / tustin.peak_sensitivity)
            if ratios[-1] > 1.2 or peaks[-1] > 1.1 or seconds[-1] > 5:
                print(f"seed {seed}: {ratios[-1]:.2f}, {peaks[-1]:.2f}, {seconds[-1]:.1f} s")
    print(
        f"{count} loops: {refused} refused, {unstable} unstable; Tustin is stable on {len(ratios)}"
    )
    mean = np.exp(np.mean(np.log(ratios)))
    print(f"step error over Tustin's: geometric mean {mean:.2f}, most {max(ratios):.2f}")
    print(f"peak sensitivity over Tustin's: most {max(peaks):.2f}")
    median, high, most = np.percentile(noise, [50, 90, 100])
    print(f"gain at Nyquist over C's: median {median:.1f}, 90% under {high:.1f}, most {most:.0f}")
    print(f"states beyond C's: median {np.median(extra):g}, most {max(extra)}")
    print(f"seconds: median {np.median(seconds):.2f}, most {max(seconds):.1f}")
    return not unstable and refused <= 0.02 * count


def servos(count):
    stable, ratios, warned = zip(*map(servo_outcome, range(count)))
    compared = [k for k in range(count) if ratios[k] is not None]
    table = np.array([ratios[k] for k in compared])
    means = np.exp(np.log(table).mean(0))
    silent = sum(ratios[k].max() > 3 and not warned[k] for k in compared)
    print(f"{count} servos: {sum(stable)} stable; Tustin is stable on {len(compared)}")
    for step, mean, most in zip(("in the reference", "at the input"), means, table.max(0)):
        print(f"error of a step {step}, over Tustin's: geometric mean {mean:.2f}, most {most:.2f}")
    print(f"{sum(warned)} warnings; {silent} are over 3 times Tustin's with none")
    return all(stable) and means.max() < 1 and not silent


def main(count=200, lqg=24, servo=100):
    families = ((random_loop, count), (random_lqg, lqg))
    return all([*(measure(*pair) for pair in families if pair[1]), not servo or servos(servo)])


if __name__ == "__main__":
    warnings.simplefilter("ignore", LmidiscWarning)
    raise SystemExit(not main(*map(int, sys.argv[1:])))

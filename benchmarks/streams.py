"""A smooth path sent one bare position at a time, beside the same path sent as a full plan."""

import itertools

import numpy as np

from benchmarks.flawed import flawed
from benchmarks.rehearsal import Rehearsal
from benchmarks.timing import in_parallel, table

SECONDS, SETTLED = 6.0, 1.0
JITTERS = ("none", "in transit", "at the sender")


def path(t, frequency=3.0):
    """Position, velocity and acceleration. It starts at rest, and peaks at 1.5 rad/s."""
    angle = frequency * np.maximum(t, 0.0)
    return 0.5 * np.array(
        [1 - np.cos(angle), frequency * np.sin(angle), frequency**2 * np.cos(angle)]
    )


def rehearsal():
    """A joint of 0.12 kg m², with friction. Gravity would hide a rough setpoint, so it has none."""
    level = {"plant.f": "benchmarks.streams:weightless", "initial_state": [0, 0]}
    return Rehearsal(flawed("none", lockstep=False, effort_limit=6.0, **level)).run(0.5)


def weightless(x):
    return 0.0


def streamed(rate, jitter, derivatives=0, seed=0):
    """Each message is due a period later. Jitter delays it by up to 30% of a period, or 4 ms."""
    run, count = rehearsal(), int(SECONDS * rate)
    delays = np.random.default_rng(seed).uniform(0, max(0.3 / rate, 0.004), count)
    arrivals = np.sort(np.arange(count) / rate + delays * (jitter != "none"))
    sampled = np.arange(count) / rate if jitter == "in transit" else arrivals
    for arrival, values in zip(arrivals, path(sampled).T):
        run.run(max(0.5 + arrival - run.plant.now / 1e9 - 0.001, 0.0))
        run.send([1 / rate], *values[: derivatives + 1], received=0.5 + arrival)
    return run


def planned():
    times = np.arange(0, SECONDS + 1, 0.02)
    return rehearsal().send(times, *path(times)).run(SECONDS)


def figures(run):
    """The delay that fits the joint's motion best, the error that is left, and the peak effort."""
    t = run.time - 0.5
    kept = (t > SETTLED) & (t < SECONDS - 0.3)
    delays = np.arange(-0.02, 0.6, 0.0005)
    errors = run.position[kept, 0] - path(t[kept] - delays[:, None])[0]
    best = np.abs(errors).max(axis=1).argmin()
    return delays[best], np.abs(errors[best]).max(), np.abs(run.command[t < SECONDS - 0.3]).max()


def row(case):
    (rate, jitter), run = case, streamed(*case)
    delay, left, effort = figures(run)
    return [rate, jitter, delay * rate, 1e3 * left, effort / figures(planned())[2], len(run.said)]


def main():
    table(
        "Bare positions, one a message",
        "Hz|jitter|periods behind its sending|largest error beyond that, mrad|"
        "peak effort ÷ the plan's|warnings",
        in_parallel(row, itertools.product((5, 30, 100, 250), JITTERS)),
    )


if __name__ == "__main__":
    main()

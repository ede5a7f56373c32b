"""The real-joint defaults on joints of very different kinds, mostly on motion that repeats."""

import itertools

import numpy as np

from benchmarks.classical import PID, TUNINGS, tuned
from benchmarks.rigs import RIGS, TRUE_INERTIA, rig, run
from benchmarks.timing import in_parallel, table
from benchmarks.tracking import pair
from benchmarks.trial import trial
from gp_felin_ros import Controller
from gp_felin_ros.arrays import rms
from gp_felin_ros.robot.trajectory import Trajectory, Waypoints, at_rest
from gp_felin_ros.sim.plant import Plant

SEEDS = range(5)
WINDOWS = ((18, 30), (48, 60))


def windows(outcome):
    return 1e3 * np.array([outcome.rms(*window) for window in WINDOWS])


def learned(name, seed):
    outcome = run(name, seed=seed)
    return *windows(outcome), len(outcome.events)


def compare(name):
    ours, scenario = np.array([learned(name, seed) for seed in SEEDS]), rig(name)
    runs = {tuning: trial(scenario, tuned(tuning, scenario.controller)) for tuning in TUNINGS}
    runs["PID 6400"] = trial(scenario, PID(scenario.controller, 6400))
    errors = {tuning: [each.rms(*window) for window in WINDOWS] for tuning, each in runs.items()}
    best = min(errors, key=lambda tuning: sum(errors[tuning]))
    medians = np.median(ours, axis=0)
    return [name, f"{pair(errors[best])} ({best})", pair(medians[:2]), int(medians[2])]


def mistuned(name):
    """The worst ratio to PD's error over wrong inertias and rates, second by second."""
    ratios = []
    for factor, rate in itertools.product((1 / 3, 1, 2), (200, 1000)):
        changes = {"inertia": factor * TRUE_INERTIA[name], "rate": rate, "duration": 12}
        ours, pd = run(name, **changes), run(name, law="pd", **changes)
        ratios.append([ours.rms(t, t + 1) / pd.rms(t, t + 1) for t in range(12)])
    worst = np.max(ratios, axis=0)
    return name, worst[0], worst[1:4].max(), worst[4:].max()


def point_to_point(name):
    """Every 3 s a move of 1 to 2 s to a random pose: no motion is ever repeated."""
    scenario, random = rig(name, payload_mass=0), np.random.default_rng(1)
    plant, controller = Plant(scenario.plant), Controller(scenario.controller)
    home, path, errors = plant.measure()[0][:, 0], Trajectory(2, 0.5), []
    path.hold(0.0, home)
    for k in range(30_000):
        t = k / 500
        if k % 1500 == 750:
            goal = at_rest(home + random.uniform(-0.8, 0.8, len(home)))
            path.follow(t, t, Waypoints(t + random.uniform(1, 2, 1), goal[None]))
        step = controller.step(t, plant.measure()[0], path)
        plant.advance(step.command.tolist())
        errors.append(1e3 * step.error[:, 0])
    return name, rms(np.array(errors)), np.abs(errors).max()


def main():
    table(
        "RMS position error over 18–30 s / 48–60 s, mrad",
        "rig|best classical|ours|events",
        in_parallel(compare, RIGS),
    )
    table(
        "Error ÷ PD's in the worst second, at ⅓, 1 and 2 times the inertia, at 200 Hz and 1 kHz",
        "rig|first second|1–4 s|4–12 s",
        in_parallel(mistuned, TRUE_INERTIA),
    )
    table(
        "Random point-to-point moves, over the whole first minute, mrad",
        "rig|RMS|peak",
        in_parallel(point_to_point, RIGS),
    )


if __name__ == "__main__":
    main()

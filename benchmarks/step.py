"""The CPU time of a whole Controller.step with the real-joint defaults, every step counted."""

import gc
import time
import tracemalloc

import numpy as np

from benchmarks.peers.regressors import Sklearn, problem
from benchmarks.rigs.trial import exact_reference
from benchmarks.timing import BUILD, median_time, table
from gp_felin_ros import Controller
from gp_felin_ros.sim.plants.plant import Plant
from gp_felin_ros.sim.scenario import Scenario

SAMPLES = 15_000
ROBOTS = "package://example-robot-data/robots/"
PANDA, TALOS = (
    ROBOTS + "panda_description/urdf/panda.urdf",
    ROBOTS + "talos_data/robots/talos_reduced.urdf",
)


def scenarios():
    """At 1 kHz. Those from a description have all guards on, as `gp-felin init` sets them."""
    fast = {"rate": 1000, "duration": SAMPLES / 1000, "k_c": "auto", "lambda": "auto"}
    yield "pendulum, five settings", Scenario.load("pendulum", fast | {"payload_time": 8})
    yield "Panda, five settings and its URDF", Scenario.load("pick_and_place", fast)
    yield "Panda, all guards", Scenario.load(PANDA, fast)
    arms = [f"arm_{side}_{i}_joint" for side in ("left", "right") for i in range(1, 8)]
    yield "Talos's arms, all guards", Scenario.load(TALOS, fast | {"joints": arms})
    yield "Talos, all guards", Scenario.load(TALOS, fast)


def recorded(scenario):
    """A closed-loop run's inputs. Replaying them times the controller without the plant."""
    plant, controller = Plant(scenario.plant), Controller(scenario.controller)
    exact, inputs = exact_reference(scenario.reference), []
    for t in (np.arange(SAMPLES) / 1000).tolist():
        asked, x = {}, plant.measure()[0]
        step = controller.step(t, x, lambda s, asked=asked: asked.setdefault(s, exact(s)))
        plant.advance(step.command.tolist())
        inputs.append((t, x, asked.__getitem__))
    return inputs


def measure(scenario):
    """Each step's time, and in between a scikit-learn prediction's, since speed drifts."""
    inputs, times, yardsticks = recorded(scenario), [], []
    points, targets, query = problem(200, 2 * len(scenario.plant.joints))
    peer, controller = Sklearn(points, targets), Controller(scenario.controller)
    gc.disable()  # as the node does
    for index, arguments in enumerate(inputs):
        started = time.thread_time()
        controller.step(*arguments)
        times.append(time.thread_time() - started)
        if index % 500 == 250:
            yardsticks.append(median_time(lambda: peer.predict(query), 0.02, time.thread_time))
    gc.enable()
    tracemalloc.start()
    controller = Controller(scenario.controller)
    for arguments in inputs[:3000]:
        controller.step(*arguments)
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1e6 * np.array(times), 1e6 * np.median(yardsticks), memory / 1e6


def main():
    rows = []
    for name, scenario in scenarios():
        times, yardstick, memory = measure(scenario)
        median, tail = np.percentile(times, [50, 99.9])
        figures = [round(each) for each in (median, times.mean(), tail, yardstick)]
        rows.append(
            [name, len(scenario.plant.joints), *figures, median / yardstick, tail / median, memory]
        )
    table(
        f"CPU time of each of {SAMPLES:,} steps, {BUILD}, µs",
        "robot|joints|median|mean|p99.9|scikit-learn|median ÷ that|p99.9 ÷ median|peak memory, MB",
        rows,
    )


if __name__ == "__main__":
    main()

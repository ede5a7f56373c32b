"""Every robot of example-robot-data, from its description alone, as `gp-felin sim FILE` runs it.

python -m benchmarks.descriptions [FILE ...] runs those files instead.
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.timing import in_parallel, table
from gp_felin_ros.description import is_description
from gp_felin_ros.errors import InputError
from gp_felin_ros.files import resolve
from gp_felin_ros.sim.loop import Simulation
from gp_felin_ros.sim.scenario import Scenario

SECONDS, TARGET = 8.0, 2e-3


def run(file):
    """Joints, RMS error in the last fifth, the least and the median travel, and anything said."""
    try:
        simulation = Simulation(Scenario.load(file, {"duration": SECONDS}))
        errors, positions = zip(*((t.step.error[:, 0], t.sample.x[:, 0]) for t in simulation))
    except InputError as error:
        return str(error).replace(file, Path(file).name)
    controller, travel = simulation.controller, np.ptp(positions, axis=0)
    said = controller.fault or ", ".join(controller.take_warnings())
    final = np.sqrt(np.mean(np.square(errors[-len(errors) // 5 :])))
    return len(travel), 1e3 * final, travel.min(), np.median(travel), said


def main(*files):
    everything = sorted(resolve("package://example-robot-data/robots").rglob("*.*"))
    files = files or [str(f) for f in everything if is_description(f) and f.name != "package.xml"]
    names = ["/".join(Path(file).parts[-2:]) for file in files]
    results = list(zip(names, in_parallel(run, files)))
    ran = [[name, *result] for name, result in results if not isinstance(result, str)]
    good = sum(row[2] < 1e3 * TARGET for row in ran)
    table(
        f"{len(ran)} of {len(files)} run, and {good} end under {1e3 * TARGET:g} mrad",
        "file|joints|RMS error, mrad|least travel|median travel|faults and warnings",
        ran,
    )
    table("Refused", "file|cause", [each for each in results if isinstance(each[1], str)])


if __name__ == "__main__":
    main(*sys.argv[1:])

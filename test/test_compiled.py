"""The compiled build gives the very commands that the source does.

Run as a module from within a build, this file saves that build's answers for the test to compare.
"""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from benchmarks.contact.promises import Case
from benchmarks.contact.world import Joint, World
from benchmarks.rigs.flawed import flawed
from benchmarks.versus.ours import AUTO
from gp_felin_ros.control import floats
from gp_felin_ros.robot.telemetry import state_rows
from gp_felin_ros.sim.loop import Simulation
from gp_felin_ros.sim.scenario import Scenario

pytestmark = pytest.mark.compiled

ROOT = Path(__file__).parents[1]
PANDA = "package://example-robot-data/robots/panda_description/urdf/panda.urdf"
SCENARIOS = {
    "pendulum": partial(Scenario.load, "pendulum"),
    "pid": partial(flawed, "none", law="pid"),
    "flexible": partial(flawed, "none", resonance=50.0, **AUTO),
    "arm": partial(Scenario.load, PANDA),
    "servos": partial(Scenario.load, "position_arm"),
    "paper": partial(Scenario.load, "paper_s2"),
    "third order": partial(Scenario.load, "third_order"),
}
MISHAPS = range(16)


def signals(scenario):
    simulation = Simulation(scenario.changed({"duration": 5.0}))
    ticks = [tick._replace(seconds=0.0) for tick in simulation]
    return state_rows(ticks, simulation.controller)


def led_by_hand():
    run = World(Joint()).warmed_up()
    run.supervisor.hand_guide(True)
    run.joint.push = 0.5
    run.run(0.5).supervisor.hand_guide(False)
    return run.run(0.5).command


def answer(case):
    if case in SCENARIOS:
        return signals(SCENARIOS[case]())
    return led_by_hand() if case == "led by hand" else Case(int(case)).play().run.command


CASES = [*SCENARIOS, "led by hand", *map(str, MISHAPS)]


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    file = tmp_path_factory.mktemp("compiled") / "answers.npz"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (ROOT, ROOT / "test")))}
    command = [sys.executable, "-m", "test_compiled", file]
    subprocess.run(command, cwd=ROOT / "build/compiled", env=environment, check=True, timeout=300)
    with np.load(file) as answers:
        return dict(answers)


@pytest.mark.parametrize("case", CASES)
def test_the_compiled_build_answers_as_the_source_does(compiled, case):
    assert floats.__file__.endswith(".py")
    np.testing.assert_array_equal(compiled[case], answer(case))


if __name__ == "__main__":
    assert not floats.__file__.endswith(".py"), "this build is not compiled"
    np.savez(sys.argv[1], **{case: answer(case) for case in CASES})

"""`k_c: auto` and `lambda: auto` on joints with friction, flex and a description."""

import json

import numpy as np
import pytest

from benchmarks import stability
from benchmarks.rigs.arms import arm
from benchmarks.rigs.flawed import TRUE_INERTIA, flawed
from benchmarks.rigs.trial import exact_reference, trial
from gp_felin_ros import Controller
from gp_felin_ros.analysis.dashboard import Dashboard
from gp_felin_ros.errors import InputError
from gp_felin_ros.robot.telemetry import state_names, state_rows
from gp_felin_ros.sim.loop import Simulation

AUTO = {"k_c": "auto", "lambda": "auto"}
FLOOR = 0.1 / np.sqrt(12)  # mrad, of the flawed joints' encoder
URDF = """<robot name="r"><link name="base"/><link name="arm"><inertial><mass value="1"/>
<inertia ixx="0.1" iyy="0.1" izz="0.1" ixy="0" ixz="0" iyz="0"/></inertial></link>
<joint name="a" type="revolute"><parent link="base"/><child link="arm"/><axis xyz="0 0 1"/>
<limit effort="20" lower="-3" upper="3" velocity="3"/><dynamics damping="{}" friction="{}"/>
</joint></robot>"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path, run = (
        tmp_path_factory.mktemp("auto") / "model.json",
        trial(flawed("none", duration=15, **AUTO)),
    )
    run.controller.save_model(path)
    return path, run


def test_the_error_nears_the_encoders_floor_and_the_learning_earns_its_part(saved):
    alone = trial(flawed("none", duration=15, learning=False, **AUTO))
    assert saved[1].rms(8, 15) < min(1.5 * FLOOR, alone.rms(8, 15))


def test_a_saved_model_starts_at_once_and_in_silence(saved):
    path, first = saved
    second = trial(flawed("none", duration=2, seed=1, model_file=path, **AUTO))
    assert second.rms(0, 2) < 3 * first.rms(8, 15)
    assert second.controller.loop.estimator.probe is None


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda loop: [], "one entry a joint"),
        (lambda loop: [loop[0] | {"delay": -1.0}], "delay is -1"),
        (lambda loop: [loop[0] | {"inertia": "heavy"}], "damaged"),
        (lambda loop: [{"delay": 0.002}], "damaged"),
        (lambda loop: [3], "damaged"),
    ],
)
def test_a_damaged_loop_is_refused_by_its_cause(saved, tmp_path, change, cause):
    document = json.loads(saved[0].read_text())
    (path := tmp_path / "model.json").write_text(
        json.dumps(document | {"loop": change(document["loop"])})
    )
    with pytest.raises(InputError, match=cause):
        Controller(flawed("none", model_file=path).controller)


@pytest.mark.parametrize(
    ("stated", "effort"), [((0.4, 0.5), 0.4 * 0.01 + 0.5), ((0.0, 300.0), 10 * 0.1), ((-1, 0), 0.0)]
)
def test_stated_friction_is_fed_forward_from_the_start_as_far_as_it_is_plausible(stated, effort):
    pytest.importorskip("pinocchio")
    told = {"joints": ["a"], "robot_description": URDF.format(*stated), "rotor_inertia": 0.0}
    controller = Controller.from_parameters(told | AUTO)
    step = controller.step(0.0, [[0.0, -0.01]], lambda t: np.array([[0.0, -0.01, 0.0]]))
    assert step.command == pytest.approx(-effort)


def test_a_joint_with_stiction_does_not_hunt_at_rest():
    sticky = {"stiction": 0.3, "presliding": 2e-5, "move_period": 6.0, "duration": 18}
    scenario = flawed("stiction", **sticky, **AUTO)
    run, reference = trial(scenario), exact_reference(scenario.reference)
    resting = np.array([not reference(t - 1)[0, 1] and not reference(t)[0, 1] for t in run.time])
    for start in (6, 12):
        during = resting & (run.time > start + 2) & (run.time < start + 6)
        assert np.ptp(run.error[during]) < 2e-4 > np.abs(run.error[during]).max() / 2


def test_backlash_is_notched_and_costs_little():
    run = trial(flawed("backlash", duration=14, **AUTO))
    assert run.controller.loop.tuner.notch == pytest.approx(2 * np.pi * 50, rel=0.1)
    assert run.rms(9, 14) < 2 * FLOOR
    assert not run.controller.take_warnings()


@pytest.mark.parametrize(
    "trouble",
    [
        {"inertia": 2 * TRUE_INERTIA, "rate": 1000},
        {"inertia": TRUE_INERTIA / 3, "plant.delay": 13},
        {"late_delay": 8, "late_delay_time": 8.3},
        {"resonance": 20, "resonance_damping": 0.2, "sensor_side": "link"},
    ],
    ids=str,
)
def test_it_does_not_oscillate(trouble):
    run = trial(flawed("none", duration=stability.DURATION, **trouble, **AUTO))
    assert not stability.oscillates(stability.shaking(run))
    assert run.rms(13, 14) < 1.0


def test_coupled_joints_share_their_gains_and_no_mode_is_overrated():
    pytest.importorskip("mujoco")
    pytest.importorskip("pinocchio")
    run = trial(arm("z1", urdf=True, duration=7, **AUTO))
    loop, kd = run.controller.loop, run.steps[-1].loop.tuning.kd
    assert kd[1] == kd[2] > 50
    added = np.linalg.eigvals(np.linalg.solve(loop.nominal.array, loop.inertia.array)).real
    assert added.max() < 1.5 * loop.tuner.inertia.max()
    assert run.rms(5.5, 7) < 0.1


def test_the_gains_and_the_margin_are_published_and_watched():
    simulation = Simulation(flawed("none", duration=3, **AUTO))
    ticks = list(simulation)[-1:]
    state = dict(zip(state_names(["joint"]), state_rows(ticks, simulation.controller)[0]))
    _, kp, kd, margin = np.ravel(ticks[0].step.loop.tuning)
    assert (state["joint/kp"], state["joint/kd"], state["joint/margin"]) == (kp, kd, margin)
    titles, row = (line.split() for line in Dashboard().frame([state], [])[-2:])
    assert (titles[1], titles[-1]) == ("kp", "margin")
    assert (float(row[1]), float(row[-1])) == pytest.approx((kp, margin), rel=1e-3)

"""What the real-joint model learns, against the plant's own equations."""

import json
from pathlib import Path

import numpy as np
import pytest

from benchmarks.peers.classical import Observer
from benchmarks.rigs import rig, run
from benchmarks.rigs.arms import arm
from benchmarks.rigs.flawed import TRUE_INERTIA, flawed
from benchmarks.rigs.trial import exact_reference, trial
from benchmarks.tracking import honesty
from gp_felin_ros import Controller
from gp_felin_ros.errors import InputError
from gp_felin_ros.sim.plants.plant import Plant
from gp_felin_ros.sim.scenario import Scenario

RELEASED = Path(__file__).parents[2] / "data/released"


@pytest.fixture(scope="module")
def plain():
    return trial(flawed("none", duration=15))


@pytest.fixture(scope="module")
def loaded_arm():
    pytest.importorskip("mujoco")
    pytest.importorskip("pinocchio")
    scenario = arm("ur10", urdf=True, payload_time=10, duration=18)
    return scenario, trial(scenario)


def true_effort(q, v, a):
    return TRUE_INERTIA * a + 1.9 * np.sin(q) + 0.1 * v + 0.3 * np.tanh(v / 0.01)


def test_inverse_dynamics_are_the_plants_and_know_their_error(plain):
    for q, v, a in np.random.default_rng(0).uniform([0, 0.2, -3], [1, 1, 3], (20, 3)):
        effort, std = plain.controller.inverse_dynamics([[q, -v]], [a])
        assert abs(effort - true_effort(q, -v, a)) < min(4 * std, 0.03)


def test_it_extrapolates_to_faster_motion_and_is_less_sure_there(plain):
    effort, std = plain.controller.inverse_dynamics([[0.5, 3.0]], [30.0])
    assert effort == pytest.approx(true_effort(0.5, 3.0, 30.0), rel=0.05)
    assert std > 2 * plain.controller.inverse_dynamics([[0.5, 0.5]], [1.0])[1]


def test_inverse_dynamics_check_their_input(plain):
    with pytest.raises(InputError, match="acceleration must hold 1, not 2"):
        plain.controller.inverse_dynamics([[0, 0]], [1, 2])
    with pytest.raises(InputError, match="must be finite"):
        plain.controller.inverse_dynamics([[np.nan, 0]], [1])


def test_the_papers_models_have_inverse_dynamics_too():
    controller = trial(Scenario.load("paper_s2", {"duration": 15, "rate": 100})).controller
    x = controller.gp.inputs[-1]
    effort, std = controller.inverse_dynamics([x], [0.3])
    plant = Plant(Scenario.load("paper_s2", {"initial_state": x.tolist()}).plant)
    (f,), (g,) = plant.truth()
    assert f + g * effort == pytest.approx(0.3, abs=1e-4)
    assert std < 1e-4


def test_an_arm_beats_computed_torque_with_an_observer(loaded_arm):
    scenario, ours = loaded_arm
    peer = trial(scenario, Observer(scenario.controller, 150))
    assert ours.rms(5, 10) < peer.rms(5, 10) / 5
    assert ours.rms(10, 18) < peer.rms(10, 18) / 2.5
    assert ours.roughness(5, 18) < 1.1 * peer.roughness(5, 18)
    assert len(ours.events) <= 150
    assert max(honesty(ours)[:2]) < 0.03


def test_a_payload_is_known_in_poses_never_visited(loaded_arm):
    scenario, ours = loaded_arm
    pose = np.column_stack([scenario.reference.offset + 1.0, np.full(6, 0.3)])
    ideal = {"torque_lag": 0, "plant.delay": 0, "rate": 1e4, "initial_state": pose.ravel().tolist()}
    effort, accelerations = ours.controller.inverse_dynamics(pose, np.zeros(6))[0], []
    for payload_time in (0, 99):
        plant = Plant(scenario.changed(ideal | {"payload_time": payload_time}).plant)
        plant.advance(effort.tolist())
        accelerations.append(np.linalg.norm(plant.true_state[:, 1] - 0.3) * 1e4)
    assert accelerations[0] < 0.2 * accelerations[1]


def test_the_model_alone_is_accurate_and_smooth():
    scenario = flawed("none", duration=15)
    soft = trial(scenario.changed({"observer_bandwidth": 0}))
    peer = trial(scenario, Observer(scenario.controller, 150))
    assert soft.rms(8, 15) < peer.rms(8, 15)
    assert soft.roughness(8, 15) < 0.5 * peer.roughness(8, 15)


@pytest.mark.parametrize("bandwidth", [None, 0])
@pytest.mark.parametrize("change", ["add_training_point", "reset_model"])
def test_a_change_of_the_model_does_not_make_the_command_jump(bandwidth, change):
    quiet = {"state_noise": 0, "state_resolution": 0, "trigger": "manual"}
    scenario = flawed("none", observer_bandwidth=bandwidth, **quiet)
    controller, plant = Controller(scenario.controller), Plant(scenario.plant)
    reference, steps = exact_reference(scenario.reference), []
    for k in range(602):
        if k == 300 and change == "reset_model":
            controller.add_training_point()
        if k == 601:
            getattr(controller, change)()
        steps.append(controller.step(k / 500, plant.measure()[0], reference))
        plant.advance(steps[-1].command.tolist())
    tracking = controller.law(plant.measure()[0], reference(601 / 500), reference(601.5 / 500))
    model = controller.model.solve(controller.gp, tracking).learned
    assert abs(model - steps[-2].efforts.learned) > 0.3
    assert abs(steps[-1].command - steps[-2].command) < 0.15 * abs(
        model - steps[-2].efforts.learned
    )


@pytest.mark.parametrize(
    ("changes", "points"), [({"budget": 7}, 7), ({"forgetting": "keep_newest"}, 1)]
)
def test_the_budget_bounds_the_points_and_loses_nothing(plain, changes, points):
    small = trial(flawed("none", duration=6, **changes))
    assert max(step.points for step in small.steps) == points
    np.testing.assert_array_equal(small.commands, plain.commands[:3000])


def test_each_trigger_keeps_its_meaning():
    def events(**changes):
        return trial(flawed("none", duration=3, rate=250, **changes)).events

    assert np.diff(events(trigger="periodic")) == pytest.approx(0.5, abs=0.035)
    assert not len(events(trigger="manual"))
    assert len(events(trigger="error"))
    assert len(events(trigger="uncertainty")) > len(events()) > len(events(r_min=0.5))


def test_a_saved_model_predicts_the_same(plain, tmp_path):
    plain.controller.save_model(tmp_path / "model.json")
    loaded = Controller(flawed("none", model_file=tmp_path / "model.json").controller)
    assert len(loaded.gp) == len(plain.controller.gp)
    (effort, std), (saved, saved_std) = (
        each.inverse_dynamics([[0.7, 0.4]], [1.0]) for each in (loaded, plain.controller)
    )
    assert effort == pytest.approx(saved, rel=1e-12)
    assert 0.2 * saved_std < std < 2 * saved_std


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 4}, "version 4"),
        ({"weights": [[1.0]]}, "damaged"),
        ({"noise_std": None}, "damaged"),
        ({"periods": [1.0]}, "periods"),
    ],
)
def test_a_bad_joint_model_is_refused_by_its_cause(plain, tmp_path, changes, cause):
    path = tmp_path / "model.json"
    plain.controller.save_model(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))
    with pytest.raises(InputError, match=cause):
        Controller(flawed("none", model_file=path).controller)


@pytest.mark.parametrize(("name", "points"), [("pendulum", 70), ("arm_urdf", 96)])
def test_a_version_1_model_is_migrated_whole_and_serves_as_well(name, points):
    pytest.importorskip("mujoco")
    pytest.importorskip("pinocchio")
    model = RELEASED / f"{name}.json"
    assert len(Controller(rig(name, model_file=model).controller).gp) == points
    assert run(name, duration=3, model_file=model).rms(0, 3) < 0.19e-3


@pytest.mark.parametrize(
    ("name", "efforts"),
    [
        ("pendulum", [1.2219778025, 1.2277221663, 1.4275855055]),
        ("arm_urdf", [-45.95250177, -63.590912675, -16.392899575]),
    ],
)
def test_a_version_2_model_gives_the_efforts_that_its_release_gave(name, efforts):
    pytest.importorskip("mujoco")
    pytest.importorskip("pinocchio")
    controller = Controller(rig(name, model_file=RELEASED / f"v0.2/{name}.json").controller)
    count = len(controller.settings.joints)
    for speed, effort in zip((0.001, -0.03, 0.8), efforts):
        found, _ = controller.inverse_dynamics([[0.4, speed]] * count, [1.0] * count)
        assert found.sum() == pytest.approx(effort, rel=1e-9)


def test_version_1_models_of_the_paper_load():
    assert not len(run("paper_s2", duration=3, model_file=RELEASED / "paper_s2.json").events)
    assert (
        len(Controller(rig("paper_s1", model_file=RELEASED / "paper_s1.json").controller).gp) == 40
    )


@pytest.mark.parametrize("phase", range(15))
def test_a_point_that_takes_several_samples_is_dropped_by_an_interruption(phase, monkeypatch):
    monkeypatch.setattr("gp_felin_ros.gp.weights.WeightPosterior.parts", 2)  # as for a humanoid
    scenario = flawed("none", trigger="periodic", trigger_period=0.001)
    controller, broken_at = Controller(scenario.controller), 60 + phase
    for k in range(140):  # its position tells the time
        if k == broken_at:
            controller.interrupt()
            before = len(controller.gp)
        controller.step(k / 500, [[k / 500, 1.0]], lambda t: np.array([[t, 1.0, 0.0]]))
    assert 0 < before < len(controller.gp)
    assert controller.gp.inputs[before:, 0].min() > broken_at / 500


@pytest.mark.parametrize("rate", [50, 100, 250, 1000])
def test_a_process_that_works_in_parts_learns_as_well_at_any_rate(rate, monkeypatch):
    scenario = flawed("none", rate=rate, duration=3, k_c=8, **{"lambda": 4})
    whole = trial(scenario)
    monkeypatch.setattr("gp_felin_ros.gp.weights.WeightPosterior.parts", 2)
    parted = trial(scenario)
    assert parted.controller.learner.events > 0.7 * whole.controller.learner.events
    assert parted.rms(1.5, 3) < 1.5 * whole.rms(1.5, 3)

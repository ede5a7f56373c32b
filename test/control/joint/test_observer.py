"""The observer, and the measurements that tune it."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sharing import in_a_fork

from benchmarks import stability
from benchmarks.peers.classical import PD, Observer, tuned
from benchmarks.rigs.flawed import TRUE_INERTIA, flawed
from benchmarks.rigs.trial import exact_reference, trial
from gp_felin_ros import Controller
from gp_felin_ros.control.joint.feedback.oscillation import OscillationDetector
from gp_felin_ros.control.joint.feedback.windows import History
from gp_felin_ros.sim.plants.plant import Plant
from gp_felin_ros.sim.scenario import Scenario


@given(seed=st.integers(0, 1000), delay=st.floats(0, 0.03))
def test_a_window_holds_the_efforts_that_acted_in_it(seed, delay):
    random, history = np.random.default_rng(seed), History(0.06, (1, 2), np.zeros(1))
    times, commands = np.cumsum(random.uniform(0.001, 0.003, 80)), random.normal(size=80)
    impulses = np.append(0.0, np.cumsum(commands[:-1] * np.diff(times)))
    velocities = 3.0 * times + 5.0 * np.interp(times - delay, times, impulses)
    history.delay = delay
    for t, velocity, command in zip(times, velocities, commands):
        history.record(t, [[0.0], [velocity]], [[0.0]] * 3, None)
        history.sent([command])
    measured = history.measure()
    assert measured.derivative == pytest.approx(3.0 + 5.0 * measured.command)


@pytest.mark.parametrize(("samples", "lag", "factor"), [(1, 0, 1), (6, 0.008, 1 / 3), (3, 0, 2)])
def test_delay_lag_inertia_and_noise_are_measured(samples, lag, factor):
    flaws = {"plant.delay": samples, "velocity_lag": lag, "inertia": factor * TRUE_INERTIA}
    run = trial(flawed("none", duration=10, law="observer", **flaws))
    signals, loop = run.steps[-1].loop, run.controller.loop
    assert signals.delay == pytest.approx(0.002 * samples, abs=0.0015)
    assert signals.velocity_lag == pytest.approx(lag, abs=0.0005)
    assert loop.inertia.array == pytest.approx(TRUE_INERTIA, rel=0.25)
    assert loop.sensors.scatter[0, 1] == pytest.approx(2e-3, rel=0.2)
    assert 0.6 < signals.observer_bandwidth * (0.002 * (samples + 1) + lag) < 1.15
    assert not len(run.events)


@pytest.mark.parametrize("law", ["gp", "observer"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_published_outside_force_is_the_push(law, sign):
    scenario = flawed("none", law=law, negative_g=sign < 0, rate=250)
    controller, plant = Controller(scenario.controller), Plant(scenario.plant)
    reference = exact_reference(scenario.reference)

    def force_after(samples, push):
        for _ in range(samples):
            step = controller.step(plant.stamp / 1e9, plant.measure()[0], reference)
            plant.advance([sign * step.command[0] + push])
        return float(step.loop.outside_force[0])

    force_after(2725, 0.0)
    forces = {push: in_a_fork(partial(force_after, 75, push)) for push in (0.0, 1.0)}
    assert forces[1.0] - forces[0.0] == pytest.approx(sign, abs=0.2)
    assert law == "observer" or abs(forces[0.0]) < 0.15


def test_a_stated_bandwidth_holds_and_can_be_changed():
    run = trial(flawed("none", duration=1, observer_bandwidth=70))
    assert {step.loop.observer_bandwidth[0] for step in run.steps[1:]} == {70}
    run.controller.set_parameters({"observer_bandwidth": 0, "timing_probe": False})
    for k in range(500, 1000):
        step = run.controller.step(k / 500, [[0.5, 0.0]], lambda t: np.array([[0.5, 0.0, 0.0]]))
    assert abs(step.efforts.observer) < 1e-3


def test_the_observer_serves_the_papers_plant_as_a_baseline():
    gains = {"k_c": 10, "lambda": 5, "duration": 6}
    pd, observer = (
        trial(Scenario.load("paper_s2", gains | {"law": law})) for law in ("pd", "observer")
    )
    assert observer.rms(4, 6) < 0.01 * pd.rms(4, 6)


@pytest.mark.parametrize(
    ("name", "best"),
    [
        ("three_lags", "PID 800"),
        ("stiction", "PID 3200"),
        ("changing_mass", "PID 3200"),
        ("outside_force", "PID 3200"),
    ],
)
def test_flawed_joints_beat_the_best_classical_tuning(name, best):
    """The best of `TUNINGS`, which share no code with the controller and so keep their order."""
    scenario = flawed(name, duration=12)
    peer = trial(scenario, tuned(best, scenario.controller))
    assert trial(scenario).rms(5, 12) < peer.rms(5, 12) / 2


@pytest.mark.parametrize(
    "trouble",
    [
        {"plant.delay": 13},
        {"inertia": 2 * TRUE_INERTIA, "rate": 200, "plant.delay": 3},
        {"inertia": TRUE_INERTIA / 3, "rate": 200, "plant.delay": 6, "seed": 3},
        {"late_delay": 8, "late_delay_time": 8.3},
        {"jitter": 0.01, "loss": 0.05},
        {"resonance": 40, "resonance_damping": 0.2, "sensor_side": "link"},
        {
            "inertia": TRUE_INERTIA / 3,
            "resonance": 5,
            "resonance_damping": 0.2,
            "sensor_side": "link",
        },
    ],
    ids=str,
)
def test_it_does_not_oscillate_where_pd_does_not(trouble):
    scenario = flawed("none", duration=stability.DURATION, **trouble)
    ours, pd = trial(scenario), trial(scenario, PD(scenario.controller))
    assert not any(stability.oscillates(stability.shaking(run)) for run in (ours, pd))
    assert stability.worst_second(ours) < stability.worst_second(pd)
    assert ours.peak(0, 2) < pd.peak(0, 2)


def test_it_backs_off_and_says_so_when_the_delay_grows():
    run = trial(flawed("none", duration=9, late_delay=10, late_delay_time=8.3))
    bandwidths = [run.steps[k].loop.observer_bandwidth for k in (4100, -1)]
    assert bandwidths[1] < bandwidths[0] / 3
    assert "backed off from" in run.controller.take_warnings()["oscillation"]


@pytest.mark.parametrize("period", [0.05, 0.1])
def test_cogging_is_not_taken_for_an_oscillation(period):
    scenario = flawed("none", ripple=0.4, ripple_period=period, seed=1, duration=12)
    ours, peer = trial(scenario), trial(scenario, Observer(scenario.controller, 150))
    assert not ours.controller.take_warnings()
    assert ours.rms(5, 12) < peer.rms(5, 12)


def test_one_faint_swing_at_the_start_does_not_leave_the_joint_soft():
    scenario = flawed("none", ripple=1.0, ripple_period=0.3, duration=12)
    ours, peer = trial(scenario), trial(scenario, Observer(scenario.controller, 150))
    assert ours.rms(7, 12) < peer.rms(7, 12)


@pytest.mark.parametrize(("rate", "found"), [(-15.0, False), (0.0, True), (25.0, True)])
def test_only_swings_that_do_not_die_down_are_an_oscillation(rate, found):
    detector, times = OscillationDetector(), np.arange(200) / 500
    values = 0.05 * np.exp(rate * times) * np.sin(90 * times)
    swings = [each for t, v in zip(times, values) if (each := detector.update(t, v, 0.002, 1e-3))]
    assert bool(swings) == found
    assert [each.frequency for each in swings] == pytest.approx([90] * len(swings), rel=0.25)


@pytest.mark.parametrize("seed", range(20))
def test_kicks_with_calm_between_them_are_no_oscillation(seed):
    random, detector = np.random.default_rng(seed), OscillationDetector()
    every, pace = random.uniform(0.5, 1.5), random.uniform(30, 80)
    times = np.arange(round(8000 * every)) / 1000
    kick, since = np.divmod(times, every)
    values = (-1) ** (kick * (seed % 2)) * np.exp(-0.5 * pace * since) * np.sin(pace * since)
    assert not any(detector.update(t, v, 0.001, 0.002) for t, v in zip(times, values))


def test_noise_is_no_oscillation():
    detector, noise = OscillationDetector(), np.random.default_rng(0).normal(size=200_000)
    assert not any(detector.update(k / 500, v, 0.002, 1.0) for k, v in enumerate(noise.tolist()))

"""The public Controller: its law, its limits, and what it does with bad input."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from gp_felin_ros import Controller
from gp_felin_ros.control.derivative import Differentiator
from gp_felin_ros.errors import InputError, ParameterError

FIVE = {"joints": ["a", "b"], "inertia": 0.1, "effort_limit": [6, 2], "k_c": 20, "lambda": 10}


def build(**changes):
    return Controller.from_parameters(FIVE | changes)


def still(t):
    return np.zeros((2, 3))


def test_it_imports_without_ros_or_plotting():
    program = "import sys; from gp_felin_ros import Controller; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True, timeout=60)
    assert not {"rclpy", "matplotlib", "yaml", "rosbags"} & set(loaded.split())


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_law_makes_r_decay_at_k_c(order):
    controller = Controller.from_parameters({"joints": ["a"], "order": order, "k_c": 3})
    random = np.random.default_rng(order)
    x, desired = random.normal(size=(1, order)), random.normal(size=(1, order + 1))
    step = controller.step(0.0, x, lambda t: desired)
    weights = np.append(controller.settings.lambda_[0], 1.0)
    error_rate = np.append(x[0, 1:], step.command) - desired[0, 1:]  # f = 0 and g = 1
    assert step.r == pytest.approx(weights @ (x[0] - desired[0, :-1]))
    assert weights @ error_rate == pytest.approx(-3 * step.r[0])


@pytest.mark.parametrize("coefficients", [[4.0], [2.0, 3.0], [9.0, 0.8], [5.0, 4.0, 2.0]])
def test_the_error_gain_is_the_area_under_the_impulse_response(coefficients):
    controller = build(
        joints=["a"], effort_limit=1, order=len(coefficients) + 1, **{"lambda": coefficients}
    )
    time = np.linspace(0, 100, 20_001)
    response = signal.impulse(([1.0], [1.0, *coefficients[::-1]]), T=time)[1]
    assert controller.law.error_gain == pytest.approx(np.abs(response).sum() * time[1], rel=0.02)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"k_c": -1}, "k_c must be a finite number > 0"),
        ({"k_c": True}, "k_c must be"),
        ({"k_c": [1, 2, 3]}, "k_c has 3 values"),
        ({"beta": float("nan")}, "beta must be"),
        ({"budget": 0}, "budget must be a whole number from 1"),
        ({"budget": 2.5}, "whole number"),
        ({"lambda": 0}, "not Hurwitz"),
        ({"lambda": [1, 2, 3]}, "lambda has 3 values"),
        ({"trigger": "sometimes"}, "one of uncertainty"),
        ({"bugdet": 5}, "did you mean 'budget'"),
        ({"inertia": 1}, "fixed while running"),
    ],
)
def test_a_bad_value_is_refused_with_its_reason_and_changes_nothing(changes, reason):
    controller = build()
    with pytest.raises(ParameterError, match=reason):
        controller.set_parameters({"r_min": 0.5, **changes})
    assert controller.settings.r_min == 1e-5


def test_positive_coefficients_need_not_be_hurwitz():
    with pytest.raises(ParameterError, match="not Hurwitz"):
        build(order=4, **{"lambda": [10, 1, 1]})


def test_wrong_shapes_are_named():
    with pytest.raises(InputError, match=r"x must have shape \(2, 2\)"):
        build().step(0.0, np.zeros(4), still)
    with pytest.raises(InputError, match=r"reference\(t\) must have shape \(2, 3\)"):
        build().step(0.0, np.zeros((2, 2)), lambda t: np.zeros((2, 2)))


def test_effort_and_its_rate_are_limited():
    controller = build(effort_rate_limit=100, contact_effort=np.inf)
    states = np.random.default_rng(0).normal([[-5.0, 0.0], [5.0, 0.0]], 1e-5, (50, 2, 2))
    commands = np.array([controller.step(0.002 * k, states[k], still).command for k in range(50)])
    assert np.abs(np.diff(commands, axis=0, prepend=0.0)).max() == pytest.approx(0.2)
    np.testing.assert_array_equal(commands[-1], [6, -2])


def test_the_learned_share_is_capped():
    stuck = np.full((2, 2), [0.01, 0.0])
    pd, capped = build(law="pd"), build(learned_share=0.01)
    for k in range(1000):
        learned = capped.step(0.002 * k, stuck, still).command
    np.testing.assert_allclose(pd.step(0.0, stuck, still).command - learned, [0.06, 0.02])


@pytest.mark.parametrize(
    ("limit", "x"),
    [
        ({"position_max": 1}, [1.1, 0]),
        ({"position_min": -1}, [-1.1, 0]),
        ({"velocity_limit": 2}, [0, -2.5]),
        ({"error_limit": 0.1}, [0.2, 0]),
    ],
)
def test_a_broken_limit_latches_until_restart(limit, x):
    controller, fine = build(fallback_effort=0.5, **limit), np.zeros((2, 2))
    for t, state in ((0.0, [[0, 0], x]), (0.002, fine)):
        step = controller.step(t, state, still)
        assert step.fault.startswith("b: ")
        assert next(iter(limit)) in step.fault
        np.testing.assert_array_equal(step.command, [0.5, 0.5])
    controller.restart()
    assert not controller.step(0.004, fine, still).fault


def test_a_continuous_joint_takes_the_short_way():
    step = build(continuous_joints=["a"]).step(0.0, np.full((2, 2), [6.2, 0.0]), still)
    np.testing.assert_allclose(step.error[:, 0], [6.2 - 2 * np.pi, 6.2])


def test_a_derivative_is_paired_with_the_commands_that_acted():
    random, sensor = np.random.default_rng(0), Differentiator(0.03, 2, np.zeros(1))
    t, velocity, queue = 0.0, 0.0, [0.0, 0.0]
    for _ in range(40):
        sensor.record(t, np.array([[0.0, velocity]]), None)
        queue.append(random.normal())
        sensor.sent(np.array(queue[-1:]))
        interval = random.uniform(0.001, 0.003)
        t, velocity = t + interval, velocity + interval * (3.0 + 5.0 * queue.pop(0))
    measurement = sensor.measure()
    assert measurement.derivative == pytest.approx(3.0 + 5.0 * measurement.command)


def test_the_noise_estimate_matches_the_scatter():
    sensor, measurements = Differentiator(0.06, 0, np.zeros(1)), []
    for k, noise in enumerate(np.random.default_rng(0).normal(0, 0.01, 9000)):
        sensor.record(0.002 * k, np.array([[0.0, 0.004 * k + noise]]), None)
        measurements += [sensor.measure()] * (k % 40 == 39)
    scatter = np.std([each.derivative for each in measurements])
    assert np.mean([each.noise for each in measurements]) == pytest.approx(scatter, rel=0.15)


wild = st.one_of(st.floats(), st.floats(-5, 5), st.sampled_from([0.0, 1e11, -1e7]))


@given(
    model=st.sampled_from(["joint", "known_g", "learned_g"]),
    sensed=st.booleans(),
    blows=st.dictionaries(st.integers(0, 119), st.tuples(st.integers(0, 12), wild), max_size=25),
)
def test_no_input_yields_a_bad_command_or_a_bad_point(model, sensed, blows):
    controller = build(model=model, budget=6, derivative_window=0.006, fit_period=0.15)
    for k in range(120):
        inputs = np.append(0.002 * k, np.sin(0.05 * k + np.arange(12)))
        if k in blows:
            inputs[blows[k][0]] = blows[k][1]
        t, x, desired, derivative = np.split(inputs, [1, 5, 11])
        step = controller.step(
            float(t[0]),
            x.reshape(2, 2),
            lambda _, desired=desired: desired.reshape(2, 3),
            derivative if sensed else None,
        )
        assert step.command.shape == (2,)
        assert np.all(np.abs(step.command) <= [6, 2])
        assert step.points <= 6
        assert np.isfinite(controller.gp.inputs).all()
        assert np.isfinite(controller.gp.targets).all()


@given(seed=st.integers(0, 1000), joints=st.sampled_from([["a"], ["a", "b"]]))
def test_g_hat_stays_positive_whatever_the_data(seed, joints):
    controller = Controller.from_parameters(
        {"joints": joints, "model": "learned_g", "trigger": "periodic", "trigger_period": 0.01}
        | {"command_delay": 0, "effort_limit": 50}
    )
    random, command = np.random.default_rng(seed), np.zeros(len(joints))
    for k in range(20):
        x, desired = random.normal(0, 0.1, (len(joints), 2)), np.zeros((len(joints), 3))
        step = controller.step(0.01 * k, x, lambda _, desired=desired: desired, -3.0 * command)
        command = step.command
        assert np.all(step.g_hat > 0)

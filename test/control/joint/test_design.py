"""The loop's model and the design, against closed forms and the loop itself."""

import numpy as np
import pytest
from scipy import signal

from gp_felin_ros import Controller
from gp_felin_ros.control.joint.feedback import notch, observer
from gp_felin_ros.control.joint.feedback.analysis import Analysis, Task
from gp_felin_ros.control.joint.feedback.design import MARGIN
from gp_felin_ros.control.joint.feedback.gains import SHAPES, Stated, gains
from gp_felin_ros.control.joint.feedback.identification import Identification, Spectrum
from gp_felin_ros.control.joint.feedback.loop_model import LoopModel, Sensor
from gp_felin_ros.control.joint.feedback.tuner import Tuner
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.errors import ParameterError
from gp_felin_ros.robot.jobs import finish

AUTO = {"k_c": "auto", "lambda": "auto"}


class Joint:
    """An inertia with friction, under a controller, on a sine that starts from rest."""

    def __init__(self, inertia=0.1, rate=500, delay=1, step=1e-4, noise=None, dry=0.0, **stated):
        self.inertia, self.rate, self.delay, self.step = inertia, rate, delay, step
        self.noise, self.dry, self.limit = noise, dry, 200.0 * inertia
        told = {"joints": ["a"], "inertia": inertia, "effort_limit": self.limit}
        self.controller = Controller.from_parameters(told | AUTO | stated)
        self.q = self.v = self.read = 0.0
        self.sent, self.random = [0.0] * 50, np.random.default_rng(0)

    @staticmethod
    def reference(t):
        return 0.5 * np.array([[1 - np.cos(2 * t), 2 * np.sin(2 * t), 4 * np.cos(2 * t)]])

    def run(self, seconds):
        """The RMS error, and the RMS of the command less its mean over 50 ms, over the limit."""
        h, errors = 1 / self.rate, []
        for _ in range(count := round(seconds * self.rate)):
            t, read = (len(self.sent) - 50) * h, self.step * round(self.q / self.step)
            v = (read - self.read) / h if self.noise is None else self.v
            v, self.read = v + (self.noise or 0.0) * self.random.normal(), read
            self.last = self.controller.step(t, [[read, v]], self.reference)
            self.sent.append(self.last.command[0])
            errors.append(self.q - self.reference(t)[0, 0])
            a = (self.sent[-1 - self.delay] - self.dry * np.tanh(self.v / 0.05)) / self.inertia
            self.q, self.v = self.q + h * self.v + h * h * a / 2, self.v + h * a
        width = self.rate // 20 | 1
        quick = self.sent[-count:][width // 2 : -(width // 2)] - np.convolve(
            self.sent[-count:], np.ones(width) / width, "valid"
        )
        return np.sqrt(np.mean(np.square(errors))), quick.std() / self.limit


@pytest.mark.parametrize("seed", range(8))
def test_any_loop_survives_one_more_sample_and_an_inertia_30_percent_off(seed):
    random = np.random.default_rng(seed)
    joint = Joint(
        inertia=10 ** random.uniform(-2, 1),
        rate=int(random.choice([100, 250, 500, 1000])),
        delay=int(random.integers(1, 3)),
        step=10 ** random.uniform(-5, -3),
        noise=random.choice([None, 10 ** random.uniform(-3, -2)]),
    )
    joint.inertia *= random.uniform(0.7, 2.0)
    joint.run(6)
    settled, _ = joint.run(1)
    assert joint.last.loop.tuning.margin >= MARGIN
    assert joint.last.loop.delay == pytest.approx(joint.delay / joint.rate, abs=0.5 / joint.rate)
    joint.delay, joint.inertia = joint.delay + 1, joint.inertia / 1.3
    joint.run(1)
    error, _ = joint.run(1)
    assert not joint.controller.take_warnings().get("oscillation")
    assert error < 5 * max(settled, joint.step)


def test_the_margin_of_a_pd_loop_is_that_of_scipys_discrete_model():
    period, stated = 0.004, Stated(60.0, (30.0,), 0.0)
    task = Task(LoopModel(period, 2 * period, 0.0), Sensor(0, 0, 0, 0, 1e-12), stated, 0.0)
    found = Analysis(task)(gains(stated, np.ones((1, 1)), SHAPES[0]), np.ones((1, 1)), 0.0)
    top, bottom, _ = signal.cont2discrete(([90.0, 1800.0], [1, 0, 0]), period)
    angles, response = signal.freqz(top[0], bottom, np.linspace(1e-3, np.pi, 20_000))
    assert found.margin == pytest.approx(
        np.abs(1 + response * np.exp(-2j * angles)).min(), abs=0.01
    )


@pytest.mark.parametrize(("k_c", "stable"), [(100.0, True), (400.0, False)])
def test_an_unstable_loop_has_no_margin(k_c, stable):
    stated = Stated(k_c, (10.0,), 0.0)
    task = Task(LoopModel(0.002, 0.004, 0.0), Sensor(0, 0, 0, 0, 1e-12), stated, 0.0)
    found = Analysis(task)(gains(stated, np.ones((1, 1)), SHAPES[0]), np.ones((1, 1)), 0.0)
    top, bottom, _ = signal.cont2discrete(([k_c + 10, 10 * k_c], [1, 0, 0]), 0.002)
    poles = np.roots(np.polyadd(np.append(bottom, [0, 0]), top[0]))
    assert (np.abs(poles).max() < 1) == stable == (found.margin > 0)


@pytest.mark.parametrize("stated", [Stated(None, None, None), Stated(20.0, (10.0,), None)])
def test_the_observers_response_is_what_it_does(stated):
    chosen, period, omega = gains(stated, np.array([120.0]), SHAPES[2]), 0.002, 90.0
    running = observer.Observer(1)
    running.tune(chosen.observer, 0.003, period, chosen.observer_corner, chosen.observer_slope)
    for force in np.cos(omega * period * np.arange(1500)):
        running.update([force * period], period, 1.0)
        running.sent([0.0])
    response = observer.response(np.exp(-1j * omega * period), chosen, 0.003, period)
    assert running.estimate == pytest.approx((response * np.exp(1499j * omega * period)).real)


def test_the_notch_is_the_bilinear_transform_of_a_notch():
    period, omega, samples = 0.002, 300.0, np.append(0.0, np.random.default_rng(0).normal(size=99))
    warped = 2 / period * np.tan(omega * period / 2)
    b, a = signal.bilinear([1, 0.1 * warped, warped**2], [1, warped, warped**2], 1 / period)
    running = notch.Notch()
    running.tune(np.array([omega, 0.0]), period)
    passed = np.array([running([each, each]) for each in samples])
    np.testing.assert_allclose(passed.T, [signal.lfilter(b, a, samples), samples], atol=1e-12)
    angles, response = signal.freqz(b, a, 32)
    np.testing.assert_allclose(notch.response(np.exp(-1j * angles), omega, period), response)


@pytest.mark.parametrize(("side", "hertz"), [("motor", 25.0), ("link", 25.0), ("link", 60.0)])
def test_two_masses_on_a_spring_are_recognised(side, hertz):
    tones, period = np.array([42.0, 84, 126, 188, 272, 398, 565]), 0.002
    s, omega = 1j * tones, 2 * np.pi * hertz
    spring = 0.5 * (omega**2 + 0.1 * omega * s)  # between two unit masses
    motion = (spring + s * s * (side == "motor")) / (s * s + 2 * spring)
    response = motion * np.exp(-2 * period * s)
    fit = Identification(1, tones, period, period).fit(0, Spectrum(response, 0 * tones + 1e-5))
    model = finish(fit)
    assert model.resonance == pytest.approx(omega, rel=0.08)
    assert model.residue == (1.0 if side == "motor" else -1.0)
    assert (model.delay, model.inertia) == pytest.approx((2 * period, 2.0), rel=0.2)


def test_dry_friction_is_not_read_as_delay():
    joint = Joint(dry=2.0, noise=0.01)
    joint.run(6)
    assert joint.last.loop.delay == pytest.approx(0.002, abs=0.0008)


def test_the_noise_keeps_to_its_limit_which_is_live():
    joint, shares = Joint(step=1.5e-3, rate=250, effort_noise_limit=0.04), {}
    joint.run(7)
    for limit in (0.04, 0.01):
        joint.controller.set_parameters({"effort_noise_limit": limit})
        joint.run(1)
        shares[limit] = joint.run(3)[1]
    assert 0.5 * 0.04 < shares[0.04] < 1.15 * 0.04
    assert 0.5 * 0.01 < shares[0.01] < 1.15 * 0.01


def test_numbers_are_obeyed_beside_auto_and_can_replace_it():
    joint = Joint(k_c=35.0, observer_bandwidth=50.0)
    joint.run(3)
    signals = joint.last.loop
    assert (signals.tuning.k_c, signals.observer_bandwidth) == (35.0, 50.0)
    assert signals.tuning.kp == pytest.approx(35.0 * (signals.tuning.kd - 35.0))
    joint.controller.set_parameters({"k_c": 20.0, "lambda": 10.0})
    assert joint.run(1)[0] < 1e-3
    assert (joint.last.loop.tuning.kp, joint.last.loop.tuning.kd) == (200.0, 30.0)


def test_a_second_enable_keeps_the_loop():
    joint = Joint(rate=250)
    joint.run(2 * np.pi)
    before = joint.last.loop.tuning.kd
    joint.controller.restart()
    joint.run(0.1)
    assert joint.last.loop.tuning.kd == pytest.approx(before, rel=0.1)
    assert not joint.controller.loop.estimator.listening.any()


def test_a_loop_that_was_measured_at_another_rate_is_measured_again(tmp_path):
    fast = Joint(rate=500)
    fast.run(4)
    fast.controller.save_model(tmp_path / "model.json")
    slow = Joint(rate=100, model_file=tmp_path / "model.json")
    slow.run(7)
    assert slow.last.loop.delay == pytest.approx(0.01, abs=0.003)
    assert not slow.controller.take_warnings()


@pytest.mark.parametrize("law", ["pd", "pid"])
def test_laws_that_measure_nothing_take_the_defaults_for_auto(law):
    designed, stated = Joint(law=law), Joint(law=law, **{"k_c": 20, "lambda": 10})
    assert designed.run(0.3) == stated.run(0.3)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"model": "known_g"}, "k_c: auto needs model joint and order 2"),
        ({"order": 3}, "k_c: auto needs model joint and order 2"),
        ({"k_c": ["auto", 20.0], "joints": ["a", "b"]}, "k_c must be .* or auto"),
        ({"effort_noise_limit": 0}, "effort_noise_limit must be a number between 0 and 1"),
    ],
)
def test_what_cannot_be_designed_is_refused(changes, cause):
    with pytest.raises(ParameterError, match=cause):
        Controller.from_parameters({"joints": ["a"]} | AUTO | changes)


@pytest.mark.parametrize("model", ["joint", "known_g"])
def test_a_drive_that_takes_efforts_gets_no_other_targets(model):
    told = {"joints": ["a"], "model": model, "fallback_effort": 0.25}
    controller = Controller.from_parameters(told)
    step = controller.step(0.0, [[0.1, 0.0]], Joint.reference)
    np.testing.assert_array_equal(step.targets, [[np.nan, np.nan, step.command[0]]])
    np.testing.assert_array_equal(controller.trip("stop").targets, [[np.nan, np.nan, 0.25]])


def test_joints_may_become_coupled_in_the_middle_of_a_design():
    tuner = Tuner(ControllerSettings.parse({"joints": ["a", "b"]} | AUTO))
    for coupling in (0.0, 0.0, 0.9, 0.9):
        tuner.review(0.03, 0.002, np.ones((2, 2), bool), np.full((5, 2), [1e-6, 1e-4]), 0.003)
        tuner.couple(np.array([[1.0, coupling], [coupling, 1.0]]))
        tuner.work(17)
    tuner.review(0.03, 0.002, np.ones((2, 2), bool), np.full((5, 2), [1e-6, 1e-4]), 0.003)
    tuner.work(100)
    assert tuner.bandwidth[0] == tuner.bandwidth[1] > 0

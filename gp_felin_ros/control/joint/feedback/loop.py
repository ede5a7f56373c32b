"""What runs at every sample beside the law: the observer, and the measurements that tune it."""

import math

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.joint.back_off_report import BackOffReport
from gp_felin_ros.control.joint.bandwidth import Bandwidth
from gp_felin_ros.control.joint.feedback.observer import Observer
from gp_felin_ros.control.joint.feedback.probe import Probe
from gp_felin_ros.control.joint.feedback.sensors import Sensors, VelocityFusion
from gp_felin_ros.control.joint.feedback.stages import LISTEN, TIME, TUNE, WINDOW, Stages
from gp_felin_ros.control.joint.feedback.windows import History, Window
from gp_felin_ros.control.joint.model.features import reach
from gp_felin_ros.control.law import Tracking
from gp_felin_ros.control.settings import ControllerSettings

_FUSION = 1.33  # the velocity fusion's corner, over k_c + λ
_MOVING, _SLIDING = 0.002, 0.02  # rad/s or m/s; from the second, friction lets a tone through
_RINGING = 0.5  # s for which a tone that has faded may still be in the last swings
_GLIDE = 0.15  # s over which a new measurement of the timing takes effect


class ObserverLoop:
    """Call `observe`, add `effort` to the command, tell `sent` what went out, and `catch_up`."""

    def __init__(self, settings: ControllerSettings, history: History) -> None:
        self.settings, self._history, self._reach = settings, history, reach(settings)
        self._sign = np.sign(settings.prior_gain)
        self.probe, self.bandwidth = Probe(settings.bandwidth), Bandwidth(settings, self._reach)
        self._lag = self.extra_delay = 0.0
        """By which commands act later than `command_delay` says, s."""
        self.velocity_step: Array | float = 0.0
        """The velocity's resolution, where its owner knows it. Scatter does not show it."""
        self.oscillation: tuple[int, str] | None = None
        """The joint that has just begun to oscillate, and what was done. The reader clears it."""
        self.notice = ""
        """Of a back-off from a swing too faint to alarm anyone. The reader clears it."""
        self._added = self._speed = self._amplitude = self._tone = np.zeros(len(settings.joints))
        self.delay, self._noise = self._added, self._added.tolist()
        """From a state until its command acts, s; and the noise on xₙ."""
        self.use_inertia(np.diag(1.0 / settings.prior_gain))
        self.restart()

    def restart(self) -> None:
        """Begin gently, and measure anew: whatever stopped control may have misled the last."""
        self.remeasure()
        self.window: Window | None = None
        """The latest. A new one comes every half span."""
        self.observer = Observer(len(self._sign))
        self.bandwidth.restart(self.settings)
        self._report = BackOffReport(self._reach * self.settings.inertia)
        self.stages = Stages()
        self.interrupt()

    def remeasure(self) -> None:
        self.sensors = Sensors((len(self._sign), self.settings.order))
        self.probe.forget()

    def configure(self, settings: ControllerSettings) -> None:
        self.settings = settings
        self._fusion.corner = _FUSION * float(settings.bandwidth.min())

    def interrupt(self) -> None:
        """The next sample does not continue the last."""
        self._fusion = VelocityFusion(
            len(self._sign), _FUSION * float(self.settings.bandwidth.min())
        )
        self.observer.interrupt()
        self.bandwidth.interrupt()

    @property
    def effort(self) -> Array:
        return self._tone - self.observer.estimate

    def use_inertia(self, nominal: Array) -> None:
        """Take the nominal mass matrix in this pose, signed as the efforts are."""
        self._nominal = nominal
        inverse, less = np.linalg.inv(nominal) * self._sign, np.maximum(-self._added, 0.0)
        # However wrong the probe, a quarter of the inertia must remain in every direction.
        if less.dot(inverse.diagonal()) > 0.75:
            lost = np.linalg.eigvalsh(inverse * np.sqrt(np.outer(less, less)))[-1]
            less = less * min(0.75 / lost, 1.0)
        added = np.maximum(self._added, 0.0) - less
        self.inertia = nominal + np.diag(self._sign * added)
        self._lightest = self._sign * (1.0 / inverse.diagonal() + added)

    def observe(
        self, elapsed: float, interval: float, tracking: Tracking, desired: Array
    ) -> Tracking:
        """Update the observer. Returns `tracking`, with the velocity's flaws compensated."""
        settings, sensors = self.settings, self.sensors
        raw = self._measured = velocity = tracking.error[:, -1]
        self._history.plan(desired[:, -1])
        if not interval:
            return tracking
        if settings.order == 2:
            self._measured = raw + sensors.lag * desired[:, 2]
            velocity = self._fusion.update(tracking.error[:, 0], self._measured, interval)
        if sensors.windows:
            self._watch(elapsed, desired[:, 0] + tracking.error[:, 0], velocity, interval)
        self.observer.update(velocity, self.inertia, interval)
        self._tone = self._amplitude * np.sin(self.probe.frequency * elapsed)
        self._speed = np.abs(desired[:, 1])
        self._tone[self._speed <= _SLIDING] = 0.0
        if not settings.apply_model:
            return tracking
        change = velocity - raw
        error, r, nu, state, ahead = tracking
        return Tracking(error, r + change, nu - settings.bandwidth * change, state, ahead)

    def sent(self, elapsed: float, beyond_model: Array) -> None:
        """Take the command, after all limits, less what the model says the reference takes."""
        self.observer.sent(beyond_model)
        momentum = self._nominal.dot(self._measured)
        self.probe.record(elapsed, momentum, self._sign * self._measured, beyond_model, self._tone)

    def catch_up(self, elapsed: float, period: float) -> None:
        """Do this sample's share of measuring and tuning."""
        self.stages.advance(elapsed, period, 0.5 * self._history.span)
        if self.stages.due:
            self._measure(elapsed, period)
            if TUNE in self.stages.due:
                self._tune(period)

    def hand_over(self, effort: Array) -> Array:
        """The model has changed by `effort`. Returns the part that the observer does not offset.

        A slow observer has not yet taken up what the model has learned, and would only delay it.
        """
        offset = effort * np.minimum(self.bandwidth.value / self.settings.k_c, 1.0)
        self.observer.hand_over(offset)
        return effort - offset

    def _watch(self, elapsed: float, position: Array, velocity: Array, interval: float) -> None:
        settings, before = self.settings, self.bandwidth.value
        if found := self.bandwidth.watch(
            settings, elapsed, position, velocity, interval, self._noise
        ):
            joint, swing, _ = found
            detail = f"at {swing.frequency / (2.0 * math.pi):.0f} Hz"
            if before[joint] and settings.observer_bandwidth is None:
                detail += f", so the observer has backed off from {before[joint]:.0f} rad/s"
            self._report.add(elapsed, found, detail)
            if before[joint]:
                self.probe.forget()  # the delay may have grown
                self.observer.settle()
                self.stages.hurry()
        if self._report.pending:
            self._tell(elapsed, interval)

    def _tell(self, elapsed: float, interval: float) -> None:
        for joint, detail, alarming in self._report.due(elapsed, interval, self.probe.efforts):
            if alarming:
                self.oscillation = joint, detail
            else:
                self.notice = f"{self.settings.joints[joint]}: a faint oscillation began {detail}"

    def _measure(self, elapsed: float, period: float) -> None:
        sensors, probe, due, passed = self.sensors, self.probe, self.stages.due, self.stages.passed
        stated = self.settings.command_delay * period
        if LISTEN in due:
            probe.listen(elapsed, sensors.lag)
        if TIME in due:
            probe.solve(stated)
        if WINDOW not in due:
            return
        glide = min(passed / _GLIDE, 1.0)
        self.extra_delay += glide * (probe.timing.extra_delay - self.extra_delay)
        self._added = self._added + glide * (probe.timing.added_inertia - self._added)
        self._lag = max(float(sensors.lag.mean()), 0.0)
        self._history.delay = max(stated + self.extra_delay, 0.0) + self._lag
        self.window = self._history.window()
        if self.window:
            sensors.update(self.window)
            self.bandwidth.note_reference(self.window.planned, math.exp(-passed / _RINGING))

    def _tune(self, period: float) -> None:
        settings, sensors, probe = self.settings, self.sensors, self.probe
        passed, stated = self.stages.passed, settings.command_delay * period
        delay, lag = self._history.delay, self._lag
        noise, worst = sensors.scatter[:, -1], max(delay, stated + probe.timing.extra_delay + lag)
        self._noise = np.maximum(noise, 0.25 * self.velocity_step).tolist()
        self.delay = np.full(len(noise), stated + self.extra_delay)
        self.bandwidth.reach = self._reach * settings.inertia / np.abs(self.inertia.diagonal())
        moving = bool(self._speed.max() > _MOVING)
        self.bandwidth.choose(settings, passed, period, worst, probe.timing, noise, moving)
        self.observer.tune(self.bandwidth.value, delay, period)
        sounding = settings.timing_probe and settings.apply_model
        tone = sounding * probe.amplitude(noise, self.bandwidth.reach)
        self._amplitude = tone * self._lightest
        ringing = self.bandwidth.tone[1] * math.exp(-passed / _RINGING)
        self.bandwidth.tone = np.array([probe.frequency, np.maximum(tone * moving, ringing)])

"""What runs at every sample beside the law: the observer, and the measurements that tune it."""

import math

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.joint.bandwidth import Bandwidth
from gp_felin_ros.control.joint.features import reach
from gp_felin_ros.control.joint.observer import Observer
from gp_felin_ros.control.joint.probe import Probe
from gp_felin_ros.control.joint.sensors import Sensors, VelocityFusion
from gp_felin_ros.control.joint.windows import History, Window
from gp_felin_ros.control.law import Tracking
from gp_felin_ros.control.settings import ControllerSettings

_FUSION = 1.33  # the velocity fusion's corner, over k_c + λ
_MOVING, _SLIDING = 0.002, 0.02  # rad/s or m/s; from the second, friction lets a tone through
_RINGING = 0.5  # s for which a tone that has faded may still be in the last swings
_GLIDE = 0.15  # s over which a new measurement of the timing takes effect


class ObserverLoop:
    """Call `observe`, then add `effort` to the command, then tell `sent` what went out."""

    def __init__(self, settings: ControllerSettings, history: History) -> None:
        self.settings, self._history, self._reach = settings, history, reach(settings)
        self._sign = np.sign(settings.prior_gain)
        self.probe, self.bandwidth = Probe(settings.bandwidth), Bandwidth(settings, self._reach)
        self.extra_delay = 0.0
        """By which commands act later than `command_delay` says, s."""
        self.velocity_step: Array | float = 0.0
        """The velocity's resolution, where its owner knows it. Scatter does not show it."""
        self.oscillation: tuple[int, str] | None = None
        """The joint that has just begun to oscillate, and what was done. The reader clears it."""
        self._added = self._amplitude = self._tone = np.zeros(len(settings.joints))
        self.use_inertia(np.diag(1.0 / settings.prior_gain))
        self.restart()

    def restart(self) -> None:
        """Begin gently, and measure anew: whatever stopped control may have misled the last."""
        self.remeasure()
        self.window: Window | None = None
        """A new one every half span, and None in between."""
        self.observer = Observer(len(self._sign))
        self.bandwidth.restart(self.settings)
        self._tuned_at = -math.inf
        self.interrupt()

    def remeasure(self) -> None:
        self.sensors = Sensors((len(self._sign), self.settings.order))
        self.probe.forget()

    def interrupt(self) -> None:
        """The next sample does not continue the last."""
        self._fusion = VelocityFusion()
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
        self, elapsed: float, interval: float, period: float, tracking: Tracking, desired: Array
    ) -> Tracking:
        """Update the observer. Returns `tracking`, with the velocity's flaws compensated."""
        settings, sensors = self.settings, self.sensors
        raw = self._measured = velocity = tracking.error[:, -1]
        self.window = None
        self._history.plan(desired[:, -1])
        if not interval:
            return tracking
        if settings.order == 2:
            self._measured = raw + sensors.lag * desired[:, 2]
            corner = _FUSION * min(settings.bandwidth.tolist())
            velocity = self._fusion.update(tracking.error[:, 0], self._measured, interval, corner)
        speed = np.abs(desired[:, 1])
        if sensors.windows:
            self._watch(elapsed, velocity, interval)
        if elapsed - self._tuned_at >= 0.5 * self._history.span:
            self._tune(elapsed, period, speed)
        self.observer.update(velocity, self.inertia, interval)
        self._tone = self._amplitude * (speed > _SLIDING) * np.sin(self.probe.frequency * elapsed)
        if not settings.apply_model:
            return tracking
        change = velocity - raw
        return tracking._replace(
            r=tracking.r + change, nu=tracking.nu - settings.bandwidth * change
        )

    def sent(self, elapsed: float, beyond_model: Array) -> None:
        """Take the command, after all limits, less what the model says the reference takes."""
        self.observer.sent(beyond_model)
        momentum = self._nominal.dot(self._measured)
        self.probe.record(elapsed, momentum, self._sign * self._measured, beyond_model, self._tone)

    def hand_over(self, effort: Array) -> Array:
        """The model has changed by `effort`. Returns the part that the observer does not offset.

        A slow observer has not yet taken up what the model has learned, and would only delay it.
        """
        offset = effort * np.minimum(self.bandwidth.value / self.settings.k_c, 1.0)
        self.observer.hand_over(offset)
        return effort - offset

    def _watch(self, elapsed: float, velocity: Array, interval: float) -> None:
        settings, before = self.settings, self.bandwidth.value
        noise = np.maximum(self.sensors.scatter[:, -1], 0.25 * self.velocity_step)
        if found := self.bandwidth.watch(settings, elapsed, velocity, interval, noise):
            joint, swing = found
            detail = f"at {swing.frequency / (2.0 * math.pi):.0f} Hz"
            if before[joint] and settings.observer_bandwidth is None:
                detail += f", so the observer has backed off from {before[joint]:.0f} rad/s"
            self.oscillation = joint, detail
            if before[joint]:
                self.probe.forget()  # the delay may have grown
                self.observer.settle()
                self._tuned_at = -math.inf

    def _tune(self, elapsed: float, period: float, speed: Array) -> None:
        settings, sensors, probe = self.settings, self.sensors, self.probe
        passed = min(elapsed - self._tuned_at, self._history.span + period)
        self._tuned_at, stated = elapsed, settings.command_delay * period
        probe.analyse(elapsed, sensors.lag, stated)
        glide = min(passed / _GLIDE, 1.0)
        self.extra_delay += glide * (probe.timing.extra_delay - self.extra_delay)
        self._added = self._added + glide * (probe.timing.added_inertia - self._added)
        lag = max(float(sensors.lag.mean()), 0.0)
        self._history.delay = delay = max(stated + self.extra_delay, 0.0) + lag
        self.window = self._history.window()
        if self.window:
            sensors.update(self.window)
            self.bandwidth.note_reference(self.window.planned, math.exp(-passed / _RINGING))
        noise, worst = sensors.scatter[:, -1], max(delay, stated + probe.timing.extra_delay + lag)
        self.bandwidth.reach = self._reach * settings.inertia / np.abs(self.inertia.diagonal())
        moving = bool(speed.max() > _MOVING)
        self.bandwidth.choose(settings, passed, period, worst, probe.timing, noise, moving)
        self.observer.tune(self.bandwidth.value, delay, period)
        sounding = settings.timing_probe and settings.apply_model
        tone = sounding * probe.amplitude(noise, self.bandwidth.reach)
        self._amplitude = tone * self._lightest
        ringing = self.bandwidth.tone[1] * math.exp(-passed / _RINGING)
        self.bandwidth.tone = np.array([probe.frequency, np.maximum(tone * moving, ringing)])

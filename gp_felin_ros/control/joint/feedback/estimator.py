"""Measures each joint's `LoopModel` during its first moves, and then falls silent."""

import math
from collections.abc import Generator, Sequence

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.joint.feedback.identification import Identification
from gp_felin_ros.control.joint.feedback.loop_model import LoopModel, Sensor, sensed
from gp_felin_ros.control.joint.feedback.probe import MOST_BLOCKS, Probe
from gp_felin_ros.control.settings import ControllerSettings

_LEAST_BLOCKS, _ENOUGH_BLOCKS = 4, 8  # from which a model is used; and may be final
_KNOWN_DELAY, _KNOWN_INERTIA = 0.15, 0.09  # a final model's spreads: in samples, and as a share
_USELESS = 0.27  # the inertia's spread at which nothing was heard
_HEAVIEST = 4.0  # over the nominal inertia; more multiplies the gains, so it must be certain
_UNKNOWN_DELAY = 0.01  # s; the delay's spread until it is measured
_OTHER_RATE = 0.25  # of the period's logarithm


class LoopEstimator:
    def __init__(self, joints: int) -> None:
        self.probe: Probe | None = None
        self.news: list[int] = []
        """The joints that were heard from since they were last fitted."""
        self.resume([None] * joints)

    def resume(self, models: Sequence[LoopModel | None]) -> None:
        """Go by what an earlier run has measured."""
        self.models = list(models)
        self.listening = np.array([each is None for each in models])
        self._average()

    def listen_again(self) -> None:
        """The last models stand meanwhile."""
        self.listening, self.news = np.ones(len(self.models), bool), []
        if self.probe:
            self.probe.counts[:] = 0
            self._identification.forget()

    def forget(self, joint: int) -> None:
        self.models[joint] = None
        self._average()

    def check_rate(self, period: float) -> None:
        """Most delays are whole samples, so what was measured at another rate does not hold."""
        if any(each and _differ(each.period, period) for each in self.models):
            self.resume([None] * len(self.models))
            self.probe, self.news = None, []

    def listen(
        self,
        settings: ControllerSettings,
        elapsed: float,
        period: float,
        sensor: Sensor,
        lightest: Array,
    ) -> None:
        """Take in what the probe has heard, and set its level. `lightest` is an inertia."""
        if not self.probe or _differ(self.probe.period, period):
            count, stated = len(self.models), settings.command_delay * period
            self.probe, self.news = Probe(count, period), []
            self._identification = Identification(count, self.probe.tones, period, stated)
        probe, unknown = self.probe, np.array([each is None for each in self.models])
        true, position, velocity = sensed(np.exp(-1j * probe.tones * period), period, sensor)
        noise = np.hypot(
            np.abs(position) * sensor.position_noise, np.abs(velocity) * sensor.velocity_noise
        )
        self.listening &= probe.counts < MOST_BLOCKS
        probe.set_level(settings, self.listening, unknown, lightest[:, None] * noise)
        heard = probe.listen(elapsed, true)
        self.news += [j for j in heard if probe.counts[j] >= _LEAST_BLOCKS and j not in self.news]

    def fit(self, joint: int) -> Generator[None, None, bool]:
        """Bring the joint's model up to date, in steps. True if there is a new one."""
        if joint not in self.news or not self.probe:
            return False
        self.news.remove(joint)
        probe, identification = self.probe, self._identification
        spectrum = probe.spectrum(joint)
        yield
        model = yield from identification.fit(joint, spectrum)
        yield
        if probe is not self.probe:  # the rate has changed meanwhile
            return False
        # Past a resonance a link hardly follows, and the tones cannot tell what it weighs.
        unseen = model.residue < 0.0 and model.resonance < self.probe.tones[0]
        surprising = model.inertia > _HEAVIEST and model.inertia_std >= _KNOWN_INERTIA
        if unseen or surprising or model.inertia_std >= _USELESS:
            return False
        self.models[joint] = model
        self._average()
        known = model.delay_std < _KNOWN_DELAY * model.period and model.inertia_std < _KNOWN_INERTIA
        self.listening[joint] &= self.probe.counts[joint] < _ENOUGH_BLOCKS * (1 if known else 2)
        return True

    def _average(self) -> None:
        known = [(each.delay + each.lag, each.delay_std) for each in self.models if each]
        delay, spread = np.mean(known, axis=0) if known else (math.nan, _UNKNOWN_DELAY)
        self.delay_std, self.delay = float(spread), float(delay)
        """The mean of the measured joints' delays and lags, s. NaN if none is measured."""


def _differ(period: float, other: float) -> bool:
    return abs(math.log(period / other)) > _OTHER_RATE

"""Chooses the observer's bandwidth, and lowers it when the loop starts to oscillate."""

import math
from typing import NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.joint.feedback.oscillation import Oscillation, OscillationDetector
from gp_felin_ros.control.joint.feedback.probe import Timing
from gp_felin_ros.control.joint.ripple import Ripple
from gp_felin_ros.control.settings import ControllerSettings

_MOST_A_SAMPLE = 0.38  # bandwidth times period
_IF_COUPLED = 0.55  # joints that move together may have far less inertia than each has alone
_NOISE_SHARE = 0.025  # of the effort limit
_UNMEASURED_DELAY = 0.004  # s allowed for before the probe has a result
_RISE, _CAREFUL_RISE, _RECOVERY = 0.3, 2.0, 60.0  # s for each factor of e
_NOTICEABLE, _PLAIN, VIOLENT = 0.015, 0.05, 0.15  # a swing's acceleration, over the reach
_FAST_GROWTH = 1.4  # in a period; less means that the loop is only just unstable
_SETTLING = 2  # periods that a back-off takes to act
_CURED = 5.0  # s of calm after which a back-off has worked
_SLOW = 0.75  # of k_c + λ; PD alone is unstable only above this
_GAINLESS = 4.0  # of the crossover; a sudden swing above this is a knock
_CONVINCING = 2  # swings that speak for a ripple, or against one
_ECHO = 8.0  # the most by which a stable loop amplifies the probe's tone


def settling_time(swing: Oscillation) -> float:
    """The seconds that a back-off takes to act on this swing."""
    return _SETTLING * 2.0 * math.pi / swing.frequency


class BackOff(NamedTuple):
    joint: int
    swing: Oscillation
    alarming: bool
    """Whatever its size. A swing that creeps up out of calm may only be the tuning at its limit."""


class Bandwidth:
    """The bandwidth L of each joint rises from k_c / 2 to the least of

        1 / (delay + period)        0.025 · reach / noise        0.38 / period        its ceiling

    The first leaves a gain margin of about two, and survives about twice the delay. An oscillation
    sets the ceiling to half of what caused it, at most. The ceiling lifts again, four times more
    slowly for each time that lifting it has brought the oscillation back.
    """

    def __init__(self, settings: ControllerSettings, reach: Array) -> None:
        self.reach = reach
        """The acceleration that the effort limit gives, by the inertia as last measured."""
        self._share = 1.0 if settings.described or len(reach) == 1 else _IF_COUPLED
        self.tone = np.zeros((2, len(reach)))
        """The frequency and the acceleration of the probe's tone, which is no oscillation."""
        self._planned = self._jolt = np.zeros(len(reach))
        self._ripples = [Ripple() for _ in reach]
        self.restart(settings)

    def restart(self, settings: ControllerSettings) -> None:
        self.value = np.zeros(len(self.reach))
        """In force, rad/s."""
        self._rising, self._ceiling = 0.5 * settings.k_c, np.full(len(self.reach), np.inf)
        self._recovery = np.full(len(self.reach), _RECOVERY)
        self.interrupt()
        self._settled_at, self._forced = [-math.inf] * len(self.reach), [False] * len(self.reach)
        self._causes: dict[int, Oscillation] = {}
        """The swing that set each joint's ceiling."""
        self._proved, self._was_moving, self._measured = self._rising.copy(), False, False

    def interrupt(self) -> None:
        """A break in the signal is no swing."""
        self._detectors = [OscillationDetector() for _ in self.reach]

    def note_reference(self, acceleration: Array, decay: float) -> None:
        """Steps in a plan's acceleration make a joint of imperfectly known inertia swing."""
        self._jolt = np.maximum(np.abs(acceleration - self._planned), decay * self._jolt)
        self._planned = acceleration

    def choose(
        self,
        settings: ControllerSettings,
        passed: float,
        period: float,
        delay: float,
        timing: Timing,
        noise: Array,
        moving: bool,
    ) -> None:
        """`passed` seconds have gone by. `noise` is on xₙ, and `delay` is the whole loop's."""
        if not settings.apply_model or settings.observer_bandwidth is not None:
            stated = settings.observer_bandwidth if settings.apply_model else None
            self.value = 0.0 * self.reach if stated is None else stated
            self._rising = np.maximum(self.value, 0.5 * settings.k_c)
            return
        measured = timing.delay_std < math.inf
        if measured and not self._measured:
            self._measured, self._ceiling = True, 2.0 * self._ceiling
        # A joint that friction holds is stable at any bandwidth, so calm at rest proves nothing.
        if moving and not (self._was_moving or measured):
            self._rising = np.minimum(self._rising, self._proved)
        rise = _RISE if measured else _CAREFUL_RISE * (1.0 if moving else 0.5)
        self._rising, self._was_moving = self._rising * math.exp(passed / rise), moving
        self._proved = self._rising if moving else self._proved
        self._ceiling = self._ceiling * np.exp(passed / self._recovery)
        lag = delay + period + min(timing.delay_std, _UNMEASURED_DELAY)
        most = np.minimum(_NOISE_SHARE * self.reach / (noise + 1e-300), self._ceiling)
        most = np.minimum(most, self._share * min(1.0 / lag, _MOST_A_SAMPLE / period))
        self._rising = np.minimum(np.maximum(self._rising, 0.25 * settings.k_c), most)
        self.value = self._rising * (self._rising >= 0.25 * settings.k_c)

    def watch(
        self,
        settings: ControllerSettings,
        t: float,
        position: Array,
        velocity: Array,
        interval: float,
        noise: list[float],
    ) -> BackOff | None:
        """Take x₁ and the error of xₙ. Backs off, and says so, if a joint begins to oscillate."""
        found = None
        for joint, (place, value) in enumerate(zip(position.tolist(), velocity.tolist())):
            swing = self._detectors[joint].update(t, value, interval, noise[joint], place)
            if not swing or self._is_ripple(joint, swing) or t < self._settled_at[joint]:
                continue
            if self._is_forced(settings, joint, swing):
                continue
            if self._is_the_loop(settings, joint, swing):
                latest = self._back_off(settings, t, joint, swing)
                found = found if found and found.alarming else latest
        return found

    def _back_off(
        self, settings: ControllerSettings, t: float, joint: int, swing: Oscillation
    ) -> BackOff:
        was_calm = t > self._settled_at[joint] + _CURED
        self._settled_at[joint] = t + settling_time(swing)
        if settings.observer_bandwidth is not None:
            return BackOff(joint, swing, True)
        safe = 0.5 * min(max(self.value[joint], 0.25 * settings.k_c[joint]), swing.frequency)
        self._rising[joint] = 0.25 * safe
        size = swing.amplitude * swing.frequency / self.reach[joint]
        if swing.growth < math.inf:  # two swings may yet be a knock
            if was_calm and self._ceiling[joint] < math.inf:
                self._recovery[joint] *= 4.0
            # One faint swing, before anything is measured, calls for care but proves no limit.
            unproved = size < _PLAIN and not self._measured and joint not in self._causes
            self._recovery[joint] = (
                _CAREFUL_RISE if unproved else max(self._recovery[joint], _RECOVERY)
            )
            self._ceiling[joint], self._causes[joint] = safe, swing
        crept_up = was_calm and swing.growth < math.inf
        return BackOff(joint, swing, not (crept_up and self.value[joint]))

    def _is_ripple(self, joint: int, swing: Oscillation) -> bool:
        """The observer is a ripple's cure and not its cause, so the ceiling it set is lifted."""
        ripple = self._ripples[joint]
        if swing.growth < math.inf:
            ripple.observe(swing)
            if joint in self._causes and ripple.evidence(self._causes[joint]) >= _CONVINCING:
                self._ceiling[joint] = math.inf
                del self._causes[joint]
        size = swing.amplitude * swing.frequency / self.reach[joint]
        if size < _PLAIN and swing.growth <= _FAST_GROWTH:  # it does no harm while we find out
            return ripple.evidence(swing) > -_CONVINCING
        return bool(size < VIOLENT and ripple.evidence(swing) >= _CONVINCING)

    def _is_forced(self, settings: ControllerSettings, joint: int, swing: Oscillation) -> bool:
        """A slow swing that outlasts its back-off comes from outside, and lifts the ceiling too."""
        slow = _SLOW * settings.bandwidth[joint]
        if swing.frequency > slow or swing.growth == math.inf:
            return False
        outlasts = joint in self._causes and self._causes[joint].frequency <= slow
        if outlasts and self.value[joint] < 0.5 * settings.k_c[joint]:
            self._ceiling[joint], self._forced[joint] = math.inf, True
        return self._forced[joint]

    def _is_the_loop(self, settings: ControllerSettings, joint: int, swing: Oscillation) -> bool:
        """Well below the crossover an instability grows fast, and is soon plain to see. What is
        faint or steady there is forced on the loop, as by friction that reverses. Until the probe
        has measured the inertia, a swing may be three times as large as it seems.
        """
        pitch, tone = self.tone[:, joint]
        echo = (
            _ECHO * tone * (0.7 * pitch < swing.frequency < 1.4 * pitch) + 0.5 * self._jolt[joint]
        )
        size = (swing.amplitude * swing.frequency - echo) / self.reach[joint]
        crossover = settings.bandwidth[joint] + 0.6 * self.value[joint]
        if swing.growth == math.inf:  # only a quick observer, where it has gain, triples a swing
            quick = self.value[joint] >= settings.bandwidth[joint]
            if not (quick and settings.bandwidth[joint] < swing.frequency < _GAINLESS * crossover):
                return False
        plain = _PLAIN if self._measured else _NOTICEABLE
        least = plain if swing.growth > _FAST_GROWTH else VIOLENT
        if swing.frequency > 0.6 * crossover:  # a transient also grows at first, but stays small
            growth = min(swing.growth, 2.0) if 1.0 < swing.growth < math.inf else 1.0
            least = min(_NOTICEABLE * growth, plain)
        return bool(size > least and swing.frequency > 0.33 * settings.bandwidth[joint])

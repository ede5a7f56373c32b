"""The last resort, for a loop that its model no longer describes: finds an oscillation."""

import math
from typing import NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array

_DRIFT = 20.0  # 1/s; what is slower is no part of a swing
_UNEVEN = 1.4  # the most by which successive swings of one oscillation differ in length
_FULL = 0.25  # a swing's least mean over its peak: a sine has 0.64, a kick out of calm far less
_SUSTAINED, _RUNAWAY = 0.85, 3.0  # the least growth in a period; and from one swing to the next
_LONGEST = 0.125  # s; a slower swing could only run away under more than 60 ms of delay
_IMPACT = 40.0  # a swing this much larger than the last has not grown out of it
_CLEAR = 8.0  # times the noise


class Oscillation(NamedTuple):
    frequency: float
    """In rad/s."""
    amplitude: float
    growth: float
    """Of the amplitude in the last period. Infinite for a single swing that runs away."""
    side: float = 1.0
    """The direction of that swing."""

    def drive(self, commands: Array, noise: float = 0.0) -> float:
        """The amplitude of the part of a cycle's `commands` that can have caused it.

        A loop that runs away has pushed the way of the swing. Against an impact it only pushes
        back. That push answered the swing before, which was so many times smaller.
        """
        pushed = self.side * commands
        rise = _RUNAWAY * float((pushed - np.minimum.accumulate(pushed)).max() - noise)
        return min(0.5 * float(np.ptp(commands)), rise if self.growth == math.inf else math.inf)


class OscillationDetector:
    """Looks for four even, full swings that do not die down, or one that triples the last."""

    def __init__(self) -> None:
        self._side, self._peak, self._since, self._mean = 1.0, 0.0, 0.0, 0.0
        self._peaked, self._length = -math.inf, math.inf
        self._swings = [(math.inf, math.inf)] * 4
        """The length and the peak of the last half periods."""
        self._areas, self._area = (0.0, 0.0), 0.0
        """Of the last two, and of this one so far."""

    def update(self, t: float, value: float, interval: float, noise: float) -> Oscillation | None:
        """Take a sample with white `noise` on it."""
        self._mean += (_DRIFT * interval if interval < 1.0 / _DRIFT else 1.0) * (value - self._mean)
        value = self._side * (value - self._mean)
        self._area += value * interval if value > 0.0 else 0.0
        if value > self._peak:
            self._peak, self._peaked = value, t
            return self._runaway(t) if value > 2.0 * _CLEAR * noise else None
        if value >= -2.0 * noise or value >= -0.2 * self._peak:
            return None
        self._swings = [*self._swings[1:], (t - self._since, self._peak + 1e-300)]
        self._areas, self._area = (self._areas[1], self._area), -value * interval
        # A first swing grows out of calm, so only its fall shows how long it was.
        self._length = min(t - self._since, 4.0 * (t - self._peaked))
        self._side, self._peak, self._since, self._peaked = -self._side, -value, t, t
        return self._sustained(interval, noise)

    def _sustained(self, interval: float, noise: float) -> Oscillation | None:
        (t0, a0), (t1, a1), (t2, a2), (t3, a3) = self._swings
        period, growth, amplitude = t2 + t3, min(a2 / a0, a3 / a1), 0.5 * (a2 + a3)
        even = max(t1 + t2, period) < _UNEVEN * min(t1 + t2, period) + interval
        even &= t0 + t1 > 0.6 * period
        even &= self._areas[0] + self._areas[1] > _FULL * (a2 * t2 + a3 * t3)
        steady = 0.6 * math.sqrt(growth) < a3 / a2 < 2.5 * math.sqrt(growth)
        steady &= t0 < period or a3 > _SUSTAINED * a2  # or it rings after one kick out of calm
        if even and steady and growth > _SUSTAINED and amplitude > _CLEAR * noise:
            return Oscillation(2.0 * math.pi / period, amplitude, growth)
        return None

    def _runaway(self, t: float) -> Oscillation | None:
        """Answers within the second swing, since the third may be the effort limit."""
        length, last = self._length, self._swings[-1][1]
        recent = t - self._since < 1.5 * length < 1.5 * _LONGEST
        if recent and _RUNAWAY * last < self._peak < _IMPACT * last:
            return Oscillation(math.pi / length, self._peak, math.inf, self._side)
        return None

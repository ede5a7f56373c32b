"""References of the controller's own: one that brakes, and one that leads back to the plan."""

import numpy as np

from gp_felin_ros.arrays import Array

JOINING_SPEED = 1.0
"""The most that joining a plan adds to the plan's own speed, in rad/s or m/s."""

PEAK_OVER_MEAN_SPEED = 1.875
"""Of a quintic from rest to rest."""


class Braking:
    """Each joint slows down at its own constant rate, and then stays."""

    def __init__(self, start: float, x: Array, deceleration: Array) -> None:
        self._start, self._position, self._velocity = start, x[:, 0].copy(), x[:, 1].copy()
        self._rate = -np.sign(self._velocity) * deceleration
        self._durations = np.abs(self._velocity) / deceleration

    def __call__(self, t: float) -> Array:
        time = np.minimum(t - self._start, self._durations)
        velocity = self._velocity + self._rate * time
        position = self._position + 0.5 * (self._velocity + velocity) * time
        return np.column_stack([position, velocity, self._rate * (time < self._durations)])


class Offset:
    """Added to the reference. Each joint's starts where it is put, and fades by a quintic."""

    def __init__(self, blend_time: float, velocity_limit: Array) -> None:
        self._blend_time, self._speeds = blend_time, np.minimum(JOINING_SPEED, 0.3 * velocity_limit)
        self._starts, self._positions, self._velocities = np.zeros((3, len(velocity_limit)))
        self._durations = np.ones(len(velocity_limit))
        self.end, self.ends = -np.inf, [-np.inf] * len(velocity_limit)

    def put(self, t: float, joint: int, position: float, velocity: float) -> None:
        duration = PEAK_OVER_MEAN_SPEED * abs(position) / self._speeds[joint]
        self._starts[joint], self._durations[joint] = t, max(duration, self._blend_time)
        self._positions[joint], self._velocities[joint] = position, velocity
        self.ends[joint] = t + self._durations[joint]
        self.end = max(self.ends)

    def __call__(self, t: float) -> Array:
        """Position, velocity and acceleration, shape (joints, 3)."""
        # A long way back must not also take long to shed its speed, so that has a time of its own.
        slow, quick = self._durations, self._blend_time
        s, w = (np.minimum((t - self._starts) / span, 1.0) for span in (slow, quick))
        left, gap, speed = 1.0 - w, self._positions, self._velocities
        position = gap * (1.0 - s**3 * (10.0 - 15.0 * s + 6.0 * s * s))
        velocity = -gap * 30.0 * (s * (1.0 - s)) ** 2 / slow
        acceleration = -gap * 60.0 * s * (1.0 - s) * (1.0 - 2.0 * s) / slow**2
        position += speed * quick * w * left**3 * (1.0 + 3.0 * w)
        velocity += speed * left**2 * (1.0 + 5.0 * w) * (1.0 - 3.0 * w)
        acceleration += speed * 12.0 * w * left * (5.0 * w - 3.0) / quick
        return np.column_stack([position, velocity, acceleration])

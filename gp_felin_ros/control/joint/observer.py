"""A disturbance observer on the tracking error: the fast path for what no model can know."""

import math

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.joint.ring import Ring

_ROWS = 256
_SLOPE_GAIN, _SLOPE_LEAK, _SMOOTHING = 0.25, 0.07, 2.5  # κ, γ and ρ below
_RECENT = 0.25  # s
_RELEASE = 0.1  # s over which an observer that was switched off lets go


class Observer:
    """Estimates the effort d that acts beside the command and that the model does not explain:

        M ëₙ = (u − model)(t − delay) + d

    With bandwidth L, that equation's residual goes through a low-pass at ρL, which keeps noise out
    of the command, and then drives a level and its slope:

        d′ = slope + L · miss        slope′ = κL² · miss − γL · slope

    The slope pays back the momentum that a sudden load took. Without its leak γ, a joint that
    friction holds would hunt.
    """

    def __init__(self, joints: int) -> None:
        self.estimate = np.zeros(joints)
        """d, predicted for the moment when the next command acts."""
        self._smooth, self._level, self._slope, self._mean, self._gain = np.zeros((5, joints))
        self._inputs = Ring(_ROWS, np.zeros(joints))
        self._velocity: Array | None = None
        self.tune(np.zeros(joints), 0.0, 1.0)

    def tune(self, bandwidth: Array, delay: float, period: float) -> None:
        """`delay` is from a state to the first measured effect of its command, s."""
        on, samples = bandwidth > 0.0, min(delay / period, _ROWS - 3.0)
        self._acting, self._fraction, self._period = -1 - int(samples), samples % 1.0, period
        self._keep = np.where(on, 1.0, math.exp(-period / _RELEASE))
        before, self._gain = self._gain, np.minimum(bandwidth * period, 1.0)
        # A slower observer would follow a quick one's slope for far too long.
        self._slope = self._slope * np.minimum(self._gain / (before + 1e-300), 1.0) ** 2
        self._slope_gain = _SLOPE_GAIN * self._gain**2
        self._slope_keep = on * (1.0 - _SLOPE_LEAK * self._gain)
        self._smoothing = -np.expm1(-_SMOOTHING * np.where(on, self._gain, 1.0))
        self._lead = samples + 1.0 / self._smoothing - 1.0

    def interrupt(self) -> None:
        """The next sample does not continue the last."""
        self._velocity, self._slope = None, 0.0 * self._slope

    def settle(self) -> None:
        """Fall back on the recent mean. A slower observer would long keep a swing's last value."""
        self._smooth, self._level, self.estimate = self._mean.copy(), self._mean, self._mean
        self.interrupt()

    def pin(self, joints: list[int], estimate: Array) -> None:
        """Put the estimate of these joints where it is known to belong."""
        self._level, self.estimate = self._level.copy(), self.estimate.copy()
        for state in (self._smooth, self._level, self._mean, self.estimate):
            state[joints] = estimate[joints]
        self._slope[joints], self._inputs.rows[:, joints] = 0.0, -estimate[joints]

    def update(self, velocity: Array, inertia: Array, interval: float) -> None:
        """Take the error of xₙ, and the signed inertia as a matrix."""
        before, self._velocity = self._velocity, velocity
        if before is None:
            return
        inputs, level = self._inputs.rows, self._level
        newer = inputs[self._acting]
        acted = newer + self._fraction * (inputs[self._acting - 1] - newer)
        # The impulse is spread over a period, not the interval, so uneven stamps add no noise.
        impulse = inertia.dot(velocity - before) - interval * (acted + level)
        self._smooth += self._smoothing * (level + impulse / self._period - self._smooth)
        miss = self._smooth - level
        self._slope = self._slope_keep * self._slope + self._slope_gain * miss
        self._level = self._keep * level + self._gain * miss + self._slope
        self.estimate = self._level + self._lead * self._slope
        self._mean = self._mean + (interval / _RECENT) * (level - self._mean)

    def sent(self, beyond_model: Array) -> None:
        """Take the command, after all limits, less the model's part."""
        self._inputs.append(beyond_model)

    def hand_over(self, effort: Array) -> None:
        """The model now supplies this much more, so the command must get as much less from here."""
        self._smooth, self._level = self._smooth + effort, self._level + effort
        self.estimate, self._mean = self.estimate + effort, self._mean + effort
        self._inputs.rows[:] -= effort

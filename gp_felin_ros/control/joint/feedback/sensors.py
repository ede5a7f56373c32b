"""What the sensors are like, measured while running: their noise, and the velocity's lag."""

import math

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.joint.feedback.windows import Window

_NOISE_MEMORY, _LAG_MEMORY = 50, 200  # windows
_LONGEST_LAG = 0.1  # s
_USUAL_ACCELERATION = 3.0  # a wilder window counts for no more than one of this
_PRIOR_POWER = 0.01  # of acceleration, with which a lag of zero is believed


class Sensors:
    """Arrays have one entry a joint."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.scatter = np.zeros(shape)
        """White noise on each state, shape (joints, order)."""
        self.noise = np.zeros(shape[0])
        """On a window's ẋₙ."""
        self.lag = np.zeros(shape[0])
        """By which the velocity trails the position, s."""
        self.windows = 0
        self._product, self._power = np.zeros((2, shape[0]))

    def update(self, window: Window) -> None:
        self.windows += 1
        measurement, weight = window.measurement, 1.0 / min(self.windows, _NOISE_MEMORY)
        levels = np.column_stack([self.scatter, self.noise])
        seen = np.column_stack([window.scatter, measurement.noise])
        # One wild sample must not count for much, nor an encoder that is silent only at rest.
        seen = np.where(levels > 0.0, np.minimum(seen, 4.0 * levels), seen)
        seen = np.where(window.scatter[:, :1] > 1e-12, seen, np.maximum(seen, levels))
        levels = np.sqrt((1.0 - weight) * levels * levels + weight * seen * seen)
        self.scatter, self.noise = levels[:, :-1], levels[:, -1]
        if self.scatter.shape[1] == 2:
            velocity = measurement.weights.dot(measurement.states[:, :, 1])
            self._regress(window.travel - velocity, measurement.derivative)

    def _regress(self, shortfall: Array, acceleration: Array) -> None:
        """A velocity that trails by τ falls short of the positions' slope by τ · acceleration."""
        size = np.abs(acceleration)
        shortfall = np.minimum(np.maximum(shortfall, -_LONGEST_LAG * size), _LONGEST_LAG * size)
        telling = size > 5.0 * self.noise
        weight = telling * acceleration / (1.0 + (size / _USUAL_ACCELERATION) ** 2)
        fading = 1.0 - telling / _LAG_MEMORY
        self._product = fading * self._product + weight * shortfall
        self._power = fading * self._power + weight * acceleration
        self.lag = self._product / (self._power + _PRIOR_POWER)


class VelocityFusion:
    """Corrects the velocity error by the position error, where that is the better evidence.

    The law turns a velocity bias b into a position error of b (k_c + λ) / (k_c λ), and no
    observer can see it. So below the corner frequency ω the positions' slope takes over:

        correction = ω² / (s + ω)² · (ė₁ − e₂)
    """

    def __init__(self, joints: int, corner: float) -> None:
        self.corner = corner
        self._state = np.zeros((5, joints))
        """The expected position, the last velocity and the correction; then the two inputs."""
        self._started, self._made_for, self._step = False, (0.0, 0.0), np.zeros((4, 5))

    def update(self, position: Array, velocity: Array, interval: float) -> Array:
        """Take both errors, and return the velocity error corrected."""
        state = self._state
        if not self._started:
            self._started, state[0], state[1] = True, position, velocity
            return velocity
        if abs(interval - self._made_for[0]) > 1e-9 or self.corner != self._made_for[1]:
            self._made_for, self._step = (interval, self.corner), self._transition(interval)
        state[3], state[4] = position, velocity
        after = self._step.dot(state)
        state[:3] = after[:3]
        return after[3]

    def _transition(self, h: float) -> Array:
        """Gives the next state and the output. Both gains act on the position's miss."""
        memory = math.exp(-self.corner * h)
        keep, gain, half = memory * memory, (1.0 - memory) ** 2 / h, 0.5 * h
        correction = [-gain, -gain * half, 1.0 - gain * h, gain, -gain * half]
        expected = [keep, keep * half, keep * h, 1.0 - keep, keep * half]
        output = [*correction[:4], correction[4] + 1.0]
        return np.array([expected, [0.0, 0.0, 0.0, 0.0, 1.0], correction, output])

"""What the sensors are like, measured while running: their noise, and the velocity's lag."""

import math

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.joint.windows import Window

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
    """Corrects the velocity error by the position error, where that is the better witness.

    The law turns a velocity bias b into a position error of b (k_c + λ) / (k_c λ), and no
    observer can see it. So below the corner frequency ω the positions' slope takes over:

        correction = ω² / (s + ω)² · (ė₁ − e₂)
    """

    def __init__(self) -> None:
        self._last: tuple[Array, Array, Array] | None = None

    def update(self, position: Array, velocity: Array, interval: float, corner: float) -> Array:
        """Take both errors, and return the velocity error corrected."""
        if self._last is None:
            self._last = position, velocity, 0.0 * velocity
            return velocity
        (expected, before, correction), memory = self._last, math.exp(-corner * interval)
        miss = position - expected - interval * (0.5 * (velocity + before) + correction)
        correction = correction + ((1.0 - memory) ** 2 / interval) * miss
        self._last = position - memory * memory * miss, velocity, correction
        return velocity + correction

"""What the sensors are like, measured while running: their noise, and the velocity's lag."""

import math

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.floats import Columns, Floats, plus, plus_times
from gp_felin_ros.control.joint.feedback.windows import PARTS, Window

SAVED = ("position_scatter", "velocity_scatter", "differenced", "velocity_lag", "window_noise")
"""What a model file keeps of each joint's sensors."""

_NOISE_MEMORY, _LAG_MEMORY = 50, 200  # windows
_LONGEST_LAG = 0.1  # s
_USUAL_ACCELERATION = 3.0  # a wilder window counts for no more than one of this
_PRIOR_POWER = 0.01  # of acceleration, with which a lag of zero is believed
_DIFFERENCE = 70.0 / 20.0  # third differences make this much more of a difference of white noise
_CORNER = 1.5  # of the fusion, over the frequency at which both sensors are equally noisy
_CORNER_IF_DIFFERENCED = 0.2  # rad a sample; more would take out the lag, for more noise
_FIRST_FUSION = 0.04  # until the noise is known
_UNFILTERED = 0.2  # of that corner, where the positions' noise would reach the command whole
_LEAST_CORNER = 20.0  # rad/s; below it a velocity's bias or wrong scale matters more than noise


class Sensors:
    """Arrays have one entry a joint."""

    def __init__(self, shape: tuple[int, int]) -> None:
        zeros = np.zeros(shape[0])
        self.scatter = np.zeros(shape)
        """The noise on each state if it were white, shape (joints, order)."""
        self.steps = np.zeros(shape)
        """The least change that was seen in each state, where their owner knows it."""
        self.position_noise = self.velocity_noise = self.differenced = self.lag = zeros
        """As in `Sensor`. An encoder at rest has no scatter, but has its step's once it moves."""
        self.fusion = zeros + _FIRST_FUSION * (shape[1] == 2)
        self.fused_noise = self.noise = self.part_noise = self.travel_noise = zeros
        """On a fused velocity; and on a window's ẋₙ, its parts' velocities and its travel."""
        self.whiteness = zeros + 1.0
        """The noise on a window's ẋₙ, over what it would be if the velocity's were white."""
        self.windows = 0
        self._product = self._power = zeros

    def saved(self) -> Array:
        """Shape (joints, `SAVED`)."""
        return np.column_stack([self.scatter[:, [0, -1]], self.differenced, self.lag, self.noise])

    def resume(self, saved: Array, period: float, span: float, filtered: bool) -> None:
        """Go by what an earlier run has measured, until as much again has been seen."""
        position, velocity, self.differenced, self.lag, self.noise = saved.T
        self.scatter[:, 0], self.scatter[:, -1] = position, velocity
        self.windows, self._power = _NOISE_MEMORY // 2, np.full(len(saved), _USUAL_ACCELERATION)
        self._product = self.lag * (self._power + _PRIOR_POWER)
        self.velocity_noise = self.fused_noise = velocity
        if self.scatter.shape[1] == 2:
            shared = self.differenced * _DIFFERENCE * position**2
            self._split_noise(shared, period, max(span / period, 1.0), filtered)

    def columns(self) -> Array:
        """Each joint's `Sensor`, shape (5, joints)."""
        noise = self.position_noise, self.velocity_noise, self.differenced
        return np.array([*noise, np.maximum(self.lag, 0.0), self.fusion])

    def update(self, window: Window, period: float, span: float, filtered: bool) -> None:
        """`filtered` says that a low-pass follows the fusion, and takes out what that adds."""
        self.windows += 1
        measurement, weight = window.measurement, 1.0 / min(self.windows, _NOISE_MEMORY)
        shared = self.differenced * _DIFFERENCE * self.scatter[:, 0] ** 2
        levels = np.column_stack([self.scatter, self.noise])
        seen = np.column_stack([window.scatter, measurement.noise * self.whiteness])
        # One wild sample must not count for much, nor an encoder that is silent only at rest.
        moved = window.scatter[:, :1] > 1e-12
        seen = np.where(levels > 0.0, np.minimum(seen, 4.0 * levels), seen)
        seen = np.where(moved, seen, np.maximum(seen, levels))
        levels = np.sqrt((1.0 - weight) * levels * levels + weight * seen * seen)
        self.scatter, self.noise = levels[:, :-1], levels[:, -1]
        self.velocity_noise = self.fused_noise = self.scatter[:, -1]
        if self.scatter.shape[1] == 2:
            shared += weight * moved[:, 0] * (window.shared_noise * period - shared)
            self._split_noise(shared, period, max(span / period, 1.0), filtered)
            velocity = measurement.weights.dot(measurement.states[:, :, 1])
            self._regress(window.travel - velocity, measurement.derivative)

    def _split_noise(self, shared: Array, period: float, samples: float, filtered: bool) -> None:
        """Many drivers' velocity is the positions' difference, whose noise is nearly all at the
        highest frequencies. Taken for white, it would cost much bandwidth, and much learning.
        """
        (position, velocity), steps = self.scatter.T**2, self.steps.T**2 / 12.0
        share = np.minimum(np.maximum(shared / (_DIFFERENCE * position + 1e-300), 0.0), 1.0)
        taken = (share / period) ** 2 * position
        own = np.maximum(velocity - _DIFFERENCE * taken, (1.0 - share * share) * steps[1])
        self.differenced, self.velocity_noise = share, np.sqrt(own)
        self.position_noise = noise = np.sqrt(np.maximum(position, steps[0]))

        # The positions' slope is the less noisy below σ_v / σ_q rad/s.
        corner = _CORNER * period * (self.velocity_noise + 1e-12) / (noise + 1e-15)
        corner = (corner + _CORNER_IF_DIFFERENCED * share) * (1.0 if filtered else _UNFILTERED)
        corner = np.maximum(corner, _LEAST_CORNER * period)
        self.fusion = corner / (1.0 + corner)
        self.fused_noise = np.sqrt(
            np.maximum(velocity, steps[1]) + (self.fusion * noise / period) ** 2
        )

        # What a window's parabola, and the mean of one of its parts, leave of each kind of noise.
        left, part = own + taken * min(6.0 / samples, 2.0), math.ceil(samples / PARTS - 0.01)
        self.whiteness = np.sqrt(np.minimum((left + 1e-30) / (velocity + 1e-30), 1.0))
        self.part_noise = np.sqrt(own / part + 2.0 * (share * noise / (part * period)) ** 2)
        self.travel_noise = noise * (math.sqrt(12.0 / samples**3) / period)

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
    """Corrects the velocity by the positions, at the frequencies where they are the less noisy.

    The positions' slope less the velocity is all noise, lag and bias. A low-pass takes a `share`
    of it each sample, and is added to the velocity.
    """

    def __init__(self, joints: int) -> None:
        self._shares = self._lags = [0.0] * joints
        self.interrupt()

    def tune(self, share: Array, lag: Array) -> None:
        self._shares, self._lags = share.tolist(), lag.tolist()

    def interrupt(self) -> None:
        """The next sample does not continue the last."""
        self._last: Columns = []

    def update(self, error: Columns, accelerations: Floats, interval: float) -> Floats:
        """The velocity's error, corrected. It is held against a reference that lags as it does."""
        positions, velocities = error[0], plus_times(error[1], self._lags, accelerations)
        corrections = [0.0] * len(positions)
        if self._last:
            before, earlier, corrected = self._last
            for joint, share in enumerate(self._shares):
                slope = (positions[joint] - before[joint]) / interval
                miss = slope - 0.5 * (velocities[joint] + earlier[joint])
                corrections[joint] = corrected[joint] + share * (miss - corrected[joint])
        self._last = [positions, velocities, corrections]
        return plus(velocities, corrections)

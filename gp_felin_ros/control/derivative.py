"""Measurements of ẋₙ, paired with the states and the commands that caused them."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array


class Measurement(NamedTuple):
    """A weighted mean of ẋₙ over M intervals. Whatever explains it takes the same weights."""

    weights: Array
    """Shape (M,), summing to 1."""
    states: Array
    """Shape (M, joints, order)."""
    command: Array
    """The mean command in force, shape (joints,)."""
    derivative: Array
    """Shape (joints,)."""
    noise: Array
    """The standard deviation of `derivative` that the samples suggest; 0 if they cannot."""

    def mean(self, values: Array) -> Array:
        """The weighted mean of one value an interval, shape (M, ...)."""
        return self.weights.dot(values.reshape(len(values), -1)).reshape(values.shape[1:])


class Differentiator:
    """Keeps the last `window` seconds of samples and of the commands in force between them."""

    def __init__(self, window: float, delay: int, idle_command: Array) -> None:
        self.window = window
        self._commands = deque([idle_command], maxlen=delay + 1)
        self._samples: deque[tuple[float, Array, Array]] = deque()
        self._sensed: Array | None = None
        self._full = False

    def reset(self) -> None:
        """Forget the samples: the next one does not continue them."""
        self._samples.clear()
        self._sensed, self._full = None, False

    def record(self, t: float, x: Array, sensed: Array | None) -> None:
        """Take the state at `t`, which must be later than the last, and a sensor's ẋₙ if any."""
        samples = self._samples
        samples.append((t, x, self._commands[0]))
        self._sensed = sensed
        while len(samples) > 2 and t - samples[1][0] >= self.window:
            samples.popleft()
        self._full = len(samples) > 1 and t - samples[0][0] >= self.window

    def sent(self, command: Array) -> None:
        """Take the command that answers the last state, after all limits."""
        self._commands.append(command)

    @property
    def span(self) -> float:
        """Time between measurements that share no samples."""
        return 0.0 if self._sensed is not None else self.window

    def measure(self) -> Measurement | None:
        """The latest measurement, or None while the window fills."""
        if self._sensed is not None:
            _, x, command = self._samples[-1]
            return Measurement(np.ones(1), x[None], command, self._sensed, np.zeros(len(x)))
        if not self._full:
            return None
        times, states, commands = zip(*self._samples)
        return differentiate(np.array(times), np.array(states), np.array(commands[1:]))


def differentiate(times: Array, states: Array, commands: Array) -> Measurement:
    """ẋₙ over M + 1 samples, (M + 1, joints, order), with `commands` (M, joints) between them.

    Each difference of xₙ is the exact mean of ẋₙ over its interval. Parabolic weights turn their
    mean into the least-squares slope.
    """
    steps, density = slope_density(times)
    top = states[:, :, -1]
    derivative = density.dot(top[1:] - top[:-1])
    weights = density * steps
    noise = np.zeros(len(derivative))
    if len(times) > 5:
        taps = np.diff(density, prepend=0.0, append=0.0)
        noise = white_noise(top) * math.sqrt(taps.dot(taps))
    middles = 0.5 * (states[1:] + states[:-1])
    return Measurement(weights, middles, weights.dot(commands), derivative, noise)


def slope_density(times: Array) -> tuple[Array, Array]:
    """The intervals between `times`, and the parabola over them whose integral is 1."""
    steps = times[1:] - times[:-1]
    phase = (times[1:] + times[:-1] - 2.0 * times[0]) / (2.0 * (times[-1] - times[0]))
    density = phase * (1.0 - phase)
    return steps, density / density.dot(steps)


def white_noise(samples: Array) -> Array:
    """The noise on each column. Third differences remove the motion and scale it by √20."""
    third = samples[3:] - samples[:-3] - 3.0 * (samples[2:-1] - samples[1:-2])
    return np.sqrt((third * third).sum(axis=0) / (20.0 * len(third)))

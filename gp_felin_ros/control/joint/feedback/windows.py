"""Recent samples cut into windows, each with the efforts that really acted during it."""

import math
from typing import NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.derivative import Measurement, slope_density, white_noise
from gp_felin_ros.control.floats import Columns, Floats
from gp_felin_ros.control.joint.feedback.ring import Ring

_ROWS = 2048  # samples kept, of which a window may take half

PARTS = 6
"""Of a window. Averaging within each takes noise out of the friction's features."""


class Window(NamedTuple):
    """A measurement, and what its samples say of the sensors and of the timing."""

    measurement: Measurement
    command_rate: Array
    """The effort's slope: an error of τ in the delay is one of τ times this in the effort."""
    scatter: Array
    """The white noise on single samples of each state, shape (joints, order)."""
    travel: Array
    """The mean velocity that the positions show."""
    planned: Array
    """The mean ẋₙ of the reference."""
    shared_noise: Array | float = 0.0
    """The covariance of xₙ's noise with that of x₁'s differences, by third differences."""
    expected: Array | None = None
    """The reference in each of the measurement's parts, if there was one."""


def cut(
    times: Array,
    states: Array,
    planned: Array,
    acting_from: Array,
    commands: Array,
    reference: Array | None = None,
) -> Window:
    """The window over `states`, shape (M + 1, joints, order), sampled at `times`.

    Each of `commands` acts from its time in `acting_from` until the next does.
    """
    steps, density = slope_density(times)
    weights = density * steps
    slopes = density.dot((states[1:] - states[:-1]).swapaxes(0, 1))
    starts = np.arange(0, len(weights), -(-len(weights) // PARTS))
    shares = np.add.reduceat(weights, starts)
    middles = (0.5 * weights)[:, None, None] * (states[1:] + states[:-1])
    parts = np.add.reduceat(middles, starts) / shares[:, None, None]

    half = 0.5 * (times[-1] - times[0]) / len(steps)
    edges = np.add.outer([0.0, -half, half], np.concatenate([[-np.inf], acting_from[1:], [np.inf]]))
    passed = np.interp(edges, times, np.concatenate([[0.0], weights.cumsum()]))
    command, sooner, later = (passed[:, 1:] - passed[:, :-1]).dot(commands)

    scatter = white_noise(states) if len(times) > 5 else 0.0 * states[0]
    taps = density[1:] - density[:-1]
    noise = scatter[:, -1] * math.sqrt(taps.dot(taps) + density[0] ** 2 + density[-1] ** 2)
    measurement = Measurement(shares, parts, command, slopes[:, -1], noise)
    rate, planned = (sooner - later) / (2.0 * half), weights.dot(planned[1:] + planned[:-1]) / 2.0
    expected = None
    if reference is not None:
        middles = (0.5 * weights)[:, None, None] * (reference[1:] + reference[:-1])
        expected = np.add.reduceat(middles, starts) / shares[:, None, None]
    shared = _shared_noise(states) if len(times) > 5 else 0.0
    return Window(measurement, rate, scatter, slopes[:, 0], planned, shared, expected)


def _shared_noise(states: Array) -> Array:
    third = states[3:] - states[:-3] - 3.0 * (states[2:-1] - states[1:-2])
    products = third[1:, :, -1] * (third[1:, :, 0] - third[:-1, :, 0])
    return products.sum(axis=0) / (20.0 * len(products))


class History:
    """As `Differentiator`, for a delay that is measured and need not be whole samples."""

    def __init__(self, span: float, shape: tuple[int, int], idle_command: Array) -> None:
        self.span = span
        """Of a window, s."""
        self.delay = 0.0
        """From a state to the first effect of its command on a measured state, s."""
        self._times, self._states = Ring(_ROWS, -np.inf), Ring(_ROWS, np.zeros(shape).T)
        self._commands, self._sensed = Ring(_ROWS, idle_command), Ring(_ROWS, idle_command)
        self._planned = Ring(_ROWS, np.zeros((shape[1] + 1, shape[0])))
        self._zeros = [0.0] * shape[0]
        self._unbroken = self._with_sensor = 0

    def reset(self) -> None:
        """The next sample does not continue the last."""
        self._unbroken = 0

    def record(self, t: float, x: Columns, desired: Columns, sensed: Array | None) -> None:
        """Take the state and the reference at `t`, later than the last, and any sensor's ẋₙ."""
        self._times.append(t)
        self._states.append(x)
        self._planned.append(desired)
        self._commands.append(self._zeros)
        self._unbroken += 1
        self._with_sensor = 0 if sensed is None else self._with_sensor + 1
        if sensed is not None:
            self._sensed.append(sensed)

    def planned(self, samples: int) -> Array:
        """The reference's latest ẋₙ, shape (samples, joints)."""
        return self._planned.rows[-samples:, -1]

    def sent(self, command: Floats) -> None:
        """Take the command that answers the last state, after all limits."""
        self._commands.replace_last(command)

    def measure(self) -> Measurement | None:
        window = self.window()
        return window and window.measurement

    def window(self) -> Window | None:
        """The latest, or None while it fills."""
        times = self._times.rows
        start = int(times.searchsorted(times[-1] - self.span, "right")) - 1
        start = min(max(start, _ROWS // 2), _ROWS - 2)
        oldest = int(times.searchsorted(times[start] - self.delay, "right")) - 1
        if _ROWS - oldest > self._unbroken:  # what acted before the first command is not known
            return None
        sent = slice(max(oldest - 1, 0), -1)
        commands = times[sent] + self.delay, self._commands.rows[sent]
        states, planned = (
            ring.rows[start:].swapaxes(1, 2).copy() for ring in (self._states, self._planned)
        )
        window = cut(times[start:], states, planned[:, :, -1], *commands, planned)
        if _ROWS - start > self._with_sensor:
            return window
        steps, density = slope_density(times[start:])
        sensed = (density * steps).dot(self._sensed.rows[start + 1 :])
        return window._replace(measurement=window.measurement._replace(derivative=sensed))

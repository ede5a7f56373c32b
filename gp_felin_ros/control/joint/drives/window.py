"""A training point from the last quarter second of positions and targets."""

from collections import deque
from functools import cache
from typing import NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array

_SPAN, _LEAST_SAMPLES, _MOST_SAMPLES = 0.24, 9, 61  # s


class Point(NamedTuple):
    """All of it is averaged by one kernel, so that a linear relation between them still holds."""

    motion: Array
    """Position, velocity, acceleration and jerk, shape (joints, 4)."""
    target: Array
    span: float


class Window:
    """Goes by the positions alone: the velocity that a servo reports is seldom worth more."""

    def __init__(self) -> None:
        self._rows: deque[tuple[float, Array, Array]] = deque()

    def clear(self) -> None:
        self._rows.clear()

    def add(self, t: float, position: Array, target: Array) -> None:
        self._rows.append((t, position, target))
        while self._rows[0][0] < t - 4.0 * _SPAN and len(self._rows) > 4 * _LEAST_SAMPLES:
            self._rows.popleft()

    @staticmethod
    def span(period: float) -> float:
        return period * max(round(_SPAN / max(period, 1e-9)), _LEAST_SAMPLES - 1)

    def point(self, period: float, lead: float) -> Point | None:
        """Each target counts for the moment `lead` after it was sent. None without enough."""
        rows, span = self._rows, self.span(period)
        if not rows or rows[-1][0] - rows[0][0] < span + lead or not period:
            return None
        times, positions, targets = map(np.array, zip(*rows))
        count = min(round(span / period) + 1, _MOST_SAMPLES)
        grid = times[-1] + np.linspace(-span, 0.0, count)
        kernels = _kernels(count) / (span / (count - 1)) ** np.arange(4)[:, None]
        motion = kernels.dot(_at(grid, times, positions - positions[-1])).T
        motion[:, 0] += positions[-1]
        return Point(motion, kernels[0].dot(_at(grid - lead, times, targets)), span)


def _at(grid: Array, times: Array, values: Array) -> Array:
    return np.column_stack([np.interp(grid, times, column) for column in values.T])


@cache
def _kernels(count: int) -> Array:
    """A smooth mean, and that mean of the first three central differences: shape (4, count)."""
    mean = np.sin(np.pi * np.arange(1, count - 3) / (count - 3)) ** 2
    differences = [0, 0, 1, 0, 0], [1, -8, 0, 8, -1], [0, 1, -2, 1, 0], [-1, 2, 0, -2, 1]
    scales = np.array([1.0, 12.0, 1.0, 2.0]) * mean.sum()
    return np.array([np.convolve(mean, each) for each in differences]) / scales[:, None]

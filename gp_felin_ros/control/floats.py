"""Plain floats, for the work of every sample. On so few numbers NumPy's overhead exceeds the work.

A list is replaced, never edited, once it has been handed on.
"""

from math import hypot
from typing import TypeAlias

import numpy as np

from gp_felin_ros.arrays import Array

Floats: TypeAlias = list[float]
"""One number a joint."""

Columns: TypeAlias = list[Floats]
"""The joints' positions, then their velocities, and so on."""

_ABSURD = 1e12  # no state or reference is this large; its square still cannot overflow


def columns_of(values: Array) -> Columns:
    """From shape (joints, derivatives)."""
    return values.T.tolist()


def array_of(columns: Columns) -> Array:
    """Shape (joints, derivatives)."""
    return np.array(columns).T


def sane(*columns: Floats) -> bool:
    """Whether all are finite, and small enough to compute with."""
    size = 0.0
    for column in columns:
        size += hypot(*column)
    return size < _ABSURD


def plus(first: Floats, second: Floats) -> Floats:
    return [a + b for a, b in zip(first, second)]


def minus(first: Floats, second: Floats) -> Floats:
    return [a - b for a, b in zip(first, second)]


def times(first: Floats, second: Floats) -> Floats:
    return [a * b for a, b in zip(first, second)]


def plus_times(start: Floats, weights: Floats, values: Floats) -> Floats:
    return [a + weight * b for a, weight, b in zip(start, weights, values)]


class Matrix:
    """A square one. Joints that nothing couples have a diagonal one, which needs no NumPy."""

    def __init__(self, array: Array) -> None:
        self.array, diagonal = array, array.diagonal()
        self.diagonal: Floats = diagonal.tolist()
        self._couples = bool(np.count_nonzero(array) > np.count_nonzero(diagonal))

    def dot(self, values: Floats) -> Floats:
        if self._couples:
            return self.array.dot(values).tolist()
        return times(self.diagonal, values)

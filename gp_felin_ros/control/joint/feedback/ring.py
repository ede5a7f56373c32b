"""The latest rows of a stream, always as one contiguous array."""

import numpy as np
from numpy.typing import ArrayLike

from gp_felin_ros.arrays import Array

_BATCH = 512  # numbers that may wait, which bounds the cost of taking them in


class Ring:
    """Starts full of `fill`. Rows wait as they came, and become an array a few at a time."""

    def __init__(self, length: int, fill: Array | float) -> None:
        self._length, self._end = length, length
        self._batch = min(1 + _BATCH // np.size(fill), length)
        self._rows = np.zeros((2 * length, *np.shape(fill))) + fill
        self._waiting: list[ArrayLike] = []

    def append(self, row: ArrayLike) -> None:
        """The caller must leave `row` as it is."""
        if len(self._waiting) == self._batch:
            self._take_in()
        self._waiting.append(row)

    def replace_last(self, row: ArrayLike) -> None:
        if self._waiting:
            self._waiting[-1] = row
        else:
            self._rows[self._end - 1] = row

    @property
    def rows(self) -> Array:
        """Oldest first. A view, which the next `append` may spoil."""
        if self._waiting:
            self._take_in()
        return self._rows[self._end - self._length : self._end]

    def _take_in(self) -> None:
        end, length, count = self._end, self._length, len(self._waiting)
        if end + count > 2 * length:
            self._rows[:length], end = self._rows[end - length : end], length
        self._rows[end : end + count], self._end, self._waiting = self._waiting, end + count, []

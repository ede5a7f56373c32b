"""The latest rows of a stream, always as one contiguous array."""

import numpy as np

from gp_felin_ros.arrays import Array


class Ring:
    """Starts full of `fill`. Appending costs O(1) on average, and allocates nothing."""

    def __init__(self, length: int, fill: Array | float) -> None:
        self._length, self._end = length, length
        self._rows = np.zeros((2 * length, *np.shape(fill))) + fill

    def append(self, row: Array | float | tuple[Array, ...]) -> None:
        end, length = self._end, self._length
        if end == 2 * length:
            self._rows[:length], end = self._rows[length:], length
        self._rows[end], self._end = row, end + 1

    def replace_last(self, row: Array) -> None:
        self._rows[self._end - 1] = row

    def pair(self, index: int) -> Array:
        """The row at this negative index, and the one after it."""
        return self._rows[self._end + index : self._end + index + 2]

    @property
    def rows(self) -> Array:
        """Oldest first. A view, which the next `append` may spoil."""
        return self._rows[self._end - self._length : self._end]

"""The latest rows of a stream, always as one contiguous array."""

import numpy as np

from gp_felin_ros.arrays import Array


class Ring:
    """Starts full of `fill`. Appending costs O(1) on average, and allocates nothing."""

    def __init__(self, length: int, fill: Array | float) -> None:
        self._length, self._end = length, length
        self._rows = np.zeros((2 * length, *np.shape(fill))) + fill

    def append(self, row: Array | float | tuple[Array, ...]) -> None:
        if self._end == len(self._rows):
            self._rows[: self._length], self._end = self._rows[self._length :], self._length
        self._rows[self._end] = row
        self._end += 1

    @property
    def rows(self) -> Array:
        """Oldest first. A view, which the next `append` may spoil."""
        return self._rows[self._end - self._length : self._end]

"""Tells cogging and gear ripple from an oscillation of the loop.

An unstable loop keeps its frequency whatever the joint's speed. A ripple keeps its wavelength,
which is how far the joint goes in one period.
"""

from collections import deque

from gp_felin_ros.control.joint.feedback.oscillation import Oscillation

_ALIKE = 1.2  # the ratio within which two frequencies or two wavelengths count as one
_MEMORY = 64  # swings; a few moves


class Ripple:
    """One joint's recent swings."""

    def __init__(self) -> None:
        self._swings: deque[Oscillation] = deque(maxlen=_MEMORY)

    def observe(self, swing: Oscillation) -> None:
        self._swings.append(swing)

    def evidence(self, swing: Oscillation) -> int:
        """The swings that share only its wavelength, less those that share only its frequency."""
        return sum(
            _alike(each.wavelength, swing.wavelength) - _alike(each.frequency, swing.frequency)
            for each in self._swings
        )


def _alike(a: float, b: float) -> bool:
    return bool(a < _ALIKE * b and b < _ALIKE * a)

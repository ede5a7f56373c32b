"""From the effort that a joint needs to what its drive takes."""

from typing import Protocol

from gp_felin_ros.arrays import Array


class Drive(Protocol):
    """Targets have shape (joints, 3): position, velocity and effort; NaN where it takes none."""

    def targets(self, desired: Array, effort: Array) -> Array:
        """Those that give `effort` while the joints follow the reference, `desired`."""

    def fallback(self, effort: Array) -> Array:
        """Those for when control has stopped, given the fallback effort."""

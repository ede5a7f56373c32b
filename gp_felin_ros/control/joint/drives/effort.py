"""A drive that takes efforts."""

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.step import effort_targets


class EffortDrive:
    def targets(self, desired: Array, effort: Array) -> Array:
        return effort_targets(effort)

    def fallback(self, effort: Array) -> Array:
        return effort_targets(effort)

"""A training point that was taken, and one that is being waited for."""

from typing import NamedTuple

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.derivative import Measurement
from gp_felin_ros.control.triggers import Schedule

_GRACE = 0.25  # s beyond two measurements, after which an open-loop point is given up


class Event(NamedTuple):
    """A training point was taken."""

    cause: str
    state: Array
    """Shape (joints, order)."""
    command: Array
    derivative: Array
    forgotten: int
    safe: bool
    """Whether βσ < k_c|r| held after each removal for the budget."""


class OpenLoop:
    """The effort is zero from a request until a whole measurement has passed under it."""

    def __init__(self) -> None:
        self._schedule = Schedule()
        self.since: float | None = None
        """When the effort was set to zero; None while it is not."""

    def request(self, elapsed: float) -> None:
        self.since = self.since or max(elapsed, 1e-9)

    def repeat(self, elapsed: float, period: float) -> None:
        """Request one every `period` seconds. 0: never."""
        if period and self._schedule.due(elapsed, period):
            self._schedule.served(elapsed, period)
            self.request(elapsed)

    def take(
        self, elapsed: float, measurement: Measurement | None, span: float
    ) -> Measurement | None:
        """`measurement`, if it is the one that was waited for. One lasts for `span`."""
        if measurement is not None and not measurement.command.any():
            self.since = None
            return measurement
        if self.since and elapsed - self.since > 2.0 * span + _GRACE:
            self.since = None  # a rate limit or a bad sensor must not leave it limp
        return None

"""One sample, as `Controller` hands it on."""

from collections.abc import Callable
from dataclasses import dataclass

from gp_felin_ros.arrays import Array, Reference
from gp_felin_ros.control.floats import Floats
from gp_felin_ros.control.law import Aim


@dataclass(slots=True)
class Cycle:
    """One sample, checked and timed. Times are in seconds."""

    t: float
    """As the caller gave it."""
    elapsed: float
    """Of control so far, whatever that clock did."""
    interval: float
    """Since the last sample. One that the clock cannot vouch for counts as a period."""
    waited: float
    """Since the last sample, by the caller's clock."""
    period: float
    lead: float
    """Until the middle of the coming command's hold."""
    state: Array
    desired: Array
    ahead: Array
    """The reference `lead` from now."""
    aim: Aim
    """Those three as plain floats, and the error."""
    reference: Reference
    sensed: Array | None
    """A sensor's ẋₙ."""
    feedforward: Array | None
    previous: Floats
    """The last command."""
    send: Callable[[Array], None] | None

"""What the controller asks of its safety, and what safety may ask in return."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.joint.safety.troubles import Trouble
from gp_felin_ros.control.law import Tracking, TrackingLaw
from gp_felin_ros.control.motion_limits import Breach
from gp_felin_ros.control.scheme import Cycle


@dataclass
class Decision:
    """What the feedback and the learning are to do. The controller carries it out."""

    unlearn_since: float = math.inf
    restart: bool = False
    """Nothing is known of the last moments."""
    interrupt: bool = False
    """This sample does not continue the last."""
    new_sensor: bool = False
    """The velocity has another source from here on."""
    settle: bool = False
    """The observer's estimate has followed a mishap."""
    doubtful: bool = False
    """This sample shows something other than the joint's own dynamics."""
    usual: Array | None = None
    """What the held joints needed before they were held, beyond the model as it first was."""


class Safety(Protocol):
    """Each sample: `read`, `steer`, `override` if any joint is held, and `judge`."""

    @property
    def held(self) -> list[int]:
        """The joints that do not respond to effort."""

    @property
    def excused(self) -> Array | float:
        """The part of the position error that a jump or a blind spell has caused."""

    @property
    def blind(self) -> str:
        """Why the readings cannot be trusted; empty while they can."""

    @property
    def troubles(self) -> Array | None: ...

    @property
    def steps(self) -> Array:
        """The least change seen in each state; 0 for none."""

    def read(self, cycle: Cycle) -> Array:
        """The state to go by."""

    def steer(self, cycle: Cycle, law: TrackingLaw, x: Array) -> tuple[Array, Array, Array]:
        """The state and the references, now and ahead, for the law."""

    def override(self, wanted: Array, modelled: Array, error: Array) -> Array:
        """`wanted`, with each held joint's test effort in its place."""

    def judge(self, cycle: Cycle, tracking: Tracking, command: Array, beyond: Array) -> str:
        """Hold the motion against the command. Returns why control must end, if it must."""

    def stop(self, breach: Breach) -> None:
        """A limit has ended the plan."""

    def decide(self) -> Decision | None:
        """What has become necessary since the last call."""

    def know(self, friction: Array, inertia: Array, extra_delay: float) -> None:
        """Take what has been measured of the joints."""

    def note(self, trouble: Trouble, joint: int, detail: str) -> None:
        """Record a trouble that was found elsewhere."""

    def take_warnings(self) -> dict[str, str]: ...

    def restart(self) -> None: ...


class Unguarded:
    """For plants of other orders than 2, where no position can be held against a velocity."""

    excused, blind, troubles, steps = 0.0, "", None, np.zeros((1, 1))

    def __init__(self) -> None:
        self.held: list[int] = []

    def read(self, cycle: Cycle) -> Array:
        return cycle.state

    def steer(self, cycle: Cycle, law: TrackingLaw, x: Array) -> tuple[Array, Array, Array]:
        return x, cycle.desired, cycle.ahead

    def override(self, wanted: Array, modelled: Array, error: Array) -> Array:
        return wanted

    def judge(self, cycle: Cycle, tracking: Tracking, command: Array, beyond: Array) -> str:
        return ""

    def take_warnings(self) -> dict[str, str]:
        return {}

    def _ignore(self, *told: object) -> None:
        pass

    stop = decide = know = note = restart = _ignore

"""What the controller asks of its safety, and what safety may ask in return."""

import math
from dataclasses import dataclass

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.cycle import Cycle
from gp_felin_ros.control.floats import Columns, Floats
from gp_felin_ros.control.law import Aim, TrackingLaw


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
    shed: Floats | None = None
    """So much of the observer's effort was for a pressing that has ended."""
    thrashing: tuple[int, float] | None = None
    """A joint that swings from bound to bound, and its frequency in rad/s."""
    doubtful: bool = False
    """This sample shows something other than the joint's own dynamics."""


class Unguarded:
    """For plants of other orders than 2. `Protection` says what each of these is for."""

    exempt_error, blind, troubles, steps = 0.0, "", None, np.zeros((1, 1))
    suspect_since, touched_for, waiting = math.inf, math.inf, ()

    def read(self, cycle: Cycle) -> Columns:
        return cycle.aim.state

    def govern(self, cycle: Cycle, law: TrackingLaw, state: Columns, effort: Floats) -> Aim:
        return cycle.aim

    def bound(self, cycle: Cycle, aim: Aim, wanted: Floats, modelled: Floats) -> Floats:
        return wanted

    def judge(self, cycle: Cycle, aim: Aim, command: Floats) -> str:
        return ""

    def halt(self, reference: Array, ease: bool) -> Array:
        return reference

    def unpressed(self, effort: Floats) -> Floats:
        return effort

    def _ignore(self, *told: object) -> None:
        pass

    stop = resume = decide = know = note = restart = configure = _ignore

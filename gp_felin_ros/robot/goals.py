"""The life of a FollowJointTrajectory goal, from its tolerances to its result."""

from __future__ import annotations

import json
import math
from collections import deque
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.errors import InputError

_SMOOTHING = 0.02  # s over which the velocity's error is averaged, so that noise fails no goal
_QUANTITIES = ("position", "velocity")


class Code(IntEnum):
    """Those of FollowJointTrajectory's result that an accepted goal can end with."""

    SUCCESSFUL = 0
    INVALID_GOAL = -1
    PATH_TOLERANCE_VIOLATED = -4
    GOAL_TOLERANCE_VIOLATED = -5


class Goal(NamedTuple):
    """What a goal holds beside its trajectory. A tolerance of 0 is the default, and −1 none."""

    id: str
    path: Sequence[tuple[str, float, float]] = ()
    """Each joint's name, with its tolerances of position and velocity."""
    goal: Sequence[tuple[str, float, float]] = ()
    time: float = 0.0
    cancel: bool = False
    """Whether this only asks to cancel the goal of that id."""

    def encode(self) -> str:
        return json.dumps(self._asdict())

    @classmethod
    def decode(cls, text: str) -> Goal:
        try:
            given = cls(**json.loads(text))
            path, goal = ([(str(n), float(p), float(v)) for n, p, v in each] for each in given[1:3])
            return cls(str(given.id), path, goal, float(given.time), bool(given.cancel))
        except (TypeError, ValueError, OverflowError, RecursionError):
            raise InputError("its frame_id does not describe a goal") from None


class Status(NamedTuple):
    id: str
    state: str
    """rejected, or active and then one of succeeded, aborted and canceled."""
    text: str = ""
    code: int = Code.SUCCESSFUL
    start: int = 0
    """Of the trajectory, on the clock of the states' stamps, ns."""


class Tolerances(NamedTuple):
    """`path` and `goal` have shape (joints, 2): position and velocity."""

    path: Array
    goal: Array
    time: float

    @classmethod
    def of(cls, goal: Goal, settings: ControllerSettings) -> Tolerances:
        """The goal's own, over the settings'. Raises InputError."""
        path = np.column_stack([settings.path_tolerance, np.full(len(settings.joints), np.inf)])
        end = np.column_stack([settings.goal_tolerance, settings.stopped_velocity_tolerance])
        for field, table, given in (("path", path, goal.path), ("goal", end, goal.goal)):
            for name, *values in given:
                if name not in settings.joints:
                    raise InputError(f"its {field}_tolerance names {name!r}, which is no joint")
                row = table[settings.joints.index(name)]
                row[:] = [
                    _resolve(f"{field}_tolerance of {name}", *two) for two in zip(values, row)
                ]
        return cls(
            path, end, _resolve("goal_time_tolerance", goal.time, settings.goal_time_tolerance)
        )


class Goals:
    """At most one is active. `news` collects what their client must hear."""

    def __init__(self, joints: Sequence[str]) -> None:
        self._joints = joints
        self.active: Status | None = None
        self.news: deque[Status] = deque(maxlen=100)

    def reject(self, goal: Goal, reason: str) -> None:
        self.news.append(Status(goal.id, "rejected", reason, Code.INVALID_GOAL))

    def accept(
        self, goal: Goal, tolerances: Tolerances, stamp: int, start: float, end: float
    ) -> None:
        """Its trajectory runs from `start`, which the states will stamp `stamp`, until `end`."""
        self.abort("it was preempted by a new goal")
        self._tolerances, self._start, self._end = tolerances, start, end
        self._t, self._velocity_error = math.inf, np.zeros(len(self._joints))
        self._watches_path = bool(np.isfinite(tolerances.path).any())
        self.active = Status(goal.id, "active", start=stamp)
        self.news.append(self.active)

    def abort(self, reason: str, code: Code = Code.INVALID_GOAL) -> None:
        self.finish("aborted", reason, code)

    def finish(self, state: str, text: str, code: Code = Code.SUCCESSFUL) -> None:
        if self.active:
            self.news.append(self.active._replace(state=state, text=text, code=code))
            self.active = None

    def judge(self, t: float, error: Array, arrived: bool) -> bool:
        """Take the tracking error at `t`. True if that breaks a tolerance: then stop the joints.

        `arrived` says that nothing keeps the setpoint from the last point any more.
        """
        if t < self._start or (t < self._end and not self._watches_path):
            return False
        if error.shape[1] > 1:
            weight = min((t - self._t) / _SMOOTHING, 1.0) if t >= self._t else 1.0
            self._velocity_error += weight * (error[:, 1] - self._velocity_error)
        self._t, errors = t, np.abs([error[:, 0], self._velocity_error]).T
        if t < self._end:
            if broken := self._broken(errors, self._tolerances.path):
                when = f"{t - self._start:.2f} s into the path"
                self.abort(f"{when}, {broken}", Code.PATH_TOLERANCE_VIOLATED)
            return bool(broken)
        broken = self._broken(errors, self._tolerances.goal)
        if arrived and not broken:
            self.finish("succeeded", "the goal was reached")
        elif t > self._end + self._tolerances.time:
            cause = broken or "a joint is held, or the limits have delayed it"
            self.abort(
                f"{t - self._end:.2f} s after the end, {cause}", Code.GOAL_TOLERANCE_VIOLATED
            )
            return True
        return False

    def _broken(self, errors: Array, tolerances: Array) -> str:
        if not (errors > tolerances).any():
            return ""
        joint, kind = np.unravel_index((errors / tolerances).argmax(), errors.shape)
        return (
            f"the {_QUANTITIES[kind]} of {self._joints[joint]} is {errors[joint, kind]:.3g} off, "
            f"past its tolerance of {tolerances[joint, kind]:.3g}"
        )


def _resolve(name: str, given: float, default: float) -> float:
    if given == -1.0:
        return math.inf
    if not given >= 0.0:
        raise InputError(f"its {name} is {given:g}; 0 means the default, and -1 none")
    return given or default

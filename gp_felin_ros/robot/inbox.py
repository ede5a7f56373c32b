"""Tells plans from the messages of a stream, by their own shape and by the one before."""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from gp_felin_ros.robot.noise import FAINT, noise_of
from gp_felin_ros.robot.stream import LONGEST_GAP
from gp_felin_ros.robot.waypoints import DENSE, SAME_TIME, Waypoints, is_dense


class Kind(Enum):
    PLAN = auto()
    FIRST_POINT = auto()
    POINT = auto()
    CHUNK = auto()
    OVERTAKEN = auto()
    """Its stamp says that a message which came before it is the newer."""


class _Seen(NamedTuple):
    """A single point, or dense ones, with the times at which the first and the last are due."""

    arrival: float = -math.inf
    first: float = -math.inf
    last: float = -math.inf
    stamp: float | None = None
    single: bool = False


class Inbox:
    def __init__(self) -> None:
        self._before, self._streaming = _Seen(), False

    def sort(self, waypoints: Waypoints, arrival: float, stamp: float | None) -> Kind:
        """The waypoints' times count from the `stamp`, or without one from their `arrival`."""
        times, before = waypoints.times, self._before
        if not (single := len(times) == 1) and not is_dense(times):
            self._before, self._streaming = _Seen(), False
            return Kind.PLAN
        first, last = (arrival if stamp is None else stamp) + times[[0, -1]]
        ended = before.arrival if single else max(before.arrival, before.last)
        follows = single == before.single and arrival <= ended + LONGEST_GAP
        older = stamp is not None and before.stamp is not None and stamp <= before.stamp
        if follows and self._streaming and older and last < before.last - SAME_TIME:
            return Kind.OVERTAKEN
        self._before = seen = _Seen(arrival, first, last, stamp, single)
        kind = _kind(waypoints, seen, before if follows else None)
        self._streaming = kind is not Kind.PLAN
        return kind


def _kind(waypoints: Waypoints, seen: _Seen, before: _Seen | None) -> Kind:
    (times, values), wait = waypoints, seen.first - seen.arrival
    if seen.single and before:
        return Kind.POINT if abs(wait) <= LONGEST_GAP else Kind.PLAN
    if seen.single:
        return Kind.FIRST_POINT if times[0] > 0.0 and abs(wait) <= DENSE else Kind.PLAN
    brief = seen.last - seen.arrival <= LONGEST_GAP
    if not np.isnan(values[:, :, 1:3]).any():  # only a rolling window is not taken at its word
        overlaps = before and seen.first < before.last - SAME_TIME
        return Kind.CHUNK if brief and overlaps and seen.stamp is not None else Kind.PLAN
    noisy = wait <= LONGEST_GAP and noise_of(values[:, :, 0]) >= FAINT
    return Kind.CHUNK if before or brief or noisy else Kind.PLAN

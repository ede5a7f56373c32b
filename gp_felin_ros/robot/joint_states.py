"""From JointState messages as robots send them to one clean state array."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.joint.safety.velocity import VelocityEstimator
from gp_felin_ros.control.settings import ControllerSettings

_TURN = 2.0 * math.pi
_NEAR_ZERO = 0.005  # a joint this close to zero may well report exactly zero next


def entry_name(joint: str, derivative: int) -> str:
    """The entry that holds a derivative: even ones as position, odd ones as velocity."""
    return joint if derivative < 2 else f"{joint}/d{derivative - derivative % 2}"


class Sample(NamedTuple):
    x: Array
    highest_derivative: Array | None


class _Joint:
    """One joint's last good reading."""

    def __init__(self, crossover: float) -> None:
        self.values: list[float] = []
        """The states, then ẋₙ or NaN."""
        self.raw = self.turns = 0.0
        self.stamp = self.received = 0
        self.blank = self.shadowed = False
        """`shadowed`: zeros have come in between its true readings, so none is ever believed."""
        self.doubted_since: int | None = None
        """Its readings have been implausible since then."""
        self.doubted_blank = False
        self.estimator = VelocityEstimator(crossover)
        self._last = (0, math.nan, "")
        self._repeats, self._usual_repeats, self._ticks = 0, 0, 0

    def is_copy(self, stamp: int, position: float, velocity: float) -> bool:
        """Whether this is the last message again, under a stamp that should have moved on.

        A paused simulator sends those, and so does a driver that has lost its hardware.
        """
        last, self._last = self._last, (stamp, position, repr(velocity))
        if stamp != last[0]:
            self._ticks, self._usual_repeats = self._ticks + 1, self._repeats
            self._repeats = 0
            return False
        overdue = self._ticks > 2 and self._repeats >= 2.5 * self._usual_repeats
        if overdue and self._last == last:
            return True
        self._repeats += 1
        self._ticks *= not overdue  # new readings under an old stamp: it is the stamps that died
        return False


class StateAssembler:
    """Matches by name, merges publishers, unwraps angles and rejects what cannot be true.

    Times are in ns: `stamp` is the message's, `received` the steady clock's.
    """

    def __init__(self, settings: ControllerSettings, warn: Callable[[str, str], None]) -> None:
        self._settings, self._warn = settings, warn
        self._joints = [_Joint(loop) for loop in settings.bandwidth.tolist()]
        self._timeout = round(settings.state_timeout * 1e9)
        self._names: list[str] = []
        self._slots: list[tuple[int, list[int]]] = []
        self._fresh: set[int] = set()
        self.names_seen: set[str] = set()
        self.copies: set[str] = set()
        """The joints whose last message was a copy of the one before."""
        self.messages = 0
        """That have held the first joint."""
        self.others: dict[str, float] = {}
        """Where the description's unlisted joints were last seen. The reader clears it."""
        self._other_slots: list[tuple[str, int]] = []
        self._other_positions: dict[str, float] = {}
        self.estimates = False
        """Whether a velocity has been missing."""
        self.relocated = False
        """Set when a joint turns out to be elsewhere than was believed. The reader clears it."""

    def forget(self) -> None:
        """Believe the next reading of each joint, wherever it is."""
        for joint in self._joints:
            joint.values, joint.turns, joint.shadowed = [], 0.0, False

    def stale(self, now: int) -> list[str]:
        """The joints without a recent reading."""
        return [
            name
            for name, joint in zip(self._settings.joints, self._joints)
            if not joint.values or now - joint.received > self._timeout
        ]

    def receive(
        self,
        names: list[str],
        positions: Sequence[float],
        velocities: Sequence[float],
        stamp: int,
        received: int,
    ) -> bool:
        """Take one message. True if it completes a sample."""
        if names != self._names:
            self._index(names)
        for name, slot in self._other_slots:
            usable = slot < len(positions) and abs(positions[slot]) < 1e9
            if usable and positions[slot] != self._other_positions.get(name):
                self.others[name] = self._other_positions[name] = positions[slot]
        repeated = False
        for index, slots in self._slots:
            values = [
                column[slot] if slot < len(column) else math.nan
                for slot, column in zip(slots, (positions, velocities) * 3)
            ]
            if self._accept(index, values, stamp, received):
                self.messages += index == 0
                repeated |= index in self._fresh
                self._fresh.add(index)
        if len(self._fresh) == len(self._joints):
            self._fresh.clear()
            return len(self._slots) == len(self._joints) or not self.stale(received)
        # Where publishers differ in rate, the fastest sets the pace.
        return repeated and not self.stale(received)

    @property
    def turns(self) -> Array:
        """What unwrapping has added to each joint's reported position."""
        return np.array([joint.turns for joint in self._joints])

    def sample(self) -> Sample:
        """The latest state of all joints."""
        rows = [joint.values for joint in self._joints]
        sensed = [row[-1] for row in rows]
        derivative = np.array(sensed) if math.isfinite(sum(sensed)) else None
        return Sample(np.array([row[:-1] for row in rows]), derivative)

    def _index(self, names: list[str]) -> None:
        where = {name: slot for slot, name in enumerate(names)}
        derivatives = range(self._settings.order + 1)
        self._names = list(names)
        self._slots = [
            (index, [where.get(entry_name(joint, d), 1 << 30) for d in derivatives])
            for index, joint in enumerate(self._settings.joints)
            if joint in where
        ]
        described = self._settings.description.movable if self._settings.description else []
        others = set(described).intersection(where).difference(self._settings.joints)
        self._other_slots = [(name, where[name]) for name in others]
        if len(self.names_seen) < 100:
            self.names_seen.update(names[:100])

    def _accept(self, index: int, values: list[float], stamp: int, received: int) -> bool:
        settings, joint = self._settings, self._joints[index]
        name, raw = settings.joints[index], values[0]
        needed = raw if settings.order <= 2 else sum(values[:-1])
        if not abs(needed) < 1e9:
            self._warn("invalid", f"{name}: sample dropped, a state is missing or not finite")
            return False
        stamped, waited = stamp - joint.stamp, received - joint.received
        interval = (stamped if 0 < stamped < waited + self._timeout else waited) / 1e9
        blank = raw == 0.0 and not abs(values[1]) > 0.0
        copy = not settings.lockstep and joint.is_copy(stamp, raw, values[1])
        (self.copies.add if copy else self.copies.discard)(name)
        checked = joint.values and not settings.lockstep
        if checked and (copy or not self._plausible(name, joint, raw, blank, interval, received)):
            return False
        joint.shadowed |= joint.doubted_blank and not blank and abs(raw) > _NEAR_ZERO
        joint.doubted_since, joint.doubted_blank = None, False
        values[0] += joint.turns
        if settings.order == 2 and not abs(values[1]) < 1e9:
            values[1] = joint.estimator.update(values[0], interval if joint.values else math.inf)
            self.estimates = True
            self._warn("velocity", f"{name}: no velocity is published, so it is estimated")
        joint.values, joint.raw, joint.blank = values, raw, blank
        joint.stamp, joint.received = stamp, received
        return True

    def _plausible(
        self, name: str, joint: _Joint, raw: float, blank: bool, interval: float, received: int
    ) -> bool:
        speed = abs(joint.values[1]) if math.isfinite(joint.values[1]) else 0.0
        travel = 2.0 * speed * min(interval, self._settings.state_timeout)
        jump, allowed = raw - joint.raw, self._settings.jump_limit + travel
        joint.doubted_since = joint.doubted_since or received
        # What has replaced the readings for this long is no glitch: the joint is somewhere else.
        lasting = received - joint.doubted_since > self._timeout // 2
        if blank and not joint.blank and abs(jump) > _NEAR_ZERO + travel:
            if lasting and not joint.shadowed:
                joint.turns = 0.0
                return True
            joint.doubted_blank = True
            self._warn(
                "jump",
                f"{name}: rejected an exact zero while at {joint.raw:.4g}; "
                "is a second publisher, such as joint_state_publisher, running? "
                "If the joint really is there, call controller/enable",
            )
            return False
        if abs(jump) <= allowed:
            return True
        wraps = round(jump / _TURN)
        if abs(wraps) <= 2 and abs(jump - wraps * _TURN) <= allowed:
            joint.turns -= wraps * _TURN
        elif lasting or received - joint.received > self._timeout or joint.blank:
            self.relocated |= joint.blank
        else:
            self._warn("jump", f"{name}: rejected a jump of {jump:.4g}, past jump_limit")
            return False
        return True

"""What a joint needs, beyond the model's effort, to bear its load. Positive pushes forward."""

import math

SMALL = 0.03
"""The share of the effort limit from which a force is told from the load."""

_SMOOTHING, _CATCHING = 0.015, 0.025  # s: of the force; and in which a load is taken up
_STRETCH = 0.05  # rad or m of travel, over which a force's growth is judged
_UNTRIED, _MOST_UNTRIED = 0.12, 0.4  # of the effort limit, for friction that is still unknown
_AGEING = 0.005  # of the effort limit a second: what stays without a contact is a load


class Load:
    """Tells a load from a resistance, in the force that the joint's momentum shows.

    A resistance is passive: it grows as the joint advances, and never drives it back past the
    place where they met. So a force is a load if it does drive the joint back, or if it grows
    with travel no faster than a weight can, which is the effort limit in a radian.
    """

    def __init__(self, limit: float) -> None:
        self._limit = limit
        self.effort = self.usual = self.excess = self.gain = 0.0
        """The load, now and when last steady; the force beyond it; and what accelerates."""
        self.untried = {1.0: _UNTRIED * limit, -1.0: _UNTRIED * limit}
        """The friction that the next start in each direction may yet reveal."""
        self.started = False
        self.lasted, self.driven, self.advancing = 0.0, False, False
        """The excess's age; whether it drives the joint back; or the joint works against it."""
        self._met = self._trail = self._start = self._rested = math.nan
        self._rough = self._force = self._start_force = self._side = 0.0

    def update(
        self, dt: float, position: float, tolerance: float, effort: float, gain: float
    ) -> None:
        """`effort` was sent, and `gain` of it has accelerated the joint."""
        # This runs for each joint at each sample, so it compares where `min` and `max` would do.
        share, force = dt / (_SMOOTHING + dt), effort - gain
        if self._met != self._met:
            self._met = self._trail = self._start = self._rested = position
        self.gain += share * (gain - self.gain)
        self._rough += share * (force - self._rough)
        self._force += share * (self._rough - self._force)
        self.excess = excess = self._force - self.effort
        side = 1.0 if excess > 0.0 else -1.0
        self._trail += 0.5 * share * (position - self._trail)  # it lags, as the force does
        another = side != self._side  # a force that was not met where the last one was
        if another or side * excess < SMALL * self._limit:
            self._met = self._trail if another else self._met + 0.5 * share * (position - self._met)
            self.lasted, self.driven, self.advancing = 0.0, False, False
        else:
            ahead = side * (position - self._met)
            self.lasted += dt
            self.driven, self.advancing = ahead < -tolerance, ahead > tolerance
            if self.driven:
                self.effort += dt / (_CATCHING + dt) * (force - self.effort)
            elif (back := side * (self.usual - self.effort)) > 0.0:  # it has gone as it came
                self.effort += side * min(side * excess, back)
        self._side = side
        if abs(moved := position - self._rested) > 10.0 * tolerance:  # what it took was friction
            side, self._rested, self.started = 1.0 if moved > 0.0 else -1.0, position, True
            if untried := self.untried[side]:
                self.untried[side] = 0.0
                self._take(side, min(max(side * excess, 0.0), 3.0 * untried))

    def age(self, dt: float) -> None:
        self.effort += self._side * _AGEING * self._limit * dt

    def travel(self, position: float) -> None:
        """Take up what a joint that follows its reference shows to be weight or friction."""
        if abs(moved := position - self._start) > _STRETCH:
            side = math.copysign(1.0, moved)
            if abs(self._force - self._start_force) < _STRETCH * self._limit:
                # The lesser, since a resistance may have begun within the stretch.
                least = min(side * self._force, side * self._start_force)
                more = least - side * self.effort
                self._take(side, more, friction=not 0.0 < more < _STRETCH * self._limit)
            self._start, self._start_force = position, self._force

    def return_to_usual(self, share: float, position: float) -> None:
        """The joint lets go where it is, so the ground that it has lost no longer shows a load."""
        self.effort += share * (self.usual - self.effort)
        self._met = position

    def give_way(self, position: float) -> None:
        """Ground that is lost to the push of another joint shows no load."""
        self._met = self._side * min(self._side * self._met, self._side * position)

    def _take(self, side: float, more: float, friction: bool = True) -> None:
        """If that may be friction, the way back may need as much the other way."""
        self.effort += side * more
        untried = self.untried[-side] + more * friction
        self.untried[-side] = min(max(untried, 0.0), _MOST_UNTRIED * self._limit)

"""Settles the motor's sign by a joint's first response. Positive efforts push forward."""

import math

_BLOCK, _RUNAWAY_TIME, _RUNAWAY_SPEED = 0.01, 0.03, 0.3  # s, s, and rad/s or m/s
_FOLLOWED = 0.3  # s for which a joint has moved as it should, or has borne a load


class SignCheck:
    """With the wrong sign a joint never comes back: the harder it is told to, the faster it leaves.

    So the sign is right once the joint has come back, followed a move or borne its weight.
    """

    def __init__(self, limit: float) -> None:
        self._limit, self.settled = limit, False
        self.lasted = 0.0
        """For so long the joint has been accelerating away from its reference."""
        self._speed = self._time = self._impulse = self._worst = self._followed = 0.0
        self._first, self._signs = (0.0, 0.0), 0

    def wrong(
        self,
        dt: float,
        error: tuple[float, float],
        clear: float,
        speed: float,
        effort: float,
        mass: float,
    ) -> bool:
        """`speed` is the reference's, and a position error beyond `clear` is no noise."""
        offset, slip = error
        distance = abs(offset)
        self._worst = max(self._worst, distance)
        bearing = distance < clear and abs(effort) > 0.1 * self._limit
        self._followed = self._followed + dt if abs(slip) < 0.5 * abs(speed) or bearing else 0.0
        back = self._worst > clear and distance < 0.5 * self._worst
        self.settled = back or self._followed > _FOLLOWED
        self._time += dt
        self._impulse += effort * dt
        if self._time < _BLOCK:
            return False
        side = math.copysign(1.0, slip)
        away, pull = side * (slip - self._speed) / self._time, -side * self._impulse / self._time
        self._first = self._first if self.lasted else (away, pull)
        self.lasted = self.lasted + self._time if away > 0.0 and abs(slip) > 0.02 else 0.0
        self._speed, self._time, self._impulse = slip, 0.0, 0.0
        harder = pull - self._first[1]
        running = self.lasted >= _RUNAWAY_TIME and abs(slip) >= _RUNAWAY_SPEED
        faster = (away - self._first[0]) * mass > 0.2 * harder
        self._signs = (self._signs + 1) * (
            running and faster and min(harder, pull) > 0.2 * self._limit
        )
        return self._signs > 1  # once may be a force that has just come or gone

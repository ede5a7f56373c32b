"""One joint's motion, held against its effort. Positive efforts here push forward."""

import math

from gp_felin_ros.control.joint.safety.reading import Reading

_UNANSWERED = 0.2  # rad/s or m/s that the effort beyond friction should have given
_CREEP = 0.01  # rad/s or m/s that still count as standing
_LEAST_STILL = 0.03  # s
_MOST_PUSH = 0.4  # of the effort limit
_MOST_UNKNOWN = 0.5  # of the effort limit, that a load or friction not yet met may take
_FAMILIAR = 0.5  # s of sliding each way, after which the model knows the friction
_KNOCK, _KNOCK_PERIOD = 0.03, 0.5  # s
_LET_GO = 0.1  # s
_BLOCK, _RUNAWAY_TIME, _RUNAWAY_SPEED = 0.01, 0.03, 0.3


def clear_error(reading: Reading) -> float:
    """The position error from which a joint is clearly not where it should be."""
    return 2.0 * reading.tolerance + 1e-3


class Hold:
    """Finds a joint that stands still under more effort than friction explains, and tests it.

    A brake and an encoder that has frozen at rest look alike, and pushing on the second is a
    runaway. So only a joint whose sensors show life is pushed. Another gets the fallback effort and
    a knock, there and back, twice a second: if it is free and sighted, that shows.

    Friction can be told from a load only once the joint has slid both ways. Until then a sighted
    joint is not taken for held under less than half its effort limit.
    """

    def __init__(self, limit: float, timeout: float) -> None:
        self._limit, self._timeout = limit, timeout
        self._slid = [0.0, 0.0]
        """For how long it has moved backward and forward, s. The model outlasts a restart too."""
        self.restart()

    def restart(self) -> None:
        self.held = self.suspect = False
        self.still_for = self.baseline = self.usual = 0.0
        """`baseline` is the effort at which the joint came to rest; `usual`, its recent mean."""
        self._anchor, self._has_moved = math.nan, False
        self._impulse = self._held_for = self._push = self._silent_for = self._smooth = 0.0
        self._free_for = self._unsaturated_for = math.inf
        self._patience = 1.0

    def update(
        self,
        reading: Reading,
        interval: float,
        effort: float,
        error: float,
        friction: float,
        inertia: float,
        saturated: bool,
    ) -> None:
        """`effort` is the command's beyond the model. `error` is 0 where it is no evidence."""
        self._unsaturated_for = 0.0 if saturated else self._unsaturated_for + interval
        self._free_for = 0.0 if self.held else self._free_for + interval
        # One step of a coarse encoder can make a tenth of the limit, for a sample or two.
        self._smooth += interval / (_LEAST_STILL + interval) * (effort - self._smooth)
        creep, away = _CREEP * interval, reading.position - self._anchor
        self._anchor += creep if away > creep else -creep if away < -creep else away
        if not abs(reading.position - self._anchor) <= reading.tolerance * (1 + self.held):
            self._has_moved = self._has_moved or not math.isnan(self._anchor)
            if self.still_for < _LEAST_STILL:
                self._slid[away > 0.0] += self.still_for + interval
            if self._unsaturated_for > 0.5 and not self.held:
                share = 4.0 * (self.still_for + interval)  # of a quarter of a second
                self.usual += (share if share < 1.0 else 1.0) * (effort - self.usual)
            self.baseline = self.usual if self.held else self._smooth
            self._anchor, self.still_for, self._impulse = reading.position, 0.0, 0.0
            self.held = self.suspect = False
            return
        self.still_for += interval
        if self.held:
            self._held_for += interval
            self._silent_for = (self._silent_for + interval) * (reading.silent_for > self._timeout)
            return
        allowed = self._patience * (0.05 * self._limit + 2.5 * friction)
        sighted, unknown = reading.silent_for <= self._timeout, _MOST_UNKNOWN * self._limit
        if sighted and abs(error) <= clear_error(reading):
            allowed = max(allowed, unknown)  # it may be bearing a load that grows
        forward = math.copysign(1.0, -error)
        excess = unanswered = forward * (effort - self.baseline) - allowed
        if sighted and min(self._slid) < _FAMILIAR:
            unanswered = max(min(excess, forward * effort - unknown), 0.0)
        if saturated and abs(effort - self.usual) > _MOST_PUSH * self._limit:
            # It came to rest with the effort wound up.
            excess = unanswered = max(excess, 0.2 * self._limit)
        self.suspect = bool(error) and excess > 0.0
        self._impulse = self._impulse + unanswered * interval / inertia if self.suspect else 0.0
        long_enough = self.still_for > (_LEAST_STILL if self._has_moved else 1.5 * self._timeout)
        if self._impulse > _UNANSWERED and long_enough:
            # One that sticks again at once has more friction than was known: allow for it.
            self._patience = min(1.3 * self._patience, 3.0) if self._free_for < 1.0 else 1.0
            self.held, self._push, self._held_for, self._silent_for = True, allowed, 0.0, 0.0

    def test_effort(self, holding: float, fallback: float, error: float) -> float:
        """The command while it is held. `holding` is what would keep it there if it were free."""
        push = min(self._push * (1.0 + self._held_for), _MOST_PUSH * self._limit)
        push = math.copysign(push, -error)
        if not self._silent_for:
            # A steady push that just bore the joint's weight would never move it.
            return holding + push * 0.5 * (1.0 + math.cos(2.0 * math.pi * self._held_for))
        phase = self._silent_for % _KNOCK_PERIOD - _KNOCK_PERIOD + 2.0 * _KNOCK
        knock = 0.0 if phase < 0.0 else push if phase < _KNOCK else -push
        return fallback + max(1.0 - self._silent_for / _LET_GO, 0.0) * (holding - fallback) + knock


class Runaway:
    """Finds a motor of the wrong sign: the harder it is told to come back, the faster it leaves.

    No outside force does that, since against any of them more effort means less acceleration.
    """

    def __init__(self, limit: float) -> None:
        self._limit = limit
        self.restart()

    def restart(self) -> None:
        self._signs = 0
        self.lasted = 0.0
        """For so long the joint has been accelerating away from its reference."""
        self._speed = self._time = self._impulse = self._peak = 0.0
        self._first: tuple[float, float] | None = None

    def update(
        self, slip: float, effort: float, interval: float, inertia: float, patience: float
    ) -> bool:
        """`slip` is the velocity's error. It must have grown for 30 ms plus `patience`."""
        self._time += interval
        self._impulse += effort * interval
        if self._time < _BLOCK:
            return False
        side = math.copysign(1.0, slip)
        away, back = side * (slip - self._speed) / self._time, -side * self._impulse / self._time
        growing = away > 0.0 and abs(slip) > 0.02
        self.lasted = self.lasted + self._time if growing else 0.0
        first = self._first = (self._first or (away, back)) if growing else None
        self._peak = max(self._peak, away) * growing
        self._speed, self._time, self._impulse = slip, 0.0, 0.0
        if not first or self.lasted < _RUNAWAY_TIME + patience or abs(slip) < _RUNAWAY_SPEED:
            self._signs = 0
            return False
        harder = back - first[1]
        faster = away > 0.9 * self._peak and (away - first[0]) * inertia > 0.2 * harder
        self._signs = (self._signs + 1) * (faster and min(harder, back) > 0.2 * self._limit)
        return self._signs > 1  # once may be a force that has just come or gone

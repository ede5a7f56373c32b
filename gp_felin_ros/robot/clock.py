"""A time that only moves forward, from stamps that may not."""

_JUMP = 500_000_000  # ns by which a stamp may outrun the steady clock
_PAUSE = 100_000_000  # ns without a sample
_PROOF = 20  # good stamps in a row that earn back trust
_CATCH_UP = 500_000_000  # ns over which interpolated time is brought back to the stamps


class SampleClock:
    """Follows the stamps while they behave, and the steady clock otherwise. All in ns.

    Stamps from a coarse clock, such as a simulator's, advance only now and then. Between its ticks
    time runs at the rate that they show.
    """

    def __init__(self) -> None:
        self.now = 0
        self.stamp = self._step = 0
        self._received: int | None = None
        self._good = _PROOF
        self._forget_ticks()

    def _forget_ticks(self) -> None:
        self._ticks = self._since_tick = 0
        self._tick_size = self._tick_wait = self._behind = self._behind_at_tick = 0.0

    @property
    def trusted(self) -> bool:
        return self._good >= _PROOF

    @property
    def ticking(self) -> bool:
        """Whether the stamps have advanced regularly, and not long ago."""
        return self._ticks >= 2 and self._since_tick < 3.0 * self._tick_wait + _PAUSE

    def advance(self, stamp: int, received: int) -> str:
        """Move to a new sample. Returns what was wrong with its stamp, if anything."""
        first = self._received is None
        waited, stamped = received - (self._received or received), stamp - self.stamp
        self.stamp, self._received = stamp, received
        if first:
            return ""
        problem = ""
        if stamped == 0:
            problem = "are frozen or repeated" if stamp else "are zero"
        elif stamped < 0 or stamped > waited + _JUMP:
            problem = "jumped backward" if stamped < 0 else "jumped forward"
            self._forget_ticks()
        self._good = 0 if problem else self._good + 1
        step = stamped if self.trusted else self._interpolate(stamped, waited)
        if not problem:
            self._tick(stamped, waited)
        else:
            self._since_tick += waited * (waited < _PAUSE)
        self._behind = (self._behind + stamped - step) * self.ticking * (not self.trusted)
        self.now, self._step = self.now + step, step
        return problem

    def time_of(self, received: int | None) -> int:
        """The time of something that came just after the last sample, by the steady clock."""
        if received is None or self._received is None:
            return self.now
        return self.now + min(max(received - self._received, 0), self._step)

    def convert(self, stamp: int, wall: int) -> int:
        """Another message's `stamp` on this clock. `wall` is the node's own time.

        A driver may stamp from another clock than the sender does; the nearer one is meant.
        """
        nearer = abs(stamp - self.stamp) <= abs(stamp - wall) + 60 * _JUMP
        if nearer and (self.trusted or self.ticking):
            return self.now + round(self._behind) + stamp - self.stamp
        return self.now + stamp - wall

    def _interpolate(self, stamped: int, waited: int) -> int:
        if not self.ticking:
            return waited
        if waited >= _PAUSE:  # the simulator stood still, or ran on unseen: its stamp says which
            return stamped
        rate = self._tick_size / self._tick_wait + self._behind_at_tick / _CATCH_UP
        return round(waited * max(rate, 0.0))

    def _tick(self, stamped: int, waited: int) -> None:
        wait, self._since_tick = self._since_tick + waited, 0
        self._ticks += 1
        if self._ticks > 1 and waited < _PAUSE and wait:  # the first tick's wait is only a part
            weight = max(1.0 / (self._ticks - 1), 0.1)
            self._tick_size += weight * (stamped - self._tick_size)
            self._tick_wait += weight * (wait - self._tick_wait)
        self._ticks = min(self._ticks, 1) if not self._tick_wait else self._ticks
        if self._ticks == 2:
            self._behind = -stamped
        self._behind_at_tick = 0.0 if self.trusted else self._behind + stamped

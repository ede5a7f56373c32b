"""The work that each window brings, spread over the samples until the next."""

import math

LISTEN, WINDOW, TUNE, EXAMPLE, JUDGE, STORE = range(_COUNT := 6)
"""Pick the tones out of the samples; cut the window, and update the mass matrix; review the gains;
compute the window's features; hold it against the model; and take it as a point.
"""


class Stages:
    """`due` holds the stages of this sample: as few as let a round end within half its time."""

    def __init__(self) -> None:
        self.due = range(_COUNT, _COUNT)
        self.passed = 0.0
        """Between the starts of the last two rounds, s."""
        self._started = -math.inf

    def advance(self, elapsed: float, period: float, every: float) -> None:
        """Move on by a sample. A round starts `every` so many seconds."""
        first, since = self.due.stop, elapsed - self._started
        share = math.ceil(2 * _COUNT * period / max(every, period) - 0.1)
        if since == math.inf or (first == _COUNT and since >= every):
            first, share = LISTEN, max(share, EXAMPLE * (since == math.inf))
            self.passed, self._started = min(since, 2.0 * every + period), elapsed
        self.due = range(first, min(first + share, _COUNT))

"""Tunes the classical controllers for a rig, with the hindsight that no user has."""

from functools import cache

from benchmarks.classical import tuned
from benchmarks.trial import trial

_LADDERS = {
    "PID": (200, 400, 800, 1600, 3200, 4800, 6400, 9600, 12800, 19200, 25600, 38400),
    "observer": (20, 40, 60, 100, 150, 220, 330, 500, 750, 1100),
}
_FIRST_RUNG = 4


def classical(scenario, tuning):
    """A run under a tuning such as "PID 3200"."""
    return trial(scenario, tuned(tuning, scenario.controller))


def strongest(scenario, error):
    """The tuning whose run has the least `error(run)`, however rough its command.

    Each family's gain is raised for as long as that helps, or else lowered.
    """

    @cache
    def error_of(tuning):
        return error(classical(scenario, tuning))

    def climb(family, gains):
        tunings, rung = [f"{family} {gain}" for gain in gains], _FIRST_RUNG
        for way in (1, -1):
            while 0 <= rung + way < len(tunings):
                if error_of(tunings[rung + way]) >= error_of(tunings[rung]):
                    break
                rung += way
        return tunings[rung]

    return min((climb(*ladder) for ladder in _LADDERS.items()), key=error_of)

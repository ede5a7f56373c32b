"""Changes to the process are made on a copy, in stages, and take effect together.

A new point at a full budget costs tens of ordinary steps. Spread over a few samples it makes
none of them late, and the command never rests on a half-edited model.
"""

from collections.abc import Generator, Iterator
from typing import TypeVar

from gp_felin_ros.gp.posterior import Example, GaussianProcess

T = TypeVar("T")
Staged = Generator[None, None, T]
"""Work that yields wherever it can wait for the next sample, and returns a T."""

Change = int | Example
"""The index of a point that went, or a point that came."""


class StagedUpdate:
    def __init__(self, gp: GaussianProcess) -> None:
        self.gp = gp.copy()
        self.changes: list[Change] = []

    def apply(self, change: Change) -> None:
        apply(self.gp, change)
        self.changes.append(change)


def apply(gp: GaussianProcess, change: Change) -> None:
    if isinstance(change, int):
        gp.remove(change)
    else:
        gp.add(*change)


def finish(work: Iterator[None]) -> None:
    """Run all stages now."""
    for _ in work:
        pass


Draft = StagedUpdate  # its name in version 0.1

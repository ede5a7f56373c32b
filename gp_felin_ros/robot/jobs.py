"""Work too long for the gap between two states, done a slice at a time."""

from collections.abc import Generator, Iterator
from typing import TypeVar

T = TypeVar("T")
Job = Generator[None, None, T]
"""Yields wherever it may be paused, and returns its result."""

BLOCK = 256
"""Waypoints in one slice: under a millisecond's work."""


def blocks(count: int) -> Iterator[slice]:
    return (slice(start, min(start + BLOCK, count)) for start in range(0, count, BLOCK))


def finish(job: Job[T]) -> T:
    """Do all of it now."""
    while True:
        try:
            next(job)
        except StopIteration as done:
            return done.value

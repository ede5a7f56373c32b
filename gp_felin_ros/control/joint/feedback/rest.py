"""A joint whose reference is at rest, and that static friction holds near it.

The feedback's integral action then does two kinds of harm. It winds up until the joint breaks away
and jumps past its goal, again and again. And what it has wound up is still in the command when the
next move begins.
"""

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.floats import Floats
from gp_felin_ros.control.joint.feedback.probe import SLIDING

_NEAREST = 0.6  # of the least move that a joint can make: a half, and a little to spare
_STILL = 3.0  # standard deviations of the position's noise
_STUCK = 3  # reviews in a row for which it is still; a swing is still at its ends too
_GROWTH = 3.0  # the most that one jump counts for, over the band so far; it may have been a push
_KEPT = 0.8  # of a jump, from one move to the next
_AVERAGED = 6  # reviews over which the load of a sliding joint is averaged


class Rest:
    """Each sample: `released` and `left`. Every few samples: `review` and `bear`."""

    def __init__(self, joints: int) -> None:
        self._zeros = np.zeros(joints)
        self._jump = self._band = self.friction = self._zeros
        """The dry friction that each joint may have, where its owner knows it."""
        self.restart()

    def restart(self) -> None:
        self._anchor = self._reviews = self._stuck_at = self._zeros
        """The error near which it has stayed, for so many reviews; and where it last stuck."""
        self._load = self._zeros
        """What the observer would hold if there were no static friction."""
        self.resting = [False] * len(self._zeros)

    def left(self, error: Floats) -> Floats:
        """The position errors to act on: none for a resting joint that can come no nearer."""
        if True not in self.resting:
            return error
        bands: Floats = self._band.tolist()
        return [
            0.0 if resting and -band <= each <= band else each
            for each, band, resting in zip(error, bands, self.resting)
        ]

    def released(self, speed: Floats) -> Array | None:
        """Take the reference's speed. Says which joints begin a move now, if any does."""
        resting = [not each for each in speed]
        if resting == self.resting:
            return None
        leaving, self.resting = np.greater(self.resting, resting), resting
        self._jump = np.where(leaving, _KEPT * self._jump, self._jump)
        self._stuck_at = self._stuck_at * ~leaving
        return leaving

    def borne(self, effort: Array) -> Array:
        """The part of the observer's `effort` that static friction takes."""
        return np.minimum(np.maximum(effort - self._load, -self.friction), self.friction)

    def bear(self, speed: Array, effort: Array) -> None:
        """Only a joint that slides shows its load. At rest, a change must exceed the friction."""
        sliding = speed > SLIDING
        beyond = effort - self._load
        self._load = self._load + np.where(sliding, beyond / _AVERAGED, beyond - self.borne(effort))

    def hand_over(self, effort: Array) -> None:
        """The model now supplies this much more of the load."""
        self._load = self._load - effort

    def review(self, error: Array, step: Array, noise: Array) -> None:
        """Find the least move that each joint can make: its encoder's `step`, or more."""
        if True not in self.resting:
            self._anchor, self._reviews = error, self._zeros
            return
        still = (np.abs(error - self._anchor) <= _STILL * noise) & self.resting
        # One that creeps while it is left alone is not held by friction.
        alone = (self._reviews >= _STUCK) & (np.abs(self._anchor) <= self._band)
        kept = still | ~(alone & self.resting)
        self._anchor = np.where(still, self._anchor, error)
        self._reviews = (self._reviews + 1) * still
        stuck = self._reviews >= _STUCK
        jumped = stuck & (error * self._stuck_at < 0.0) & (np.abs(self._stuck_at) > self._band)
        jump = np.minimum(np.abs(error - self._stuck_at), _GROWTH * self._band)
        self._jump = np.where(jumped, jump, self._jump * kept)
        self._stuck_at = np.where(stuck, error, self._stuck_at * kept)
        self._band = _NEAREST * np.maximum(step, self._jump)

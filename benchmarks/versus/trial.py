"""A run, and its score."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from benchmarks.versus.plant import Plant, Rig
from gp_felin_ros.arrays import Array

DURATION, SETTLED = 20, 5  # s
SEEDS = (1, 2, 3)
"""Every reported score is the median over these. No gain is tuned on them."""
_LOST = 3.0  # rad

Control = Callable[[int, Array, Array], Array]
"""The command, from the sample's number and the position and velocity as read."""


class Score(NamedTuple):
    error: float
    """The RMS of the true position's error over all joints, mrad."""
    roughness: float
    """The RMS change of the command a sample, in % of the effort limit."""


class Run(NamedTuple):
    squares: Array
    """Of both scores, shape (seconds, copies, 2). Infinite for a copy that ran away."""

    def scores(self, start: int = SETTLED, end: int = DURATION) -> Array:
        """Shape (copies, 2)."""
        return np.sqrt(self.squares[start:end].mean(axis=0))


@lru_cache(maxsize=8)
def _positions(plant: Plant, seed: int) -> Array:
    """Of the reference, shape (seconds, samples a second, joints)."""
    reference, rate = plant.reference(seed), round(plant.sensors.rate)
    positions = [reference(k / rate)[:, 0] for k in range(DURATION * rate)]
    return np.reshape(positions, (DURATION, rate, -1))


def run(
    plant: Plant,
    rig: Rig,
    control: Control,
    seed: int,
    late: Sequence[bool] = (False,),
    duration: int = DURATION,
) -> Run:
    """`late` has an entry for each copy: whether commands take a sample longer to reach it."""
    wanted = _positions(plant, seed)[:duration]
    slower = np.outer(late, np.ones(len(plant.centre))) > 0
    sums = np.zeros((duration, 2, len(late), len(plant.centre)))
    sent = [np.zeros(sums.shape[2:])] * (plant.delay + 2)
    for second, (positions, (errors, changes)) in enumerate(zip(wanted, sums)):
        for k, position in enumerate(positions, second * len(positions)):
            true, q, v = rig.sense()
            sent = [control(k, q, v), *sent[:-1]]
            errors += np.square(true - position)
            changes += np.square(sent[0] - sent[1])
            rig.advance(np.where(slower, sent[-1], sent[-2]))
    means = sums / wanted.shape[1]
    squares = np.stack([1e6 * means[:, 0], 1e4 * means[:, 1] / plant.limit**2], axis=2).mean(axis=3)
    squares[:, ~(means[:, 0].max(axis=(0, 2)) < _LOST**2)] = np.inf
    return Run(squares)

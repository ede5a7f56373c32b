"""What the controller answers to one state."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array


class Efforts(NamedTuple):
    """What the model and the observer added to the command, and the law's feedback."""

    learned: Array
    observer: Array
    feedback: Array


class _Measured(NamedTuple):
    outside_force: Array
    """The effort on each joint that neither the command nor the model explains."""
    observer_bandwidth: Array
    delay: Array
    """From a state to the moment its command starts to act, s."""
    velocity_lag: Array
    r_floor: Array
    """The triggers treat a smaller |r| as this."""


class Tuning(NamedTuple):
    """The feedback in force, per unit of inertia. Arrays have shape (joints,)."""

    k_c: Array
    """The rate at which r decays, 1/s."""
    kp: Array
    """On the position's error, 1/s²."""
    kd: Array
    """On the error of xₙ, 1/s."""
    margin: Array
    """The modulus margin: the least distance of the Nyquist curve from −1. 0 if unstable,
    and before the first design.
    """


class LoopSignals(_Measured):
    """What the feedback has measured, and its `tuning`. Arrays have shape (joints,)."""

    tuning: Tuning | None = None

    def _replace(self, **changes: Any) -> LoopSignals:
        signals = super()._replace(**changes)
        signals.tuning = self.tuning
        return signals


class _Fields(NamedTuple):
    command: Array
    """Finite and within the limits, whatever came in."""
    event: bool
    """Whether this step took a training point."""
    points: int
    error: Array
    """x − x_d, shape (joints, order)."""
    r: Array
    sigma: Array
    """Standard deviation of f + g·u, after any event."""
    f_hat: Array
    g_hat: Array
    beta: float
    r_bound: Array
    """The ultimate bound on |r|."""
    fault: str = ""
    """Why the command is the fallback effort, a repeat or a brake; empty when it is none."""


class Step(_Fields):
    """Arrays have shape (joints,) unless they say otherwise.

    As with `os.stat_result`, later additions are attributes and no part of the tuple, so programs
    that unpack it keep working.
    """

    targets: Array
    """Position, velocity and effort for the drive, shape (joints, 3). NaN where it takes none."""
    efforts: Efforts | None = None
    loop: LoopSignals | None = None
    """None where no observer runs."""
    troubles: Array | None = None
    """Each joint's foremost `Trouble`, or 0. None for the paper's models."""

    def _replace(self, **changes: Any) -> Step:
        step = super()._replace(**changes)
        vars(step).update(vars(self))
        return step


def effort_targets(effort: Array) -> Array:
    """`Step.targets` for a drive that takes efforts alone."""
    targets = _no_targets(len(effort)).copy()
    targets[:, 2] = effort
    return targets


@cache
def _no_targets(joints: int) -> Array:
    return np.full((joints, 3), np.nan)

"""Timed waypoints, and the velocities and accelerations that their sender left out."""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from gp_felin_ros.arrays import Array
from gp_felin_ros.errors import InputError

SAME_TIME = 1e-7  # s
DENSE = 0.11
"""Waypoints at most this many seconds apart are samples of a path, rather than its corners."""

_SMOOTH_TURN = 0.06  # s between samples, up to which a turn may peak between two of them


class Waypoints(NamedTuple):
    """`values` has shape (K, joints, 3): position, velocity and acceleration, NaN if not given."""

    times: Array
    values: Array


def at_rest(position: Array) -> Array:
    """The setpoint, shape (joints, 3), that stands still at `position`."""
    return np.column_stack([position, np.zeros((len(position), 2))])


def check(waypoints: Waypoints) -> None:
    """Raise InputError unless a curve can pass through them."""
    times, values = waypoints
    if not len(times):
        raise InputError("it has no points")
    if np.isnan(values[:, :, 0]).any() or np.any(np.abs(values) > 1e9):
        raise InputError("a position is missing, or a value is not finite")
    if (early := np.diff(times) <= SAME_TIME).any():
        raise InputError(f"time_from_start does not increase at point {early.argmax() + 1}")


def is_dense(times: Array) -> bool:
    return len(times) > 1 and np.diff(times).max() <= DENSE


def unwind(times: Array, angles: Array, present: float, soon: float) -> None:
    """Add whole turns to a continuous joint's `angles`, where they cannot mean a motion.

    That is so between dense samples, and from the `present` to a first point that is due `soon`.
    """
    steps = np.round(np.diff(angles, prepend=present) / math.tau)
    angles -= math.tau * np.cumsum(steps * np.append(times[0] <= soon, np.diff(times) <= DENSE))


def starts_in_motion(waypoints: Waypoints, start: float) -> bool:
    """Whether they sample a path that is under way at `start`, as a chunk of a stream does."""
    times = waypoints.times
    return len(times) > 2 and times[0] - start <= DENSE and times[1] - times[0] <= DENSE


def filled(waypoints: Waypoints, open_start: bool = False) -> Array:
    """The values, with what is missing taken from a spline that ends at rest.

    It also starts at rest, unless `open_start`. What is filled in keeps each quintic within the
    range of its two waypoints. Only a smooth turn in dense samples is left as it is, since
    flattening its peak would take several times its acceleration.
    """
    times, values = waypoints
    missing = np.isnan(values)
    if not missing.any():
        return values
    values = np.where(missing, 0.0, values)
    if len(times) < 3:
        return values
    spans = np.diff(times)[:, None]
    slopes = np.diff(values[:, :, 0], axis=0) / spans
    first = "not-a-knot" if open_start else (1, values[0, :, 1])
    spline = CubicSpline(times, values[:, :, 0], bc_type=(first, (1, values[-1, :, 1])))
    velocity, free = spline(times, 1), _turns_smoothly(spans, slopes)
    before, after = np.vstack([slopes[:1], slopes]), np.vstack([slopes, slopes[-1:]])
    low = 2.5 * np.minimum(np.maximum(before, after), 0.0)
    high = 2.5 * np.maximum(np.minimum(before, after), 0.0)
    velocity = np.where(free, velocity, np.clip(velocity, low, high))
    values[:, :, 1] = velocity = np.where(missing[:, :, 1], velocity, values[:, :, 1])
    acceleration = _accelerations(spans, slopes, velocity, free)
    acceleration[-1] *= velocity[-1] != 0.0
    acceleration[0] *= open_start
    values[:, :, 2] = np.where(missing[:, :, 2], acceleration, values[:, :, 2])
    return values


def _turns_smoothly(spans: Array, slopes: Array) -> Array:
    """For each waypoint, whether it and both its neighbours bend the same way, close together."""
    bends = np.pad(np.diff(slopes, axis=0), ((2, 2), (0, 0)), "edge")
    close = np.pad(spans <= _SMOOTH_TURN, ((1, 1), (0, 0)), "edge")
    alike = (bends[:-2] * bends[1:-1] > 0.0) & (bends[1:-1] * bends[2:] > 0.0)
    return alike & close[:-1] & close[1:]


def _accelerations(spans: Array, slopes: Array, velocity: Array, free: Array) -> Array:
    """The mean of the two cubics that meet at each waypoint, held to the quintics' range.

    A quintic stays within its Bézier points. From the waypoint with velocity v and acceleration a,
    the third of those lies h (2v/5 + a h/20) away, which must be between 0 and h · slope.
    """
    v0, v1 = velocity[:-1], velocity[1:]
    leaving = (6.0 * slopes - 4.0 * v0 - 2.0 * v1) / spans
    arriving = (4.0 * v1 + 2.0 * v0 - 6.0 * slopes) / spans
    mean = 0.5 * (np.vstack([leaving, arriving[-1:]]) + np.vstack([leaving[:1], arriving]))
    held = mean.copy()
    for part, sign, speed in ((held[:-1], 1.0, v0), (held[1:], -1.0, v1)):
        ends = sign * np.array([-8.0 * speed, 20.0 * slopes - 8.0 * speed]) / spans
        np.clip(part, ends.min(axis=0, initial=0.0), ends.max(axis=0, initial=0.0), out=part)
    return np.where(free, mean, held)

"""Piecewise quintics through waypoints."""

from __future__ import annotations

import math
from bisect import bisect_right
from functools import cache

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.robot.jobs import Job, blocks
from gp_felin_ros.robot.waypoints import SAME_TIME, Waypoints, filled, starts_in_motion

_MARGIN = 16  # waypoints, beyond which a spline's dependence on one has decayed to 1e-9

# Coefficients of a quintic on [0, 1] from position, velocity and acceleration at both ends.
_HERMITE = np.linalg.inv(
    [[math.perm(p, d) * s ** max(p - d, 0) for p in range(6)] for s in (0, 1) for d in range(3)]
).round(6)


class Curve:
    """Has the given position, velocity and acceleration at each knot. Outside the knots it stays
    at the values of the nearest one.
    """

    def __init__(self, knots: Waypoints, coefficients: Array) -> None:
        """`coefficients` is (segments, joints, derivatives, 6), in powers of a segment's share."""
        self.knots, self._coefficients = knots, coefficients
        self._times: list[float] = knots.times.tolist()
        self.start, self.end = self._times[0], self._times[-1]

    @classmethod
    def through(cls, times: Array | list[float], values: Array | list[Array], order: int) -> Curve:
        """For at least two knots, with nothing missing."""
        knots = Waypoints(np.asarray(times), np.asarray(values))
        return cls(knots, _quintics(*knots, order))

    def __call__(self, t: float) -> Array:
        """Shape (joints, derivatives)."""
        times = self._times
        index = bisect_right(times, t, 1, len(times) - 1) - 1
        s = (t - times[index]) / (times[index + 1] - times[index])
        s = 0.0 if s < 0.0 else 1.0 if s > 1.0 else s
        square = s * s
        return self._coefficients[index].dot((1.0, s, square, square * s, square**2, square**2 * s))

    def positions(self, t: Array) -> Array:
        """At many times at once, shape (*t.shape, joints)."""
        times = self.knots.times
        index = np.clip(times.searchsorted(t, "right") - 1, 0, len(times) - 2)
        s = np.clip((t - times[index]) / (times[index + 1] - times[index]), 0.0, 1.0)
        powers = s[..., None] ** np.arange(6)
        return np.einsum("...jp,...p->...j", self._coefficients[index, :, 0], powers)


def interpolate(waypoints: Waypoints, start: float, present: Array, order: int) -> Job[Curve]:
    """The curve from `start` on, for a setpoint that is then at `present`, shape (joints, 3).

    It leads from there to a first waypoint that lies ahead. A path that is already under way is
    continued backwards instead, since a small mismatch so close would take a violent move.
    """
    times, values = waypoints
    moving = starts_in_motion(waypoints, start)
    if moving:
        head = filled(Waypoints(times[:_MARGIN], values[:_MARGIN]), open_start=True)[0]
        early = min(start - times[0], 0.0)
        present = head @ [[1.0, 0.0, 0.0], [early, 1.0, 0.0], [0.5 * early**2, early, 1.0]]
        values = np.concatenate([head[None], values[1:]])
    if times[0] > start + SAME_TIME:
        times, values = np.append(start, times), np.concatenate([present[None], values])
    elif len(times) == 1:
        times, values = np.append(times - 1.0, times), np.concatenate([values, values])
    knots = np.empty_like(values)
    coefficients = np.empty((len(times) - 1, values.shape[1], max(order, 2) + 1, 6))
    for block in blocks(len(times) - 1):
        if block.start:
            yield
        first, own = max(block.start - _MARGIN, 0), slice(block.start, block.stop + 1)
        around = slice(first, block.stop + _MARGIN)
        complete = filled(Waypoints(times[around], values[around]))
        knots[own] = complete[own.start - first : own.stop - first]
        coefficients[block] = _quintics(times[own], knots[own], order)
    return Curve(Waypoints(times, knots), coefficients)


def _quintics(times: Array, values: Array, order: int) -> Array:
    spans = np.diff(times)[:, None, None]
    powers = spans ** np.arange(3)
    ends = np.concatenate([values[:-1] * powers, values[1:] * powers], axis=2)
    ends[:, :, 3] -= ends[:, :, 0]  # relative positions keep short segments accurate
    ends[:, :, 0] = 0.0
    polynomials = ends @ _HERMITE.T
    polynomials[:, :, 0] = values[:-1, :, 0]
    derive = _derivatives(max(order, 2))
    coefficients = np.tensordot(polynomials, derive, axes=(2, 1))
    return coefficients / (spans ** np.arange(len(derive)))[..., None]


@cache
def _derivatives(highest: int) -> Array:
    """Maps a polynomial's coefficients to those of its derivatives, in the same powers."""
    maps = [
        [[math.perm(p, d) * (q == p - d) for q in range(6)] for p in range(6)]
        for d in range(highest + 1)
    ]
    return np.array(maps, dtype=float)

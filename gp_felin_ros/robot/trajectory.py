"""A reference built from timed waypoints, which can be replaced in mid-motion."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.guards.detours import JOINING_SPEED, PEAK_OVER_MEAN_SPEED
from gp_felin_ros.errors import InputError

_SAME_TIME = 1e-7  # s

# Coefficients of a quintic on [0, 1] from position, velocity and acceleration at both ends.
_HERMITE = np.linalg.inv(
    [[math.perm(p, d) * s ** max(p - d, 0) for p in range(6)] for s in (0, 1) for d in range(3)]
).round(6)


class Waypoints(NamedTuple):
    """`values` has shape (K, joints, 3): position, velocity and acceleration, NaN if not given."""

    times: Array
    values: Array


class _Segment(NamedTuple):
    start: float
    rate: float
    """1 / duration."""
    coefficients: Array
    """Shape (joints, derivatives, 6), in powers of the share of the duration that has passed."""

    def __call__(self, t: float) -> Array:
        s = (t - self.start) * self.rate
        square = s * s
        return self.coefficients.dot((1.0, s, square, square * s, square**2, square**2 * s))


class Trajectory:
    """Piecewise quintics: a `Reference` whose acceleration is continuous.

    Past its last waypoint it holds the position, braking first if it was still moving.
    """

    def __init__(self, order: int, blend_time: float) -> None:
        self._columns = order + 1
        self._blend_time = blend_time
        # Maps a polynomial's coefficients to those of its derivatives, in the same powers.
        self._derive = np.array(
            [
                [[math.perm(p, d) * (q == p - d) for q in range(6)] for p in range(6)]
                for d in range(max(order, 2) + 1)
            ],
            dtype=float,
        )
        self._starts: list[float] = []
        self._segments: list[_Segment] = []
        # Where plans do not meet, the gap fades out on top of the new one. The latest fade rules.
        self._fades: list[_Segment] = []
        self.end = -math.inf
        """The time of the last waypoint."""

    def __bool__(self) -> bool:
        return bool(self._segments)

    def __call__(self, t: float) -> Array:
        return self._setpoint(t)[:, : self._columns]

    def hold(self, t: float, position: Array) -> None:
        """Drop everything, and stay at `position`."""
        self._fades, self.end = [], t
        self._replace(-math.inf, self._tail(t, at_rest(position), 0.0))

    def brake(self, t: float, deceleration: Array) -> None:
        """Drop everything, and bring the setpoint to rest as quickly as `deceleration` allows."""
        setpoint = self._setpoint(t)[:, :3]
        setpoint[:, 2] = 0.0
        span = max(1.5 * float((np.abs(setpoint[:, 1]) / deceleration).max()), 1e-3)
        self._fades, self.end = [], t
        self._replace(-math.inf, self._tail(t, setpoint, span))

    def join(self, t: float, setpoint: Array) -> None:
        """Start from `setpoint`, shape (joints, 3), at `t` and fade onto the plan."""
        gap = setpoint - self._planned(t)[:, :3]
        travel = PEAK_OVER_MEAN_SPEED * np.abs(gap[:, 0]).max() / JOINING_SPEED
        times = np.array([t, t + max(self._blend_time, travel)])
        self._fades = [fade for fade in self._fades if fade.start < t]
        self._fades += self._connect(times, np.array([gap, 0.0 * gap]))

    def follow(self, now: float, start: float, waypoints: Waypoints) -> None:
        """Keep the present plan until `start`, then follow `waypoints`. Raises InputError."""
        times, values = waypoints
        _check(now, times, values)
        if self and self._repeats(times, values):
            return
        start = max(now, start)
        if not self:
            self.hold(start, values[0, :, 0])
            old = None
        else:
            self._fades = [fade for fade in self._fades if fade.start <= start]
            old = self._setpoint(start)[:, :3]
        planned = self._planned(start)[:, :3]
        if times[0] > start + _SAME_TIME:
            times, values = np.append(start, times), np.concatenate([planned[None], values])
        values = _fill(times, values)
        segments = self._connect(times, values) + self._tail(
            times[-1], values[-1], self._blend_time
        )
        self._replace(segments[0].start, segments)
        self.end = float(times[-1])
        if old is not None and np.abs(self._planned(start)[:, :3] - planned).max() > 1e-6:
            self.join(start, old)
        self._discard_before(now)

    def _discard_before(self, t: float) -> None:
        stale = max(bisect_right(self._starts, t) - 1, 0)
        del self._starts[:stale], self._segments[:stale]
        begun = [fade for fade in self._fades if fade.start <= t]
        self._fades = begun[-1:] + self._fades[len(begun) :]

    def _planned(self, t: float) -> Array:
        return self._segments[max(bisect_right(self._starts, t) - 1, 0)](t)

    def _setpoint(self, t: float) -> Array:
        value = self._planned(t)
        for fade in reversed(self._fades):
            if fade.start <= t:
                return value + fade(t) if (t - fade.start) * fade.rate < 1.0 else value
        return value

    def _repeats(self, times: Array, values: Array) -> bool:
        """Whether the waypoints are already part of the plan, as a resent chunk is."""
        if times[-1] > self.end + _SAME_TIME or times[-1] < self._starts[0]:
            return False
        for t, value in zip(times, values):
            index = bisect_right(self._starts, t + _SAME_TIME) - 1
            if index >= 0:
                segment = self._segments[index]
                same = np.abs(segment(segment.start)[:, :3] - value).max() < 1e-9
                if t - segment.start > _SAME_TIME or not same:
                    return False
        return True

    def _replace(self, start: float, segments: list[_Segment]) -> None:
        kept = bisect_right(self._starts, start - _SAME_TIME)
        self._segments[kept:] = segments
        self._starts[kept:] = [segment.start for segment in segments]

    def _tail(self, t: float, last: Array, span: float) -> list[_Segment]:
        times, values = [t], [last]
        if np.any(last[:, 1:]):
            stop = last[:, 0] + last[:, 1] * span / 2.0 + last[:, 2] * span**2 / 12.0
            times, values = [t, t + span], [last, at_rest(stop)]
        times, values = [*times, times[-1] + 1.0], [*values, values[-1]]
        *braking, rest = self._connect(np.array(times), np.array(values))
        return [*braking, rest._replace(rate=0.0)]

    def _connect(self, times: Array, values: Array) -> list[_Segment]:
        spans = np.diff(times)[:, None, None]
        powers = spans ** np.arange(3)
        ends = np.concatenate([values[:-1] * powers, values[1:] * powers], axis=2)
        ends[:, :, 3] -= ends[:, :, 0]  # relative positions keep short segments accurate
        ends[:, :, 0] = 0.0
        polynomials = ends @ _HERMITE.T
        polynomials[:, :, 0] = values[:-1, :, 0]
        coefficients = np.tensordot(polynomials, self._derive, axes=(2, 1))
        coefficients /= (spans ** np.arange(len(self._derive)))[..., None]
        return list(map(_Segment, times.tolist(), (1.0 / spans.ravel()).tolist(), coefficients))


def at_rest(position: Array) -> Array:
    """The setpoint, shape (joints, 3), that stands still at `position`."""
    return np.column_stack([position, np.zeros((len(position), 2))])


def _check(now: float, times: Array, values: Array) -> None:
    if not len(times):
        raise InputError("it has no points")
    if times[-1] < now - _SAME_TIME:
        raise InputError(f"it ended {now - times[-1]:.3g} s ago; a zero stamp means now")
    if not np.isfinite(values[:, :, 0]).all() or np.any(np.abs(values) > 1e9):
        raise InputError("a position is missing, or a value is not finite")
    if np.any(np.diff(times) <= _SAME_TIME):
        late = int(np.argmax(np.diff(times) <= _SAME_TIME)) + 1
        raise InputError(f"time_from_start does not increase at point {late}")


def _fill(times: Array, values: Array) -> Array:
    """Give missing velocities and accelerations those of a spline, at rest at both ends."""
    if not np.isnan(values).any():
        return values
    guess = np.zeros_like(values)
    if len(times) > 2:
        slopes = np.nan_to_num(values[[0, -1], :, 1])
        spline = CubicSpline(times, values[:, :, 0], bc_type=((1, slopes[0]), (1, slopes[1])))
        guess[1:-1, :, 1], guess[1:-1, :, 2] = spline(times[1:-1], 1), spline(times[1:-1], 2)
    return np.where(np.isnan(values), guess, values)

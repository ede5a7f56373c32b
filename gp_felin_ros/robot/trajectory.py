"""A reference built from timed waypoints, which can be replaced in mid-motion."""

import math
from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.detours import JOINING_SPEED, PEAK_OVER_MEAN_SPEED
from gp_felin_ros.errors import InputError
from gp_felin_ros.robot.curve import Curve, interpolate
from gp_felin_ros.robot.jobs import BLOCK, finish
from gp_felin_ros.robot.waypoints import SAME_TIME, Waypoints, at_rest, check

__all__ = ["Trajectory", "Waypoints", "at_rest"]

_RUN_OUT = 0.05  # s in which a plan that ends in motion is braked


class Trajectory:
    """Piecewise quintics: a `Reference` whose position and velocity are continuous.

    It comes to rest on its last waypoint. If that has a velocity, it brakes and goes back there.
    """

    def __init__(self, order: int, blend_time: float, joining_speed: float = JOINING_SPEED) -> None:
        self._order, self._blend_time, self._joining_speed = order, blend_time, joining_speed
        self._starts: list[float] = []
        self._pieces: list[tuple[Callable[[float], Array], float]] = []
        """Each rules from its entry in `_starts` on, and counts time from its own origin."""
        # Where plans do not meet, the gap fades out on top of the new one. The latest fade rules.
        self._fades: list[Curve] = []
        self.end = -math.inf
        """The time of the last waypoint."""

    def __bool__(self) -> bool:
        return bool(self._pieces)

    def __call__(self, t: float) -> Array:
        return self.setpoint(t)[:, : self._order + 1]

    def setpoint(self, t: float) -> Array:
        """As a call, but with at least position, velocity and acceleration."""
        value = self.planned(t)
        for fade in reversed(self._fades):
            if fade.start <= t:
                return value + fade(t) if t < fade.end else value
        return value

    def planned(self, t: float) -> Array:
        """The setpoint without what it still takes to join the plan."""
        piece, origin = self._pieces[bisect_right(self._starts, t, 1) - 1]
        return piece(t - origin)

    def hold(self, t: float, position: Array) -> None:
        """Drop everything, and stay at `position`."""
        self._starts, self._pieces, self._fades, self.end = [], [], [], t
        self._rest(t, position)

    def brake(self, t: float, setpoint: Array, span: float) -> None:
        """Drop everything, and bring `setpoint`, shape (joints, 3), to rest in `span` seconds."""
        moving, stop = setpoint * [1.0, 1.0, 0.0], setpoint[:, 0] + 0.5 * span * setpoint[:, 1]
        curve = Curve.through([0.0, span], [moving, at_rest(stop)], self._order)
        self._starts, self._pieces, self._fades, self.end = [t], [(curve, t)], [], t
        self._rest(t + span, stop)

    def join(self, t: float, setpoint: Array) -> None:
        """Start from `setpoint`, shape (joints, 3), at `t` and fade onto the plan."""
        gap = setpoint - self.planned(t)[:, :3]
        travel = PEAK_OVER_MEAN_SPEED * np.abs(gap[:, 0]).max() / self._joining_speed
        times = [t, t + max(self._blend_time, travel)]
        self._fades = [fade for fade in self._fades if fade.start < t]
        self._fades.append(Curve.through(times, [gap, 0.0 * gap], self._order))

    def follow(self, now: float, start: float, waypoints: Waypoints) -> None:
        """Keep the present plan until `start`, then follow `waypoints`. Raises InputError."""
        check(waypoints)
        check_not_over(now, waypoints.times[-1])
        start = max(now, start)
        present = self.planned(start)[:, :3] if self else at_rest(waypoints.values[0, :, 0])
        self.splice(now, start, finish(interpolate(waypoints, start, present, self._order)), 0.0)

    def splice(self, now: float, start: float, curve: Curve, origin: float) -> None:
        """Follow `curve`, whose times count from `origin`, from `start` on."""
        old = self.setpoint(start)[:, :3] if self else None
        fading = 0.0 if old is None else old[:, 2] - self.planned(start)[:, 2]
        if old is None:
            self.hold(start, curve(start - origin)[:, 0])
        planned, kept = self.planned(start)[:, :2], bisect_right(self._starts, start - SAME_TIME)
        self._fades = [fade for fade in self._fades if fade.start <= start]
        self._starts[kept:], self._pieces[kept:] = [start], [(curve, origin)]
        self.end = origin + curve.end
        self._run_out(max(self.end, start), curve.knots.values[-1])
        new = self.planned(start)
        if old is not None and np.abs(new[:, :2] - planned).max() > 1e-6:
            # A planner's acceleration starts with a step. Fading that in would bend its path.
            self.join(start, np.column_stack([old[:, :2], new[:, 2] + fading]))
        self._discard_before(now)

    def holds(self, origin: float, waypoints: Waypoints) -> bool:
        """Whether the waypoints are already part of the plan, as a resent chunk is."""
        times, values = origin + waypoints.times, waypoints.values
        if not self or times[-1] > self.end + SAME_TIME or not 2 <= len(times) <= BLOCK:
            return False
        middle = 0.5 * (times[-2] + times[-1])
        curve, since = self._pieces[bisect_right(self._starts, middle, 1) - 1]
        return (
            isinstance(curve, Curve)
            and curve.knots.values.shape == values.shape
            and np.allclose(since + curve.knots.times, times, rtol=0.0, atol=SAME_TIME)
            and np.allclose(curve.knots.values, values, rtol=0.0, atol=1e-9)
        )

    def _run_out(self, t: float, last: Array) -> None:
        goal = last[:, 0]
        if last[:, 1].any():
            beyond = at_rest(goal + 0.5 * _RUN_OUT * last[:, 1])
            times = [0.0, _RUN_OUT, _RUN_OUT + self._blend_time]
            curve = Curve.through(times, [last, beyond, at_rest(goal)], self._order)
            self._starts.append(t)
            self._pieces.append((curve, t))
            t += curve.end
        self._rest(t, goal)

    def _rest(self, t: float, position: Array) -> None:
        still = np.zeros((len(position), max(self._order, 2) + 1))
        still[:, 0] = position
        self._starts.append(t)
        self._pieces.append((lambda _: still.copy(), 0.0))

    def _discard_before(self, t: float) -> None:
        stale = bisect_right(self._starts, t, 1) - 1
        del self._starts[:stale], self._pieces[:stale]
        begun = [fade for fade in self._fades if fade.start <= t]
        self._fades = begun[-1:] + self._fades[len(begun) :]


def check_not_over(now: float, end: float) -> None:
    if end < now - SAME_TIME:
        raise InputError(f"it ended {now - end:.3g} s ago; a zero stamp means now")

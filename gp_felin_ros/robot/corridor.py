"""The range that the setpoint may use, whatever its source."""

import math

import numpy as np

from gp_felin_ros.arrays import Array

REACTION = 0.05
"""Seconds for which the setpoint may run on before it brakes, in case a point is only late."""

_OPENING = 0.03  # s in which a wall gives way to new points; in steps, it would jolt a fast joint
_ROUNDING = 1e-6  # rad or m


class Corridor:
    """Its walls are the range of the points that were sent lately. The `Limiter` stops before them.

    Where the setpoint is outside that range, or too fast to stay inside, the wall stands where
    braking ends. It then closes in behind the setpoint, and never gives way again.
    """

    def __init__(self, joints: int) -> None:
        self.walls = self._range = self._open = [[-math.inf, math.inf]] * joints
        """Each joint's lowest and highest position."""
        self._scheduled: list[tuple[float, Array]] = []
        """Until when each range counts, in that order."""
        self._runs_on = self._gradual = False

    def around(self, points: Array, runs_on: bool = False, gradual: bool = False) -> None:
        """Forget all other points. These have shape (K, joints).

        With `runs_on` the setpoint may pass them at speed, since they give no warning of their end.
        """
        extent = np.array([points.min(axis=0) - _ROUNDING, points.max(axis=0) + _ROUNDING])
        self._range, self._scheduled = extent.T.tolist(), [(math.inf, extent)]
        self._runs_on, self._gradual = runs_on, gradual

    def reopen(self) -> None:
        """The setpoint has been put elsewhere, so the walls close in anew."""
        self.walls = self._open

    def schedule(self, start: float, points: Array) -> None:
        """As `around`, but the earlier points count until `start`."""
        earlier = [(min(end, start), each) for end, each in self._scheduled]
        self.around(points)
        self._count(earlier + self._scheduled)

    def _count(self, scheduled: list[tuple[float, Array]]) -> None:
        self._scheduled, rows = scheduled, np.vstack([each for _, each in scheduled])
        self._range = np.column_stack([rows.min(axis=0), rows.max(axis=0)]).tolist()

    def advance(self, t: float, dt: float, state: Array, braking: Array) -> None:
        """`state` is the setpoint's, shape (joints, 3), `dt` before `t`."""
        if self._scheduled and self._scheduled[0][0] < t:
            self._count([each for each in self._scheduled if each[0] >= t])
        if self.walls == self._range and not self._runs_on:
            return
        share = min(dt / _OPENING, 1.0) if self._gradual else 1.0
        rows = zip(self.walls, self._range, state.tolist(), braking.tolist())
        self.walls = [
            [
                -self._wall(-lower, -lowest, -p, -v, rate, share),
                self._wall(upper, highest, p, v, rate, share),
            ]
            for (lower, upper), (lowest, highest), (p, v, _), rate in rows
        ]

    def _wall(
        self, wall: float, highest: float, p: float, v: float, braking: float, share: float
    ) -> float:
        stop = p + v * (REACTION + 0.75 * v / braking) if v > 0.0 else p
        if self._runs_on and p <= highest:
            return max(highest, stop)
        if wall < highest:
            return highest if share == 1.0 else wall + share * (highest - wall)
        return max(highest, min(wall, stop))

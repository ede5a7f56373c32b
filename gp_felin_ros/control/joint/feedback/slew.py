"""Softens the designed law for errors so large that the drive's effort could not keep up."""

import math

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.floats import Floats
from gp_felin_ros.control.joint.feedback.sensors import Sensors
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.control.step import Tuning

_SLOWEST = 12.0  # effort limits a second. Drives may slew as slowly without a word: Franka's do.
_RECOVERY = 0.15  # s; it must stay soft while a swing passes through zero
_SHARE = 0.25  # of that rate; the observer swings by as much, and noise takes some


class Slew:
    """At a share s of its bandwidth, the law swings by s kd |ė| or s² kp |e|, at s kd rad/s.

    That must be within the jerk that the drive allows, or its rate limit acts as a delay, and
    the swing grows.
    """

    def __init__(self, settings: ControllerSettings) -> None:
        self._rate = _SHARE * np.minimum(
            settings.effort_rate_limit, _SLOWEST * settings.effort_scale
        )
        self._linear: list[list[float]] = []
        self.pace = 1.0
        """The last share."""

    def tune(self, tuning: Tuning, inertia: Array, sensors: Sensors) -> None:
        room = self._rate / (inertia * tuning.kd)
        furthest = room / tuning.kp + 3.0 * sensors.position_noise
        self._linear = np.array([furthest, room / tuning.kd + 3.0 * sensors.fused_noise]).T.tolist()

    def share(self, error: Floats, slip: Floats, interval: float) -> float:
        """One for all joints, so that they stay decoupled."""
        share = min(self.pace + interval / _RECOVERY, 1.0)
        for position, speed, (furthest, fastest) in zip(error, slip, self._linear):
            if abs(position) > furthest:
                share = min(share, (furthest / abs(position)) ** (1.0 / 3.0))
            if abs(speed) > fastest:
                share = min(share, math.sqrt(fastest / abs(speed)))
        self.pace = share
        return share

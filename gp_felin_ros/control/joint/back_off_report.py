"""Decides whether a back-off deserves a warning, by the effort that its swing really took."""

import math

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.joint.bandwidth import VIOLENT, BackOff, settling_time

_MEMORY = 512  # the most samples that are looked back on


class BackOffReport:
    """A swing is watched from shortly before it is found until the back-off has had time to act.

    Its velocity would be a poor guide: among coupled joints, or with a wrong inertia, the effort
    is several times more or less than the velocity suggests.
    """

    def __init__(self, effort_limit: Array) -> None:
        self._limit = effort_limit
        self.pending: dict[int, tuple[float, BackOff, str]] = {}
        """For each joint that is not yet judged: when it backed off, why, and what to say."""

    def add(self, t: float, back_off: BackOff, detail: str) -> None:
        self.pending[back_off.joint] = t, back_off, detail

    def due(self, t: float, interval: float, efforts: Array) -> list[tuple[int, str, bool]]:
        """The joint and the words of each that is now judged, and whether it is alarming.

        `efforts` are the latest beyond the model's, one row a sample.
        """
        judged = []
        for joint, (began, back_off, detail) in list(self.pending.items()):
            span = settling_time(back_off.swing)
            recent = efforts[-min(math.ceil(span / interval), _MEMORY) :, joint]
            violent = 0.5 * np.ptp(recent) >= VIOLENT * self._limit[joint]
            if (alarming := bool(back_off.alarming or violent)) or not began <= t < began + span:
                judged.append((joint, detail, alarming))
                del self.pending[joint]
        return judged

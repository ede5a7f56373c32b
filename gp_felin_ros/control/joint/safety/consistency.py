"""Whether each joint's readings can be trusted, and the record of all troubles."""

import math

import numpy as np

from gp_felin_ros.control.floats import Columns
from gp_felin_ros.control.joint.safety.reading import Reading
from gp_felin_ros.control.joint.safety.troubles import Trouble
from gp_felin_ros.control.settings import ControllerSettings

_SHOWN = 0.25  # s for which a trouble outlasts its last sign
_LONGEST = 1.0  # s; a longer gap tells no more
_LEAD_IN = 0.15  # s by which a mishap may precede its first sign


class Consistency:
    def __init__(self, settings: ControllerSettings) -> None:
        self._settings, timeout = settings, settings.state_timeout
        rows = zip(
            settings.joints, settings.bandwidth.tolist(), settings.acceleration_scale.tolist()
        )
        self.readings = [
            Reading(crossover, most_acceleration, timeout, name in settings.continuous_joints)
            for name, crossover, most_acceleration in rows
        ]
        self.warnings: dict[str, str] = {}
        """The latest of each kind."""
        self.restart()

    def restart(self) -> None:
        for reading in self.readings:
            reading.restart()
        self.troubles, self._shown_until = np.zeros(len(self.readings)), [0.0] * len(self.readings)
        """Each joint's foremost `Trouble`, or 0."""
        self.mishap_began = math.inf
        """What was learned since then is to be undone. The reader resets it."""
        self.blind, self.now = "", 0.0
        """Why the readings cannot be trusted; empty while they can."""

    def note(self, trouble: Trouble, joint: int, detail: str = "") -> str:
        """Record a trouble, whoever has found it. Returns its explanation."""
        text = self.warnings[trouble.kind] = trouble.explain(self._settings.joints[joint], detail)
        if not self.troubles[joint] or trouble <= self.troubles[joint]:
            self.troubles = self.troubles.copy()
            self.troubles[joint], self._shown_until[joint] = trouble, self.now + _SHOWN
        return text

    def take_warnings(self) -> dict[str, str]:
        warnings, self.warnings = self.warnings, {}
        return warnings

    def note_late(self, detail: str) -> None:
        """Stamps against arrival, and the measured delay, concern all joints alike."""
        for joint in reversed(range(len(self.readings))):
            self.note(Trouble.LATE, joint, detail)

    def mishap(self, lasted: float) -> None:
        """The last so many seconds are nothing to learn from."""
        self.mishap_began = min(self.mishap_began, self.now - lasted - _LEAD_IN)

    def read(self, now: float, interval: float, x: Columns) -> bool:
        """Take the state. True if any reading is out of the ordinary, and `readings` says how."""
        self.now, unusual, self.blind = now, False, ""
        interval = min(interval, _LONGEST)
        if any(self._shown_until):
            over = [until < now for until in self._shown_until]
            self.troubles = np.where(over, 0.0, self.troubles)
            self._shown_until = [0.0 if gone else t for gone, t in zip(over, self._shown_until)]
        positions, velocities = x[0], x[1]
        for joint, reading in enumerate(self.readings):
            flawed = reading.check.flaw
            reading.update(positions[joint], velocities[joint], interval)
            if reading.jump:
                self.note(Trouble.JUMP, joint, f"by {reading.jump:.3g}")
            if reading.frozen:
                self.blind = self.note(Trouble.FROZEN, joint)
                self.mishap(self._settings.state_timeout)
            if flaw := reading.check.flaw:
                self.note(Trouble.WRONG_VELOCITY, joint, flaw)
                if not flawed:
                    self.mishap(0.5)
            if reading.repeated or reading.jump or reading.frozen or flaw:
                unusual = True
        return unusual

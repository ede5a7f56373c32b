"""The one judge of whether what each joint reports agrees with itself and with its command.

Control, learning and the monitor all go by what it finds.
"""

import math

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.joint.safety.reading import Reading
from gp_felin_ros.control.joint.safety.response import Hold, Runaway, clear_error
from gp_felin_ros.control.joint.safety.troubles import Trouble
from gp_felin_ros.control.law import Tracking
from gp_felin_ros.control.settings import ControllerSettings

GIVING_WAY = 0.15
"""Seconds of saturation after which the reference waits for the joint."""

_WINDING_UP = 0.4  # s that a dead motor's effort may take to reach its limit
_SATURATED = 0.05  # s at the effort limit that are worth a warning
_LATE = 0.6  # rad of phase that unstated delay may take at the loop's crossover
_SHOWN = 0.25  # s for which a trouble outlasts its last sign
_UNNOTICED = 0.75  # s of standing that may have misled the model; before that it merely rested
_LEAD_IN = 0.15  # s by which a mishap may precede its first sign


class Consistency:
    def __init__(self, settings: ControllerSettings) -> None:
        self._settings, scales, timeout = settings, settings.reach, settings.state_timeout
        limits = (scales * settings.inertia).tolist()
        self.readings = [
            Reading(crossover, scale, timeout, name in settings.continuous_joints)
            for name, crossover, scale in zip(
                settings.joints, settings.bandwidth.tolist(), scales.tolist()
            )
        ]
        self.holds = [Hold(limit, timeout) for limit in limits]
        self._runaways = [Runaway(limit) for limit in limits]
        self._signs = np.sign(settings.prior_gain).tolist()
        self._limits, self._speeds = (
            settings.effort_limit.tolist(),
            settings.velocity_limit.tolist(),
        )
        self._friction, self._inertia = [0.06 * each for each in limits], settings.inertia.tolist()
        self._delay = self._now = 0.0
        self.warnings: dict[str, str] = {}
        """The latest of each kind. The reader clears it."""
        self.restart()

    def restart(self) -> None:
        for reading, hold, runaway in zip(self.readings, self.holds, self._runaways):
            reading.restart()
            hold.restart()
            runaway.restart()
        count = len(self.readings)
        self.troubles = np.zeros(count)
        """Each joint's foremost `Trouble`, or 0."""
        self.saturated_for = [0.0] * count
        self.held: list[int] = []
        self.doubtful = False
        """Whether this sample must teach the model nothing."""
        self.mishap_began = math.inf
        """What was learned since then is to be undone. The reader resets it."""
        self.blind = ""
        """Why the readings cannot be trusted; empty while they can."""
        self._shown_until = [0.0] * count
        self._flawed = [bool(reading.check.flaw) for reading in self.readings]

    def note(self, trouble: Trouble, joint: int, detail: str = "") -> str:
        """Record a trouble, whoever has found it. Returns its explanation."""
        text = self.warnings[trouble.kind] = trouble.explain(self._settings.joints[joint], detail)
        if not self.troubles[joint] or trouble <= self.troubles[joint]:
            self.troubles = self.troubles.copy()
            self.troubles[joint], self._shown_until[joint] = trouble, self._now + _SHOWN
        return text

    def note_late(self, detail: str) -> None:
        """Stamps against arrival, and the measured delay, concern all joints alike."""
        for joint in reversed(range(len(self.readings))):
            self.note(Trouble.LATE, joint, detail)

    def stopped(self, joint: int, detail: str) -> None:
        """A limit was broken. Whatever led to that is nothing to learn from."""
        self.note(Trouble.LIMIT, joint, detail)
        self._mishap(0.0)

    def know(self, friction: Array, inertia: Array, extra_delay: float) -> None:
        """Take what has been measured of the joints."""
        self._friction, self._inertia = friction.tolist(), np.abs(inertia).tolist()
        self._delay = max(extra_delay, 0.0)
        if extra_delay * max(self._settings.bandwidth.tolist()) > _LATE:
            self.note_late(f"by {1e3 * extra_delay:.0f} ms more than command_delay")

    def read(self, now: float, interval: float, x: Array) -> bool:
        """Take the state. True if any reading is out of the ordinary, and `readings` says how."""
        self._now, unusual, self.blind = now, False, ""
        if max(self._shown_until):
            over = [until < now for until in self._shown_until]
            self.troubles = np.where(over, 0.0, self.troubles)
            self._shown_until = [0.0 if gone else t for gone, t in zip(over, self._shown_until)]
        for joint, (reading, (position, velocity)) in enumerate(zip(self.readings, x.tolist())):
            reading.update(position, velocity, interval)
            flaw = reading.check.flaw
            if not (
                reading.repeated or reading.jump or reading.frozen or flaw or self._flawed[joint]
            ):
                continue
            if reading.jump:
                self.note(Trouble.JUMP, joint, f"by {reading.jump:.3g}")
            if reading.frozen:
                self.blind = self.note(Trouble.FROZEN, joint)
                self._mishap(self._settings.state_timeout)
            if flaw:
                self.note(Trouble.WRONG_VELOCITY, joint, flaw)
            if bool(flaw) != self._flawed[joint]:
                self._flawed[joint] = bool(flaw)
                if flaw:
                    self._mishap(0.5)
            unusual |= bool(reading.repeated or reading.jump or reading.frozen or flaw)
        return unusual

    def respond(self, interval: float, tracking: Tracking, command: Array, beyond: Array) -> str:
        """Take the command, and its part `beyond` the model. Says why control must end, if so."""
        self.doubtful, verdict, rest = False, "", not any(tracking.desired[:, 1].tolist())
        errors, efforts, extras = tracking.error.tolist(), command.tolist(), beyond.tolist()
        self.held = []
        for joint, reading in enumerate(self.readings):
            (offset, slip), effort, hold = errors[joint], efforts[joint], self.holds[joint]
            sign, inertia, was_held = self._signs[joint], self._inertia[joint], hold.held
            saturated = abs(effort) >= self._limits[joint]
            spell = self.saturated_for[joint] = (self.saturated_for[joint] + interval) * saturated
            # While other joints move, one that keeps its place may rightly need ever more effort.
            if not rest and abs(offset) <= clear_error(reading):
                offset = 0.0
            hold.update(
                reading,
                interval,
                sign * extras[joint],
                offset,
                self._friction[joint],
                inertia,
                saturated,
            )
            patience = self._delay if abs(reading.velocity) < self._speeds[joint] else -0.015
            if self._runaways[joint].update(slip, sign * effort, interval, inertia, patience):
                verdict = self.note(Trouble.WRONG_SIGN, joint)
                self._mishap(self._runaways[joint].lasted)
            if hold.held:
                self.held.append(joint)
                self.note(Trouble.HELD, joint)
                if not was_held:
                    self._mishap(min(hold.still_for, _UNNOTICED))
            elif spell > _SATURATED:
                self.note(Trouble.SATURATED, joint, f"at {abs(effort):.4g}")
                if spell - interval <= GIVING_WAY < spell:
                    self._mishap(spell + _WINDING_UP)
            if saturated or hold.suspect or hold.held:
                self.doubtful = True
        return verdict

    def _mishap(self, lasted: float) -> None:
        self.mishap_began = min(self.mishap_began, self._now - lasted - _LEAD_IN)

"""The latched fault, and the braking that may follow it."""

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.cycle import Cycle
from gp_felin_ros.control.detours import Braking
from gp_felin_ros.control.floats import Columns, Floats, array_of, columns_of
from gp_felin_ros.control.law import Aim, TrackingLaw
from gp_felin_ros.control.motion_limits import Breach, MotionLimits
from gp_felin_ros.control.settings import ControllerSettings

_BRAKING_SHARE = 0.4  # of the effort limit; the rest is for gravity and feedback


class Stop:
    def __init__(self, settings: ControllerSettings, most_acceleration: Array) -> None:
        self._settings, self._limits = settings, MotionLimits(settings)
        self.fault = ""
        self.braking: Braking | None = None
        """The reference in place of the caller's, by the time elapsed."""
        self.expect(most_acceleration)

    def expect(self, most_acceleration: Array) -> None:
        """Take the acceleration that the effort limit gives."""
        self.deceleration = np.minimum(
            self._settings.acceleration_limit, _BRAKING_SHARE * most_acceleration
        )
        self._decelerations = self.deceleration.tolist()

    def release(self) -> None:
        """Clear the fault. A joint that then rests outside its limits may be driven back in."""
        self._limits.admit()
        self.fault, self.braking = "", None

    def trip(self, reason: str) -> str:
        """Latch a fault that leaves nothing but the fallback effort. Returns `reason`."""
        self.fault, self.braking = reason, None
        return reason

    def brake(self, elapsed: float, state: Array) -> None:
        self.braking = Braking(elapsed, state, self.deceleration)

    def check(self, cycle: Cycle, aim: Aim, error: Floats, force: Floats) -> Breach | None:
        """Latch a fault if the motion breaks a limit, and begin to brake where that is wanted.

        `error` is of the position, and `force` from outside.
        """
        if self.fault or not self._limits.any:
            return None
        if breach := self._limits.check(aim, error, force, self._decelerations, cycle.period):
            self.fault = f"{self._settings.joints[breach.joint]}: {breach.detail}"
            if breach.brakes:
                self.brake(cycle.elapsed, array_of(aim.state))
        return breach

    def braked(self, cycle: Cycle, law: TrackingLaw, state: Columns) -> Aim:
        """What to go by in the sample in which the braking begins."""
        assert self.braking
        desired, ahead = self.braking(cycle.elapsed), self.braking(cycle.elapsed + cycle.lead)
        return law.aim(state, columns_of(desired), columns_of(ahead))

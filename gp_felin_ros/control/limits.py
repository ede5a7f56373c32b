"""Limits on the command."""

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.floats import Floats
from gp_felin_ros.control.motion_limits import MotionLimits
from gp_felin_ros.control.settings import ControllerSettings

NOT_FINITE = "the model gave a command that is not finite"


class Limits:
    def __init__(self, settings: ControllerSettings) -> None:
        self._settings = settings
        self._bounds: Floats = settings.effort_limit.tolist()
        self._learned_bounds = (settings.learned_share * settings.effort_limit).tolist()
        self.rate_limited = bool(np.isfinite(settings.effort_rate_limit).any())
        self._rates: Floats = settings.effort_rate_limit.tolist()
        self._motion = MotionLimits(settings)
        self.guards_motion = self._motion.any

    def allowed(self, command: Floats, previous: Floats, period: float) -> Floats:
        """The nearest command that the effort and effort-rate limits allow."""
        if self.rate_limited:
            span = max(period, 1e-9)
            for value, last, rate in zip(command, previous, self._rates):
                if not -rate <= (value - last) / span <= rate:
                    rows = zip(command, previous, [each * span for each in self._rates])
                    command = [min(max(u, was - most), was + most) for u, was, most in rows]
                    break
        return _capped(command, self._bounds)

    def allowed_learned(self, learned: Floats) -> Floats:
        """Within `learned_share` of the effort limit."""
        return _capped(learned, self._learned_bounds)

    def clip(self, command: Array, previous: Array, period: float) -> Array:
        """As `allowed`, for arrays."""
        return np.array(self.allowed(command.tolist(), previous.tolist(), period))

    def cap(self, command: Array) -> Array:
        return np.clip(command, -self._settings.effort_limit, self._settings.effort_limit)

    def cap_learned(self, learned: Array) -> Array:
        return np.array(self.allowed_learned(learned.tolist()))

    def violation(self, x: Array, error: Array) -> str:
        """The first limit that the motion breaks, in words; empty if none."""
        none = np.zeros(len(x))
        found = self._motion.violation(x, error[:, 0], none, none)
        return f"{self._settings.joints[found[0]]}: {found[1]}" if found else ""


def _capped(values: Floats, bounds: Floats) -> Floats:
    """NaN stays NaN."""
    return [most if u > most else -most if u < -most else u for u, most in zip(values, bounds)]


class Fade:
    """Turns the step that a change of model would put in the command into a ramp."""

    def __init__(self, duration: float) -> None:
        self._duration, self._end = duration, -np.inf
        self._gap: Floats = []

    def add(self, elapsed: float, gap: Array) -> None:
        """`gap` is the old model's effort minus the new one's."""
        self._gap, self._end = self.faded(elapsed, gap.tolist()), elapsed + self._duration

    def faded(self, elapsed: float, learned: Floats) -> Floats:
        if elapsed >= self._end:
            return learned
        left = (self._end - elapsed) / self._duration
        return [effort + left * gap for effort, gap in zip(learned, self._gap)]

    def apply(self, elapsed: float, learned: Array) -> Array:
        """As `faded`, for an array."""
        return np.array(self.faded(elapsed, learned.tolist()))

"""One joint's readings, held against each other."""

import math

from gp_felin_ros.control.guards.velocity import VelocityCheck, VelocityEstimator

_LEAST_JUMP = 0.01  # rad or m
_LEAST_MOTION = 3e-4  # rad or m that count as having moved, however fine the encoder
_STRETCH, _LEAST_TIME, _MOST_TIME = 2e-3, 0.01, 0.1  # of one stretch for the velocity's check
_CLEARLY_MOVING = 0.05  # rad/s or m/s
_TURN = 2.0 * math.pi


class Reading:
    """Learns the sensors' steps from the smallest changes it sees, so needs no data sheet."""

    def __init__(self, crossover: float, reach: float, timeout: float, continuous: bool) -> None:
        self._reach, self._timeout, self._continuous = reach, timeout, continuous
        self._estimator, self.check = VelocityEstimator(crossover), VelocityCheck()
        self.resolution = self.velocity_step = math.inf
        self._noise = 0.0
        self.tolerance = _LEAST_MOTION
        """A change of position beyond this is motion."""
        self.restart()

    def restart(self) -> None:
        self.position = math.nan
        """Unwrapped, and without its jumps."""
        self.velocity = 0.0
        """The one to use: as reported, or estimated."""
        self.jump = 0.0
        """By which this sample's position has jumped."""
        self.repeated = False
        """This sample says that the joint moves, and is the last one again."""
        self.frozen = False
        self.silent_for = 0.0
        """Since the last sign of life: a new position, or a velocity that turned."""
        self._reported = (math.nan, 0.0)
        self._waited = self._stuck_for = self._trend = self._slope = self._last_change = 0.0
        self._stretch = [0.0] * 4

    def update(self, position: float, velocity: float, interval: float) -> None:
        step, change = position - self._reported[0], velocity - self._reported[1]
        self._reported, self.jump = (position, velocity), 0.0
        if math.isnan(step):
            self.position, self.velocity = position, 0.0 if self.check.flaw else velocity
            self._estimator.start(position, self.velocity)
            return
        if self._continuous and abs(step) > math.pi:
            step = (step + math.pi) % _TURN - math.pi
        self._waited += interval
        self.silent_for = (
            0.0 if step or change * self._last_change < 0.0 else self.silent_for + interval
        )
        # At rest a coarse velocity may stay a step or two off zero; further off it must change.
        least = max(3.0 * self.velocity_step, 1e-7)
        self.repeated = not (step or change) and abs(velocity) > least
        self._trend += min(interval / 0.03, 1.0) * (velocity - self._trend)
        claims_motion = abs(self._trend) > max(
            least, _CLEARLY_MOVING, 4.0 * self.tolerance / self._timeout
        )
        thawed = bool(change) and self._waited > self._timeout
        stuck = self.repeated or (claims_motion and not step)
        self._stuck_for = self._stuck_for + interval if stuck else 0.0
        self.frozen = self._stuck_for > self._timeout or (self.frozen and not (step or thawed))
        if self.repeated:
            return
        if change:
            self._last_change, self.velocity_step = change, min(self.velocity_step, abs(change))
        waited, self._waited = self._waited, 0.0
        self._advance(step, velocity, change, waited)
        self.velocity = (
            self._estimator.update(self.position, waited) if self.check.flaw else velocity
        )

    def _advance(self, step: float, velocity: float, change: float, waited: float) -> None:
        """A step that neither the velocity nor the last slope foretold is noise, or else a jump."""
        integral, coasted = (velocity - 0.5 * change) * waited, self._slope * waited
        miss = min(abs(step - integral), abs(step - coasted))
        allowed = _LEAST_JUMP + 8.0 * self._noise + 2.0 * self.tolerance
        if miss > allowed + abs(coasted) + abs(integral) + 0.5 * self._reach * waited * waited:
            self.jump, step = step - coasted, coasted
        self._noise += 0.02 * (min(miss, allowed) - self._noise)
        if 0.0 < abs(step) < self.resolution and not self.jump:
            self.resolution = abs(step)
        if self.resolution < math.inf:
            self.tolerance = max(1.5 * min(self.resolution, 0.02), 4.0 * self._noise, _LEAST_MOTION)
        self.position += step
        self._slope = step / waited if waited > 1e-4 else self._slope

        stretch = self._stretch
        stretch[:] = (
            stretch[0] + waited,
            stretch[1] + integral,
            stretch[2] + step,
            stretch[3] + change,
        )
        far = max(abs(stretch[1]), abs(stretch[2])) > max(_STRETCH, 4.0 * self.tolerance)
        if far and stretch[0] >= _LEAST_TIME:
            if not self.check.flaw:
                self._estimator.start(self.position - step, stretch[2] / stretch[0])
            self.check.add(stretch[1], stretch[2], stretch[3], self.tolerance)
        elif stretch[0] < _MOST_TIME:
            return
        self._stretch = [0.0] * 4

"""One joint's readings, held against each other."""

import math

from gp_felin_ros.control.joint.safety.velocity import VelocityCheck, VelocityEstimator

_LEAST_JUMP = 0.01  # rad or m
_LEAST_MOTION = 3e-4  # rad or m that count as having moved, however fine the encoder
_LEAST_ERROR = 1e-3  # rad or m beyond that, from which a joint is clearly not where it should be
_STRETCH, _LEAST_TIME, _MOST_TIME = 2e-3, 0.01, 0.1  # of one stretch for the velocity's check
_CLEARLY_MOVING = 0.05  # rad/s or m/s
_TURN = 2.0 * math.pi


class Reading:
    """Learns the sensors' steps from the smallest changes it sees, so needs no data sheet."""

    def __init__(
        self, crossover: float, most_acceleration: float, timeout: float, continuous: bool
    ) -> None:
        self._most_acceleration = most_acceleration
        self._timeout, self._continuous = timeout, continuous
        self._estimator, self.check = VelocityEstimator(crossover), VelocityCheck()
        self.resolution = self.velocity_step = math.inf
        self._noise = self._least_tolerance = 0.0
        self.tolerance, self.clear = _LEAST_MOTION, 2.0 * _LEAST_MOTION + _LEAST_ERROR
        """A larger change of position is motion; and a larger error is no noise."""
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
        self.unchanged_for = self.silent_for = 0.0
        """Since the last new position; and since that, or a velocity that turned."""
        self._position, self._velocity = math.nan, 0.0
        """As last reported."""
        self._waited = self._stuck_for = self._trend = self._slope = self._last_change = 0.0
        self._begin_stretch()

    def update(self, position: float, velocity: float, interval: float) -> None:
        # This runs for each joint at each sample, so it compares where `min` and `max` would do.
        step, change = position - self._position, velocity - self._velocity
        self._position, self._velocity, self.jump = position, velocity, 0.0
        if step != step:
            self.position, self.velocity = position, 0.0 if self.check.flaw else velocity
            self._estimator.start(position, self.velocity)
            return
        if self._continuous and abs(step) > math.pi:
            step = (step + math.pi) % _TURN - math.pi
        waited = self._waited + interval
        self._trend += (interval / 0.03 if interval < 0.03 else 1.0) * (velocity - self._trend)
        if step:
            self.unchanged_for = self.silent_for = self._stuck_for = 0.0
            self.repeated = self.frozen = False
        elif self._stands(velocity, change, interval, waited):
            self._waited = waited
            return
        if change:
            self._last_change = change
            if abs(change) < self.velocity_step:
                self.velocity_step = abs(change)
        self._waited = 0.0
        if waited > self._timeout:  # nothing is known of the way here
            self.position, self._slope = self.position + step, 0.0
            self._begin_stretch()
            self._estimator.start(self.position, 0.0 if self.check.flaw else velocity)
        else:
            self._advance(step, velocity, change, waited)
        self.velocity = (
            self._estimator.update(self.position, waited) if self.check.flaw else velocity
        )

    def _stands(self, velocity: float, change: float, interval: float, waited: float) -> bool:
        """The position has not changed. True if the sample is the last one again."""
        self.unchanged_for += interval
        self.silent_for = 0.0 if change * self._last_change < 0.0 else self.silent_for + interval
        # At rest a coarse velocity may stay a step or two off zero; further off it must change.
        least = max(3.0 * self.velocity_step, 1e-7)
        self.repeated = not change and abs(velocity) > least
        clearly = max(least, _CLEARLY_MOVING, 4.0 * self.tolerance / self._timeout)
        stuck = self.repeated or abs(self._trend) > clearly
        self._stuck_for = self._stuck_for + interval if stuck else 0.0
        thawed = bool(change) and waited > self._timeout
        self.frozen = self._stuck_for > self._timeout or (self.frozen and not thawed)
        return self.repeated

    def _advance(self, step: float, velocity: float, change: float, waited: float) -> None:
        """A step that neither the velocity nor the last slope foretold is noise, or else a jump."""
        integral, coasted = (velocity - 0.5 * change) * waited, self._slope * waited
        miss, other, noise = abs(step - integral), abs(step - coasted), self._noise
        miss = other if other < miss else miss
        if miss > (allowed := _LEAST_JUMP + 8.0 * noise + 2.0 * self.tolerance):
            reach = abs(coasted) + abs(integral) + 0.5 * self._most_acceleration * waited * waited
            if miss > allowed + reach:
                self.jump, step = step - coasted, coasted
            miss = allowed
        self._noise = noise = noise + 0.02 * (miss - noise)
        if 0.0 < abs(step) < self.resolution and not self.jump:
            self.resolution = abs(step)
            self._least_tolerance = max(1.5 * min(self.resolution, 0.02), _LEAST_MOTION)
        if least := self._least_tolerance:
            self.tolerance = 4.0 * noise if 4.0 * noise > least else least
            self.clear = 2.0 * self.tolerance + _LEAST_ERROR
        self.position += step
        if waited > 1e-4:
            self._slope = step / waited
        self._lasted += waited
        self._claimed += integral
        self._travelled += step
        self._sped_up += change
        if self._lasted >= _LEAST_TIME:
            self._check_stretch(step)

    def _check_stretch(self, step: float) -> None:
        """Hold the velocity against the positions, once the joint has gone far enough."""
        if max(abs(self._claimed), abs(self._travelled)) > max(_STRETCH, 4.0 * self.tolerance):
            if not self.check.flaw:
                self._estimator.start(self.position - step, self._travelled / self._lasted)
            self.check.add(self._claimed, self._travelled, self._sped_up, self.tolerance)
            self._begin_stretch()
        elif self._lasted >= _MOST_TIME:
            self._begin_stretch()

    def _begin_stretch(self) -> None:
        self._lasted = self._claimed = self._travelled = self._sped_up = 0.0
        """Its time, ∫v dt, Δq and Δv."""

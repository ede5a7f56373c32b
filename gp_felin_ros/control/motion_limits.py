"""Limits on the motion: the first that is broken, or about to be."""

from typing import NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.floats import Columns, Floats, array_of
from gp_felin_ros.control.law import Aim
from gp_felin_ros.control.settings import ControllerSettings

_SAG = 0.03  # rad or m that a joint may give way, if it is enabled outside or sent onto a limit
_NEAR = 0.01  # rad or m within which a reference is on a limit
_SHORT = 0.003  # rad or m by which braking aims to stop short
_CREEPING = 0.03  # rad/s or m/s; slower, noise could pass for an approach
_CRUISING = 0.1  # of the velocity limit
_REACTION = 0.01  # s that braking takes to build up, beyond the command's delay


class Breach(NamedTuple):
    joint: int
    detail: str
    brakes: bool
    """Whether to brake and hold, rather than send the fallback effort."""


class MotionLimits:
    def __init__(self, settings: ControllerSettings) -> None:
        self._settings = settings
        self._lowest, self._highest = settings.position_min, settings.position_max
        self._looks_ahead = settings.model == "joint" and settings.order == 2
        self._looks_ahead &= bool(np.isfinite([self._lowest, self._highest]).any())
        others = settings.velocity_limit, settings.error_limit, settings.force_limit
        self.any = bool(np.isfinite([self._lowest, self._highest, *others]).any())
        self._bounds: list[list[float]] = np.transpose(
            [self._lowest, self._highest, *others]
        ).tolist()
        self._admitting = self._outside = False

    def admit(self) -> None:
        """Let joints that are next seen on or outside their position limits come back in."""
        self._admitting = True

    def check(
        self, aim: Aim, error: Floats, force: Floats, deceleration: Floats, period: float
    ) -> Breach | None:
        """`error` is of the position."""
        settings = self._settings
        delay = _REACTION + 2.0 * (settings.command_delay + 1) * period
        if self._admitting:
            self._lowest, self._highest = settings.position_min, settings.position_max
            self._admitting = self._outside = False
            self._grant(np.array(aim.state[0]), _SHORT)
        if not self._outside and self._clear(aim.state, error, force, deceleration, delay):
            return None
        x, desired = array_of(aim.state), array_of(aim.ahead)
        if self._looks_ahead:  # a joint that is sent onto its limit cannot be kept exactly there
            self._grant(np.clip(desired[:, 0], settings.position_min, settings.position_max), _NEAR)
        if found := self.violation(x, np.array(error), np.array(force), desired[:, 1]):
            return Breach(*found, settings.on_fault == "hold")
        if not self._looks_ahead:
            return None
        found = self._approach(x, desired[:, -1], np.array(deceleration), delay)
        return Breach(*found, True) if found else None

    def _grant(self, position: Array, near: float) -> None:
        """Make room beyond each limit that `position` is `near` to, or past."""
        below = position < self._settings.position_min + near
        above = position > self._settings.position_max - near
        if (below | above).any():
            self._lowest = np.minimum(self._lowest, np.where(below, position - _SAG, np.inf))
            self._highest = np.maximum(self._highest, np.where(above, position + _SAG, -np.inf))
            self._outside = True

    def _clear(
        self, x: Columns, errors: Floats, forces: Floats, deceleration: Floats, delay: float
    ) -> bool:
        """Whether no joint is near any limit. That is nearly always so, and quick to see."""
        velocities = x[1] if len(x) > 1 else [0.0] * len(errors)
        for joint, (position, velocity, braking) in enumerate(zip(x[0], velocities, deceleration)):
            lowest, highest, fastest, furthest, hardest = self._bounds[joint]
            speed = abs(velocity)
            run_out = speed * (delay + 0.5 * speed / braking) + _SHORT
            if not (
                lowest + run_out < position < highest - run_out
                and speed <= fastest
                and -furthest <= errors[joint] <= furthest
                and -hardest <= forces[joint] <= hardest
            ):
                return False
        return True

    def violation(
        self, x: Array, error: Array, force: Array, pace: Array
    ) -> tuple[int, str] | None:
        """The first joint that breaks a limit, and how. `pace` is the reference's velocity."""
        settings, position = self._settings, x[:, 0]
        if self._outside:  # the room that was granted closes behind the joint
            self._lowest = np.minimum(
                np.maximum(self._lowest, position - _SAG), settings.position_min
            )
            self._highest = np.maximum(
                np.minimum(self._highest, position + _SAG), settings.position_max
            )
            granted = self._highest > settings.position_max, self._lowest < settings.position_min
            self._outside = bool(np.any(granted))
        speed = np.abs(x[:, 1]) if settings.order > 1 else 0.0 * position
        speeding = speed > settings.velocity_limit
        if True in speeding.tolist():  # a plan that cruises at the limit leaves room for noise
            limit = settings.velocity_limit
            speeding &= speed > np.minimum(np.abs(pace), limit) + _CRUISING * limit
        distance, force = np.abs(error), np.abs(force)
        for name, quantity, values, broken in (
            ("position_min", "position", position, position < self._lowest),
            ("position_max", "position", position, position > self._highest),
            ("velocity_limit", "speed", speed, speeding),
            ("force_limit", "outside force", force, force > settings.force_limit),
            ("error_limit", "tracking error", distance, distance > settings.error_limit),
        ):
            if True in broken.tolist():
                joint = int(broken.argmax())
                limit = getattr(settings, name)[joint]
                return joint, f"{quantity} {values[joint]:.4g} is past {name} {limit:.4g}"
        return None

    def _approach(
        self, x: Array, planned: Array, deceleration: Array, delay: float
    ) -> tuple[int, str] | None:
        """The first joint that must brake now to stop short of a position limit.

        One whose `planned` acceleration stops it in time is left to it.
        """
        position, velocity = x.T
        speed = np.abs(velocity)
        room = np.where(velocity > 0.0, self._highest - position, position - self._lowest)
        late = (speed * (delay + 0.5 * speed / deceleration) + _SHORT > room) & (speed > _CREEPING)
        if True not in late.tolist():
            return None
        slowing = -planned * np.sign(velocity)
        late &= 0.5 * speed * speed > np.where(late, room + _SHORT, 0.0) * slowing
        for joint in np.flatnonzero(late).tolist():
            name = "position_max" if velocity[joint] > 0.0 else "position_min"
            limit = getattr(self._settings, name)[joint]
            return joint, f"braked at {position[joint]:.4g}, before {name} {limit:.4g}"
        return None

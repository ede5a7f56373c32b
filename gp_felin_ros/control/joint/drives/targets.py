"""From one target a joint to what each kind of drive takes, and what holds it still."""

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.settings import ControllerSettings


class Targets:
    """Results are the targets, shape (joints, 3), and their column that is `Step.command`."""

    def __init__(self, settings: ControllerSettings) -> None:
        self._settings, self._kind = settings, settings.command_interface
        self.held: Array | None = None
        """The position target that holds the joints where they are; None if that is not known."""
        self._resting = np.full(len(settings.joints), np.nan)
        self.ours: Array | bool = False
        """Where `held` is a target that we have sent, rather than a position that we have seen."""

    def limited(self, target: Array) -> Array:
        settings = self._settings
        if self._kind == "velocity":
            return np.clip(target, -settings.velocity_limit, settings.velocity_limit)
        return target

    def of(
        self, target: Array, reference: Array, held: Array, effort: Array | None
    ) -> tuple[Array, Array]:
        """`held` is the target that would stop them there, and `effort` the plan's own."""
        self.held, self._resting, self.ours = held, reference[:, 0], True
        return self._arranged(target, reference[:, 0], reference[:, 1], effort)

    def fallback(self) -> tuple[Array, Array]:
        """NaN where no position is known."""
        still = np.zeros(len(self._resting))
        if self._kind == "velocity" or self.held is not None:
            target = still if self._kind == "velocity" else self.held
            assert target is not None
            return self._arranged(target, self._resting, still, None)
        return np.full((len(still), 3), np.nan), self._resting

    def observe(self, position: Array) -> None:
        """While we do not command, another controller may move the joints."""
        moved = ~(np.abs(position - self._resting) < 0.1 * self._settings.correction_limit)
        self._resting, self.ours = np.where(moved, position, self._resting), ~moved & self.ours
        self.held = np.where(moved, position, position if self.held is None else self.held)

    def _arranged(
        self, target: Array, position: Array, velocity: Array, effort: Array | None
    ) -> tuple[Array, Array]:
        settings, targets = self._settings, np.full((len(target), 3), np.nan)
        if self._kind == "position":
            lowest = np.minimum(settings.position_min, position)
            targets[:, 0] = np.clip(target, lowest, np.maximum(settings.position_max, position))
            return targets, targets[:, 0].copy()
        if self._kind == "velocity":
            targets[:, 1] = target
            return targets, target
        assert settings.drive_kp is not None
        assert settings.drive_kd is not None
        added = settings.drive_kp * (target - position) - settings.drive_kd * velocity
        added = np.clip(
            added + (0.0 if effort is None else effort),
            -settings.effort_limit,
            settings.effort_limit,
        )
        return np.column_stack([position, velocity, added]), added

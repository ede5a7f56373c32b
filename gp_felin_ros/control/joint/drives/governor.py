"""Keeps the promises of docs/contact.md on a drive that does its own pressing."""

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.cycle import Cycle
from gp_felin_ros.control.detours import Offset
from gp_felin_ros.control.joint.safety.consistency import Consistency
from gp_felin_ros.control.joint.safety.troubles import Trouble
from gp_felin_ros.control.settings import ControllerSettings

VELOCITY_SPAN = 0.1
"""Seconds: a velocity's correction counts as the distance that it makes in so long."""

_PRESSING = 0.4  # of `correction_limit`, where no stiffness turns `contact_effort` into a distance
_LEAST_LEAD = 0.05  # rad or m; a soft servo sags by as much
_SLOWEST = 0.3  # s; no drive lags by more
_SMOOTHING, _CONFIRMED, _OVER = 0.04, 0.1, 0.5  # s: of the speed; at the bound; free again
_CALM = 0.15  # of the most lead
_STILL = 0.05  # rad/s or m/s
_SIDES = np.array([[-1.0], [1.0]])


class Governor:
    """A drive presses in proportion to how far its target is ahead of the joint. So the target may
    lead the joint by a bounded distance, and no more. It does not follow a joint that is driven
    back past the place where the force was met, so the drive's whole stiffness bears a load.

    It is a `Safety`. Each sample: `govern`, then `bound`. Arrays of shape (2, joints) are for
    backward and forward.
    """

    def __init__(self, settings: ControllerSettings) -> None:
        self.consistency = Consistency(settings)
        self._gives_up = settings.command_interface == "velocity"
        self.trailing: Array | float = _SLOWEST
        """The lag that the model may not yet make up for, s."""
        self.uncorrected: Array | float = 0.0
        """What `correction_limit` has cut off the model's offset. The joint must trail by that."""
        self.configure(settings)
        self.restart()

    def configure(self, settings: ControllerSettings) -> None:
        self._settings = settings
        self._lead = np.maximum(_PRESSING * settings.correction_limit, _LEAST_LEAD)
        if settings.command_interface == "impedance" and settings.drive_kp is not None:
            stated = settings.most_press / settings.drive_kp
            self._lead = np.where(np.isfinite(stated), stated, self._lead)

    def restart(self) -> None:
        self.consistency.restart()
        zeros = np.zeros(len(self._lead))
        self._offset = Offset(self._settings.blend_time, self._settings.velocity_limit)
        self._furthest = self._met = np.full((2, len(zeros)), -np.inf)
        self._position, self._error, self._speed = zeros * np.nan, zeros, zeros
        self.side, self._bound_for, self._free_for = zeros, zeros, zeros + np.inf
        """The direction in which each target is at its bound; 0 if it is not."""
        self.grips, self._gave_way, self.eased = zeros > 0.0, zeros > 0.0, zeros > 0.0
        """`eased` marks the joints whose trim is to let go. The reader clears it."""
        self.clear = np.array([reading.clear for reading in self.consistency.readings])
        """As `Reading.clear`, at the last sample."""
        self.calm_at = 0.0
        """When no joint was last pressing noticeably."""
        self.waiting: list[int] = []
        self.held: list[int] = []
        self.overpowered: list[int] = []

    @property
    def touching(self) -> list[int]:
        return np.flatnonzero(self._free_for < _OVER).tolist()

    @property
    def short(self) -> list[int]:
        """The joints that are clearly off their plan, while the trim still works on them."""
        return np.flatnonzero(np.abs(self._error) > 2.0 * self.clear).tolist()

    def govern(self, cycle: Cycle, error: Array) -> tuple[Array, Array]:
        """The references to go by, now and ahead. `error` is of the position, against the plan."""
        now, position, offset = cycle.elapsed, cycle.desired[:, 0] + error, self._offset
        jumps = np.array([reading.jump for reading in self.consistency.readings])
        self.clear = np.array([reading.clear for reading in self.consistency.readings])
        moved = np.nan_to_num(position - self._position) - jumps
        surplus = moved - cycle.interval * self._speed
        self._speed = self._speed + surplus / (_SMOOTHING + cycle.interval)
        self._position, self._error = position, error
        for joint in np.flatnonzero(jumps).tolist():
            offset.put(now, joint, error[joint], 0.0)
            self._met[:, joint] = -np.inf
        desired, ahead = cycle.desired, cycle.ahead
        if now < offset.end:
            desired, ahead = desired + offset(now), ahead + offset(now + cycle.lead)
        self._met = np.minimum(self._met, _SIDES * desired[:, 0])
        self._furthest = np.maximum(self._met, _SIDES * position)
        efforts = 0.0 if cycle.feedforward is None else _SIDES * cycle.feedforward
        self._gripping = np.broadcast_to(efforts > 0.0, self._furthest.shape)
        lead = np.where(self._gripping, 2.0 * self.clear, self._lead + self.uncorrected)
        behind = np.minimum(self.trailing, _SLOWEST) * np.maximum(_SIDES * self._speed, 0.0)
        self._edges = self._furthest + lead + behind
        for way, joint in np.argwhere(_SIDES * desired[:, 0] > self._edges).tolist():
            edge, planned = _SIDES[way, 0] * self._edges[way, joint], cycle.desired[joint]
            offset.put(now, joint, edge - planned[0], -planned[1])
            desired, ahead = desired.copy(), ahead.copy()
            desired[joint] = ahead[joint] = edge, 0.0, 0.0
        return desired, ahead

    def bound(self, cycle: Cycle, aim: Array) -> Array:
        """The nearest to `aim` that is allowed. That is the target, less what bears the load."""
        calm = np.abs(aim - self._position) < _CALM * self._lead
        self._met = np.where(calm, _SIDES * self._position, self._met)
        self.calm_at = cycle.elapsed if calm.all() else self.calm_at
        beyond = _SIDES * aim >= self._edges - 1e-9
        self.side = beyond[1] - 1.0 * beyond[0]
        if not (self.side.any() or self.waiting or self._free_for.min() < _OVER):
            self._gave_way &= np.abs(self._error) > self.clear
            self._bound_for = self.side
            return aim
        stalled = (self.side != 0.0) & (self.side * self._speed < _STILL)
        self._bound_for = (self._bound_for + cycle.interval) * stalled
        waiting = self._bound_for > _CONFIRMED
        self._free_for = (self._free_for + cycle.interval).clip(max=_OVER) * ~waiting
        self.grips = waiting & (beyond & self._gripping).any(axis=0)
        self.waiting, self.held = (
            np.flatnonzero(each).tolist() for each in (waiting, waiting & ~self.grips)
        )
        far = (self._lost > self._settings.correction_limit) & (np.abs(self._speed) < _STILL)
        beaten = waiting & (self._gives_up | far & ~self._gave_way)
        self.overpowered = np.flatnonzero(beaten).tolist()
        for joint in self.held:
            self.consistency.note(Trouble.HELD, joint)
        return np.clip(aim, -self._edges[0], self._edges[1])

    def halt(self, reference: Array, ease: bool) -> Array:
        halted = reference + self._offset(self.consistency.now)
        for joint in self.touching:
            side, position = np.sign(-self._error[joint]), self._position[joint]
            lost, presses = self._lost[joint], self.grips[joint] or not ease
            if joint in self.overpowered:  # only once: if it then sinks further, it was a load
                self._gave_way[joint] = self.eased[joint] = True
                self._met[:, joint] = -np.inf
            elif presses or lost > _CALM * self._lead[joint]:
                position += side * (lost + 3.0 * presses * self.clear[joint])
            else:
                self.eased[joint] = True
            halted[joint] = position, 0.0, 0.0
        self._offset = Offset(self._settings.blend_time, self._settings.velocity_limit)
        return halted

    @property
    def _lost(self) -> Array:
        """The ground that each joint has lost, on the side where its plan is."""
        behind = self._furthest - _SIDES * self._position
        return np.where(self._error < 0.0, behind[1], behind[0])

"""Acts on what `Consistency` finds: on the state, the reference and the command of real joints."""

import math

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.detours import Offset
from gp_felin_ros.control.joint.safety.consistency import GIVING_WAY, Consistency
from gp_felin_ros.control.joint.safety.decision import Decision
from gp_felin_ros.control.joint.safety.troubles import Trouble
from gp_felin_ros.control.law import Tracking, TrackingLaw
from gp_felin_ros.control.motion_limits import Breach
from gp_felin_ros.control.scheme import Cycle
from gp_felin_ros.control.settings import ControllerSettings

_MOST_PULL = 0.25  # of the effort limit, that the position error may then ask for


class Protection:
    """The law never sees a large error that it cannot act on: the reference gives way, and fades
    back once the joint follows again. That is what keeps a release or a jump gentle.
    """

    def __init__(self, settings: ControllerSettings) -> None:
        self._settings, self.consistency = settings, Consistency(settings)
        self._reach, self._signs = settings.reach, np.sign(settings.prior_gain)
        self.know = self.consistency.know
        self.restart()

    def restart(self) -> None:
        self.consistency.restart()
        self._drop_offset()
        self.held: list[int] = []
        self.excused: Array | float = 0.0
        self._unusual = self._rejoin = False
        self._estimated = [bool(reading.check.flaw) for reading in self.consistency.readings]
        self._error = np.zeros((len(self._signs), 2))
        self._decision: Decision | None = None

    @property
    def blind(self) -> str:
        return self.consistency.blind

    @property
    def troubles(self) -> Array:
        return self.consistency.troubles

    @property
    def steps(self) -> Array:
        least = [(each.resolution, each.velocity_step) for each in self.consistency.readings]
        return np.array([[0.0 if step == math.inf else step for step in row] for row in least])

    def read(self, cycle: Cycle) -> Array:
        consistency, timeout, x = self.consistency, self._settings.state_timeout, cycle.state
        was_blind, was_unusual, waited = consistency.blind, self._unusual, cycle.waited
        self._unusual = consistency.read(cycle.elapsed, min(max(waited, cycle.interval), 1.0), x)
        if waited > max(cycle.interval, 0.6 * timeout):
            consistency.note_late(f"none for {1e3 * waited:.0f} ms")
        self._rejoin |= bool(was_blind) or waited > timeout
        if not (self._unusual or was_unusual):
            return x
        if was_blind and not consistency.blind:
            self._asked.restart = True
        estimated = [bool(reading.check.flaw) for reading in consistency.readings]
        if estimated != self._estimated:
            self._estimated, asked = estimated, self._asked
            asked.interrupt = asked.new_sensor = asked.settle = True
        return np.column_stack([x[:, 0], [reading.velocity for reading in consistency.readings]])

    def steer(self, cycle: Cycle, law: TrackingLaw, x: Array) -> tuple[Array, Array, Array]:
        consistency, offset, now = self.consistency, self._offset, cycle.elapsed
        was_held, self.held = self.held, consistency.held
        if self._rejoin or self.held != was_held:
            self._asked.interrupt = True
        if consistency.doubtful or now < offset.end:
            self._asked.doubtful = True
        if self.held:
            self._asked.usual = self._usual_efforts()
        calm = not (self._unusual or self._rejoin or self.held or was_held) and now >= offset.end
        if calm and max(consistency.saturated_for) < GIVING_WAY:
            self.excused = 0.0
            return x, cycle.desired, cycle.ahead
        error, given = law.error(x, cycle.desired), offset(now)
        for joint, reading in enumerate(consistency.readings):
            position, velocity = error[joint]
            if self._rejoin or reading.jump:
                self._excused_until, self._asked.interrupt = math.inf, True
            if self._rejoin or reading.jump or joint in was_held:
                offset.put(now, joint, position, velocity)
            elif consistency.saturated_for[joint] >= GIVING_WAY:
                most = _MOST_PULL * self._reach[joint] / law.stiffness[joint]
                if abs(left := position - given[joint, 0]) > most:
                    offset.put(now, joint, position - math.copysign(most, left), 0.0)
                    self._excused_until = -math.inf
        self._rejoin, self._excused_until = False, min(self._excused_until, offset.end)
        given = offset(now)
        self.excused = given[:, 0] * (now < self._excused_until and not self.held)
        x, desired, ahead = x.copy(), cycle.desired + given, cycle.ahead + offset(now + cycle.lead)
        for joint, reading in enumerate(consistency.readings):
            if joint in self.held:
                desired[joint] = ahead[joint] = x[joint, 0], 0.0, 0.0
                x[joint, 1] = 0.0
            elif reading.repeated:  # old news: the error is likelier to be the same than the state
                x[joint] = desired[joint, :2] + self._error[joint]
        return x, desired, ahead

    def override(self, wanted: Array, modelled: Array, error: Array) -> Array:
        wanted, holding = wanted.copy(), self._signs * (modelled + self._usual_efforts())
        for joint in self.held:
            sign, hold = self._signs[joint], self.consistency.holds[joint]
            fallback = sign * self._settings.fallback_effort[joint]
            wanted[joint] = sign * hold.test_effort(holding[joint], fallback, error[joint, 0])
        return wanted

    def judge(self, cycle: Cycle, tracking: Tracking, command: Array, beyond: Array) -> str:
        self._error = tracking.error
        return self.consistency.respond(cycle.interval, tracking, command, beyond)

    def stop(self, breach: Breach) -> None:
        self.consistency.stopped(breach.joint, breach.detail)
        self._drop_offset()
        # Unsettled, the observer would go on pushing at what the joint has hit.
        self._asked.interrupt = self._asked.settle = True

    def decide(self) -> Decision | None:
        if (since := self.consistency.mishap_began) < math.inf:
            self._asked.unlearn_since, self.consistency.mishap_began = since, math.inf
        decision, self._decision = self._decision, None
        return decision

    def note(self, trouble: Trouble, joint: int, detail: str) -> None:
        self.consistency.note(trouble, joint, detail)

    def take_warnings(self) -> dict[str, str]:
        warnings, self.consistency.warnings = self.consistency.warnings, {}
        return warnings

    @property
    def _asked(self) -> Decision:
        self._decision = self._decision or Decision()
        return self._decision

    def _drop_offset(self) -> None:
        self._offset = Offset(self._settings.blend_time, self._settings.velocity_limit)
        self._excused_until = -math.inf

    def _usual_efforts(self) -> Array:
        return self._signs * [hold.usual for hold in self.consistency.holds]

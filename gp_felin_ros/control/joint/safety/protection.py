"""Acts on what `Consistency` finds: on the state, the reference and the command of real joints."""

import math

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.compensation import Compensation
from gp_felin_ros.control.detours import Offset
from gp_felin_ros.control.joint.feedback.stages import WINDOW
from gp_felin_ros.control.joint.model.features import reach
from gp_felin_ros.control.joint.safety.consistency import GIVING_WAY, SILENT, Consistency
from gp_felin_ros.control.joint.safety.troubles import Trouble
from gp_felin_ros.control.law import Tracking, TrackingLaw
from gp_felin_ros.control.motion_limits import Breach
from gp_felin_ros.control.settings import ControllerSettings

_MOST_PULL = 0.25  # of the effort limit, that the position error may then ask for


class Protection:
    """The law never sees a large error that it cannot act on: the reference gives way, and fades
    back once the joint follows again. That is what keeps a release or a jump gentle.
    """

    def __init__(self, settings: ControllerSettings, compensation: Compensation) -> None:
        self._compensation, self._loop = compensation, compensation.loop
        self._settings, self.consistency = settings, Consistency(settings)
        self._reach, self._signs = reach(settings), np.sign(settings.prior_gain)
        self.restart()

    def restart(self) -> None:
        self.consistency.restart()
        self._drop_offset()
        self.held: list[int] = []
        self.excused: Array | float = 0.0
        """The part of the position error that a jump or a blind spell has caused."""
        self._unusual = self._rejoin = self._detouring = False
        self._estimated = [bool(reading.check.flaw) for reading in self.consistency.readings]
        self._error = np.zeros((len(self._signs), 2))

    def read(self, now: float, x: Array, interval: float, waited: float) -> Array:
        """The state to go by. It came `waited` after the last, which counts as `interval`."""
        consistency, timeout, loop = self.consistency, self._settings.state_timeout, self._loop
        was_blind, was_unusual = consistency.blind, self._unusual
        self._unusual = consistency.read(now, min(max(waited, interval), 1.0), x)
        if waited > max(interval, 0.6 * timeout):
            consistency.note_late(f"none for {1e3 * waited:.0f} ms")
        self._rejoin |= bool(was_blind) or waited > timeout
        if not (self._unusual or was_unusual):
            return x
        self._undo_mishap()
        if loop and was_blind and not consistency.blind:
            loop.restart()
        estimated = [bool(reading.check.flaw) for reading in consistency.readings]
        if estimated != self._estimated:
            self._estimated = estimated
            self._compensation.interrupt()
            if loop:
                loop.remeasure()
                loop.observer.settle()
        return np.column_stack([x[:, 0], [reading.velocity for reading in consistency.readings]])

    def steer(
        self, now: float, lead: float, law: TrackingLaw, x: Array, desired: Array, ahead: Array
    ) -> tuple[Array, Array, Array]:
        """The state and the references, now and `lead` ahead, for the law."""
        consistency, offset = self.consistency, self._offset
        was_held, self.held = self.held, consistency.held
        if self._rejoin or self.held != was_held:
            self._compensation.interrupt()
        calm = not (self._unusual or self._rejoin or self.held or was_held) and now >= offset.end
        self._detouring = now < offset.end
        if calm and max(consistency.saturated_for) < GIVING_WAY:
            self.excused = 0.0
            return x, desired, ahead
        error, given = law.error(x, desired), offset(now)
        for joint, reading in enumerate(consistency.readings):
            position, velocity = error[joint]
            if self._rejoin or reading.jump:
                self._excused_until = math.inf
                self._compensation.interrupt()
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
        x, desired, ahead = x.copy(), desired + given, ahead + offset(now + lead)
        for joint, reading in enumerate(consistency.readings):
            if joint in self.held:
                desired[joint] = ahead[joint] = x[joint, 0], 0.0, 0.0
                x[joint, 1] = 0.0
            elif reading.repeated:  # old news: the error is likelier to be the same than the state
                x[joint] = desired[joint, :2] + self._error[joint]
        return x, desired, ahead

    def shield(self, law: TrackingLaw, tracking: Tracking, x: Array, desired: Array) -> Tracking:
        """Keep what is not the joint's own doing out of the observer and the training points.

        A joint at rest within an encoder's step of its goal is left alone. Pushing would make it
        hunt, or run away unseen if the reading has frozen.
        """
        self._error = error = tracking.error
        compensation = self._compensation
        if self.consistency.doubtful or self._detouring:
            compensation.sensor.reset()
        if self.held:
            waiting = [joint in self.held for joint in range(len(error))]
            compensation.integral = np.where(waiting, self._usual_efforts(), compensation.integral)
        if not (self._loop and compensation.settings.apply_model):
            return tracking
        if self.held:
            self._loop.observer.pin(self.held, -self._usual_efforts())
        if not self.consistency.any_silent:
            return tracking
        rows = zip(self.consistency.readings, error[:, 0].tolist(), desired[:, 1].tolist())
        arrived = [
            each.silent_for > SILENT and abs(offset) <= each.resolution < math.inf and not speed
            for each, offset, speed in rows
        ]
        if True not in arrived:
            return tracking
        return law(x - error * np.array(arrived)[:, None], desired, tracking.desired)

    def override(self, wanted: Array, modelled: Array, error: Array) -> Array:
        """`wanted`, with each held joint's test effort in its place."""
        wanted, holding = wanted.copy(), self._signs * (modelled + self._usual_efforts())
        for joint in self.held:
            sign, hold = self._signs[joint], self.consistency.holds[joint]
            fallback = sign * self._settings.fallback_effort[joint]
            wanted[joint] = sign * hold.test_effort(holding[joint], fallback, error[joint, 0])
        return wanted

    def judge(self, interval: float, tracking: Tracking, command: Array, beyond: Array) -> str:
        """Hold the motion against the command. Returns why control must end, if it must."""
        consistency, loop = self.consistency, self._loop
        if loop and loop.window and WINDOW in loop.stages.due:
            loop.velocity_step = np.array([each.velocity_step for each in consistency.readings])
            model, gp = self._compensation.model, self._compensation.learner.gp
            consistency.know(model.friction(gp), loop.inertia.diagonal(), loop.extra_delay)
        if loop and loop.oscillation:
            consistency.note(Trouble.OSCILLATION, *loop.oscillation)
            loop.oscillation = None
        # Counted against the model as it first was, so that learning is no change of effort.
        reason = consistency.respond(
            interval, tracking, command, beyond + self._compensation.taken_over
        )
        self._undo_mishap()
        return reason

    def stop(self, breach: Breach) -> None:
        """A limit has ended the plan."""
        self.consistency.stopped(breach.joint, breach.detail)
        self._drop_offset()
        self._compensation.interrupt()
        if self._loop:
            self._loop.observer.settle()  # or it would go on pushing at what it has hit
        self._undo_mishap()

    def _drop_offset(self) -> None:
        self._offset = Offset(self._settings.blend_time, self._settings.velocity_limit)
        self._excused_until = -math.inf

    def _undo_mishap(self) -> None:
        if (since := self.consistency.mishap_began) < math.inf:
            self.consistency.mishap_began = math.inf
            self._compensation.unlearn(since)

    def _usual_efforts(self) -> Array:
        """What each joint needed beyond the model before it was held."""
        return (
            self._signs * [hold.usual for hold in self.consistency.holds]
            - self._compensation.taken_over
        )

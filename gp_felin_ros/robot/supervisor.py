"""Decides, for each state, whether the controller commands, falls back or waits."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.controller import Controller, Step
from gp_felin_ros.errors import InputError
from gp_felin_ros.robot.clock import SampleClock
from gp_felin_ros.robot.joint_states import Sample, StateAssembler
from gp_felin_ros.robot.trajectory import Trajectory, Waypoints, at_rest

_AT_ONCE = 500_000_000  # ns
_TOLERANCE = 0.01  # rad or m by which a plan's first point may differ from the setpoint
_LEAST_RATE = 5.0  # samples a second, for each 1/s of loop bandwidth


class Request(NamedTuple):
    """A JointTrajectory. Times are in ns; `values` is (K, len(names), 3), NaN where not given."""

    names: Sequence[str]
    stamp: int
    offsets: Array
    values: Array


class Supervisor:
    """A `Controller` with what a robot needs around it: enabling, trajectories and a watchdog."""

    def __init__(self, controller: Controller) -> None:
        self.controller = controller
        settings = self._fixed = controller.settings
        self.warnings: dict[str, str] = {}
        """The latest message of each kind. The reader clears it."""
        self.states = StateAssembler(settings, self.warnings.__setitem__)
        self.clock = SampleClock()
        self.enabled = settings.start_enabled
        self.stale = ""
        """Why there is no usable state; empty while there is."""
        self._patient = settings.lockstep and settings.wait_for_reference
        self._requests: deque[tuple[Request, int]] = deque(maxlen=500)
        self._trajectory = Trajectory(settings.order, settings.blend_time)
        self._commanding = self._stopped = False
        self._answers = 0

    @property
    def mode(self) -> str:
        if self.controller.fault:
            return "fault"
        if not self.enabled:
            return "disabled"
        if self.stale or self.controller.blind:
            return "stale"
        if self.controller.protection and self.controller.protection.held:
            return "held"
        if self._stopped:
            return "stopped"
        return "active" if self._commanding else "waiting"

    def enable(self, enabled: bool) -> None:
        """Enabling clears a fault and holds the position of the next state."""
        if enabled and self.mode == "active":
            return
        self.enabled, self._commanding, self._stopped = enabled, False, False
        self._requests.clear()
        self._trajectory = Trajectory(self._fixed.order, self._fixed.blend_time)
        if enabled:
            self.controller.restart()
            if self.stale:
                self.states.forget()

    def stop(self) -> None:
        """Brake and hold. The next trajectory that starts at once moves the joints again."""
        if self.mode in ("disabled", "fault"):
            raise InputError(f"the controller is in {self.mode}")
        self._requests.clear()
        self._stopped = True
        if self._trajectory:
            self._trajectory.brake(self.clock.now / 1e9, self.controller.deceleration)

    def request(self, request: Request, wall: int = 0) -> None:
        """Queue a trajectory for `apply_request`. `wall` is the node's time."""
        if self.mode in ("disabled", "fault"):
            self.warnings["trajectory"] = f"trajectory refused: the controller is in {self.mode}"
        else:
            self._requests.append((request, wall))

    def apply_request(self) -> bool:
        """Follow the oldest queued trajectory, once there is a state to start from."""
        if not self._requests or not (self._commanding or self._patient):
            return False
        try:
            self._follow(*self._requests.popleft())
        except InputError as error:
            self.warnings["trajectory"] = f"trajectory refused: {error}"
        return True

    def set_time(self, stamp: int, received: int) -> None:
        """Move the clock to the sample that `states` has just completed."""
        if self._fixed.lockstep:
            if stamp < self.clock.now:  # the plant has started again
                self._commanding = False
                self.enable(self.enabled)
            self.clock.now = self.clock.stamp = stamp
            return
        trusted = self.clock.trusted
        if problem := self.clock.advance(stamp, received):
            remedy = "interpolating between them" if self.clock.ticking else "using receive time"
            self.warnings["stamps"] = f"state stamps {problem}; {remedy}"
            if trusted and problem.startswith("jumped"):
                self.controller.interrupt()

    def answer(self, sample: Sample) -> Step | None:
        """The step for the sample at the clock's time; None if disabled or not ready."""
        t, resumed = self.clock.now / 1e9, bool(self.stale)
        self.stale = ""
        if not self.enabled:
            return None
        if self._patient and not (self._commanding and (self._stopped or self.controller.fault)):
            horizon = t + self._fixed.lookahead + 0.1
            while self._trajectory.end < horizon:
                if not self.apply_request():
                    return None
        elif not self._commanding or resumed or self.states.relocated:
            self._start_from(t, sample.x)
        if resumed and self._commanding and self.controller.protection:
            self.controller.protection.consistency.note_late("they had stopped, and are back")
        self._commanding, self._answers = True, self._answers + 1
        return self.controller.step(t, sample.x, self._trajectory, sample.highest_derivative)

    def watch(self, now: int) -> bool:
        """True once when the states go stale during control: send the fallback effort then."""
        if self._fixed.lockstep or self.stale or not self._commanding:
            return False
        if joints := self.states.stale(now):
            timeout = self._fixed.state_timeout
            self.stale = f"no usable state of {', '.join(joints)} for {timeout:g} s"
            if self.states.copies.intersection(joints):
                self.stale += (
                    ": it is frozen, stamp and all; the simulator is paused or the driver stuck"
                )
        return bool(joints)

    def check_rate(self) -> None:
        """Warn if the samples come too slowly for the gains."""
        # Of a burst only the newest state is answered, but the driver's rate is not to blame.
        share = self._answers / max(self.states.messages, self._answers, 1)
        period, self._answers, self.states.messages = self.controller.period * share, 0, 0
        needed = _LEAST_RATE * float(self.controller.settings.bandwidth.max())
        if self.mode == "active" and period * needed > 1.0:
            self.warnings["rate"] = (
                f"states come at {1.0 / period:.0f} Hz, but k_c and lambda need {needed:.0f} Hz"
            )

    def _start_from(self, t: float, x: Array) -> None:
        """Put the setpoint where the joints are, so that the command does not jump."""
        if self.controller.fault:
            return
        self.controller.restart()
        if not self._trajectory or self.states.relocated:
            self._trajectory.hold(t, x[:, 0])
        self.states.relocated = False
        present = at_rest(x[:, 0])
        present[:, : x.shape[1]] = x[:, :3]
        self._trajectory.join(t, present)

    def _follow(self, request: Request, wall: int) -> None:
        settings, now = self._fixed, self.clock.now
        if sorted(request.names) != sorted(settings.joints):
            raise InputError(f"it names {list(request.names)}, not {list(settings.joints)}")
        start = request.stamp or now
        if request.stamp and not settings.lockstep:
            start = self.clock.convert(request.stamp, wall)
        if self._stopped and (self._patient or start > now + _AT_ONCE):
            return  # a sender that schedules ahead has not heard of the stop
        if self._patient and not self._trajectory and start > now + 1:
            return  # joined in mid-stream; the sender will repeat what was missed
        values = request.values[:, [request.names.index(name) for name in settings.joints]]
        positions = values[:, :, 0]
        for name in settings.continuous_joints if self._trajectory and len(values) else ():
            joint = settings.joints.index(name)
            present = self._trajectory(max(start, now) / 1e9)[joint, 0]
            turns = np.round((present - positions[0, joint]) / (2.0 * np.pi))
            positions[:, joint] = np.unwrap(positions[:, joint]) + 2.0 * np.pi * turns
        # A joint that rests outside its limits may stay there, or come back.
        present = self._trajectory(now / 1e9)[:, 0] if self._trajectory else settings.position_min
        lowest = np.minimum(
            settings.position_min, present - _TOLERANCE * (present < settings.position_min)
        )
        highest = np.maximum(
            settings.position_max, present + _TOLERANCE * (present > settings.position_max)
        )
        outside = (positions < lowest) | (positions > highest)
        if outside.any():
            point, joint = np.argwhere(outside)[0]
            raise InputError(
                f"point {point} puts {settings.joints[joint]} at {positions[point, joint]:.4g}, "
                "outside position_min and position_max"
            )
        times = (start + request.offsets) / 1e9
        self._trajectory.follow(now / 1e9, start / 1e9, Waypoints(times, values))
        self._stopped = False

"""Decides, for each state, whether the controller commands, falls back or waits."""

from collections import deque
from collections.abc import Callable

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.controller import Controller, Step
from gp_felin_ros.control.scheme import Safety
from gp_felin_ros.errors import InputError
from gp_felin_ros.robot.clock import SampleClock
from gp_felin_ros.robot.goals import Code, Goal, Goals, Tolerances
from gp_felin_ros.robot.jobs import BLOCK, Job
from gp_felin_ros.robot.joint_states import Sample, StateAssembler
from gp_felin_ros.robot.preflight import least_rate
from gp_felin_ros.robot.requests import Request, SerialisedTrajectory
from gp_felin_ros.robot.setpoint import Setpoint
from gp_felin_ros.robot.waypoints import Waypoints

__all__ = ["Request", "Supervisor"]

_AT_ONCE = 500_000_000  # ns
_OTHER_CLOCK = 3600 * 10**9  # ns; a start further off than this was stamped by another clock
_LONG_GAP = 1.0  # s without trusted states, after which a plan is dropped
_LOST = "the states could not be trusted"
_MOVABLE = ("active", "stopped", "held")
_MOST_WAITING = 500  # trajectories


class Supervisor:
    """A `Controller` with what a robot needs around it: enabling, trajectories and a watchdog."""

    def __init__(self, controller: Controller) -> None:
        self.warnings: dict[str, str] = {}
        """The latest message of each kind. The reader clears it."""
        self.clock = SampleClock()
        self.enabled = controller.settings.start_enabled
        self.stale = ""
        """Why there is no usable state; empty while there is."""
        self.cut_off = ""
        """Why commands would not reach the joints; empty if they would, or nobody can tell."""
        self.has_commanded = self._commanding = self._stopped = self._halted = False
        self._trusted_at, self._blind, self._easing = 0.0, False, True
        self._touching: list[int] = []
        """The joints that were in contact when the goal began: it may be meant to lead them out."""
        self.goals = Goals(controller.settings.joints)
        self._requests: deque[tuple[Job[None], Goal | None]] = deque()
        self._answers = 0
        self.adopt(controller)

    def adopt(self, controller: Controller) -> None:
        """Take another controller of the same joints, before any has commanded."""
        self.controller = controller
        settings = self._fixed = controller.settings
        self.unready = ""
        """Why control must not begin; empty if it may."""
        self.states = StateAssembler(settings, self.warnings.__setitem__)
        self._awaits_reference = settings.lockstep and settings.wait_for_reference
        self.setpoint = Setpoint(controller, exact=self._awaits_reference)

    @property
    def hindrance(self) -> str:
        """Why it must not command now; empty if it may."""
        return self.unready or self.cut_off

    @property
    def mode(self) -> str:
        if self.controller.fault:
            return "fault"
        if not self.enabled:
            return "disabled"
        if self.cut_off:
            return "waiting"
        if self.stale or self.controller.blind:
            return "stale"
        if self.controller.guided:
            return "guided"
        if self.controller.protection and self.controller.protection.held:
            return "held"
        if self._stopped:
            return "stopped"
        return "active" if self._commanding else "waiting"

    def enable(self, enabled: bool) -> None:
        """Enabling clears a fault and holds the position of the next state."""
        if enabled and self.hindrance:
            raise InputError(self.hindrance)
        if enabled and self.mode == "active":
            return
        controller = self.controller
        limp = self.stale or controller.blind or (controller.fault and not controller.holding)
        bearing = self._commanding and controller.protection and not limp
        if enabled and bearing and not self._awaits_reference:
            controller.resume()
            self._stopped = False
            self._hold_here("the controller was enabled anew")
            return
        self.enabled, self._commanding, self._stopped, self._halted = enabled, False, False, False
        self._drop_requests(f"the controller was {'enabled anew' if enabled else 'disabled'}")
        self.setpoint = Setpoint(self.controller, exact=self._awaits_reference)
        if enabled:
            self.controller.restart()
            if self.stale:
                self.states.forget()

    def cut(self, reason: str) -> None:
        """Say why commands no longer reach the joints, or with "" that they do.

        The motion ends. Once they arrive again, the joints are held wherever they then are.
        """
        if reason and not self.cut_off:
            self._drop_requests(f"control stopped: {reason}")
            if self._commanding:
                self._commanding, self._stopped, self._halted = False, True, True
            if self.controller.fault:  # its hold is of a place that the joints may now leave
                self.enabled = False
        self.cut_off = reason

    def stop(self) -> None:
        """Brake and hold. The next trajectory that starts at once moves the joints again."""
        if self.mode in ("disabled", "fault"):
            raise InputError(f"the controller is in {self.mode}")
        self.hand_guide(False)
        self._drop_requests("the controller was told to stop")
        self._stopped = True
        self._brake()

    def hand_guide(self, guided: bool) -> None:
        """Let the joints be led by hand, or hold them where they were left. Raises InputError."""
        if guided and (self.mode not in (*_MOVABLE, "guided") or self._awaits_reference):
            state = "follows an experiment" if self._awaits_reference else f"is {self.mode}"
            raise InputError(f"the controller {state.replace('fault', 'in fault')}")
        if guided == self.controller.guided:
            return
        self.controller.hand_guide(guided)
        self._stopped = False
        self._hold_here("the joints are led by hand")

    def request(
        self,
        request: Request | SerialisedTrajectory,
        wall: int = 0,
        goal: Goal | None = None,
        received: int | None = None,
    ) -> None:
        """Queue a trajectory for `apply_request`.

        `wall` is the node's time, and `received` the steady clock's. The fate of a `goal` is told
        in `goals.news`.
        """
        mode = self.mode
        if mode == "guided":
            self._refuse(goal, "the joints are being led by hand")
        elif self.cut_off:
            self._refuse(goal, self.cut_off)
        elif mode in ("disabled", "fault") or (goal and mode in ("waiting", "stale")):
            self._refuse(goal, f"the controller is {'in ' * (mode == 'fault')}{mode}")
        elif len(self._requests) >= _MOST_WAITING:
            self._refuse(goal, f"{_MOST_WAITING} others are waiting")
        else:
            arrival = self.clock.time_of(received) if self._commanding else None
            self._requests.append((self._follow(request, wall, arrival, goal), goal))

    def cancel(self, goal: Goal) -> None:
        """Brake and hold, if this is the active goal. If it is still waiting, drop it."""
        for waiting in [each for each in self._requests if each[1] and each[1].id == goal.id]:
            self._requests.remove(waiting)
        if self.goals.active and self.goals.active.id == goal.id:
            self.goals.finish("canceled", "the goal was canceled")
            self._brake()

    def apply_request(self) -> bool:
        """Work on the oldest queued trajectory, once there is a state to start from.

        A long one takes many calls, each of them short. False if there was nothing to do.
        """
        if not self._requests or not (self._commanding or self._awaits_reference):
            return False
        job, goal = waiting = self._requests.popleft()
        try:
            next(job)
            self._requests.appendleft(waiting)
        except StopIteration:
            pass
        except InputError as error:
            self._refuse(goal, str(error))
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

    def answer(self, sample: Sample, send: Callable[[Array], None] | None = None) -> Step | None:
        """The step for the sample at the clock's time; None if disabled or not ready."""
        t, resumed = self.clock.now / 1e9, bool(self.stale)
        self.stale = ""
        if others := self.states.others:
            self.controller.place_other_joints(others)
            others.clear()
        if not self.enabled or self.hindrance:
            self.controller.observe(sample.x)
            return None
        if self._awaits_reference and not (
            self._commanding and (self._stopped or self.controller.fault)
        ):
            horizon = t + self._fixed.lookahead + 0.1
            while self.setpoint.trajectory.end < horizon:
                if not self.apply_request():
                    return None
        elif not self._commanding or resumed or self.states.relocated:
            self._start_from(t, sample.x)
        elif self._blind and (self._halted or t - self._trusted_at > _LONG_GAP):
            self._hold_here(_LOST)
        if resumed and self._commanding and self.controller.protection:
            self.controller.protection.consistency.note_late("they had stopped, and are back")
        self.has_commanded = self._commanding = True
        self._answers += 1
        setpoint = self.setpoint
        setpoint.advance(t)
        sensed, effort = sample.highest_derivative, setpoint.feedforward(t)
        step = self.controller.step(t, sample.x, setpoint, sensed, effort, send)
        self._blind = bool(self.controller.blind)
        if not self._blind:
            self._trusted_at = t
        if self.controller.protection and self.mode in _MOVABLE and not self._awaits_reference:
            self._heed_contact(t, self.controller.protection)
        judged = self.goals.active and self.mode in ("active", "held")
        if judged and self.goals.judge(t, step.error, setpoint.arrived(t) and not self._short()):
            self._brake()
        return step

    def watch(self, now: int) -> bool:
        """True once when the states go stale during control: send the fallback then."""
        if self.goals.active and self.mode in ("fault", "stale"):
            controller = self.controller
            self._drop_requests(
                f"control stopped: {controller.fault or self.stale or controller.blind}"
            )
            self._brake()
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
        needed = least_rate(self.controller.settings)
        if self.mode == "active" and period * needed > 1.0:
            self.warnings["rate"] = (
                f"states come at {1.0 / period:.0f} Hz, but k_c and lambda need {needed:.0f} Hz"
            )

    def _start_from(self, t: float, x: Array) -> None:
        """Put the setpoint where the joints are, so that the command does not jump."""
        if self.controller.fault:
            return
        self.controller.restart(enabling=not self._commanding)
        self.setpoint.start_from(t, x, keep_plan=not (self.states.relocated or self._halted))
        if self.states.relocated:
            self.goals.abort("a joint turned out to be elsewhere")
        self.states.relocated = False
        if self._commanding and t - self._trusted_at > _LONG_GAP:
            self._hold_here(_LOST)

    def _hold_here(self, reason: str) -> None:
        self._drop_requests(reason)
        self.setpoint.start_from(self.clock.now / 1e9, self.states.sample().x, keep_plan=False)
        self._halted = self._easing = True

    def _heed_contact(self, t: float, protection: Safety) -> None:
        """End a motion that cannot go on, and keep a halted setpoint where the joints are."""
        if not protection.waiting:
            return
        names, goal = self._fixed.joints, self.goals.active
        if (lost := protection.overpowered) and not self._halted:
            reason = f"{names[lost[0]]} was driven back against all its effort"
            self.goals.abort(reason, Code.GOAL_TOLERANCE_VIOLATED)
            self.warnings["trajectory"] = f"the motion has ended: {reason}"
            self._brake()
            return
        stopped = [joint for joint in protection.held if joint not in self._touching]
        if goal and t >= self.setpoint.trajectory.end:
            stopped = [joint for joint in protection.short if joint in protection.waiting]
        if goal and stopped:
            reason = f"{names[stopped[0]]} has met resistance, and ends short of its target"
            self.goals.abort(reason, Code.GOAL_TOLERANCE_VIOLATED)
            self._brake(ease=False)
        elif self._halted and self.setpoint.resting:
            self._brake(self._easing)

    def _short(self) -> bool:
        protection, settings = self.controller.protection, self.controller.settings
        return bool(protection and settings.observes and settings.apply_model and protection.short)

    def _brake(self, ease: bool = True) -> None:
        self._halted, self._easing = True, ease
        self.setpoint.halt(self.clock.now / 1e9, ease)

    def _refuse(self, goal: Goal | None, reason: str) -> None:
        self.warnings["trajectory"] = f"{'goal' if goal else 'trajectory'} refused: {reason}"
        if goal:
            self.goals.reject(goal, reason)

    def _drop_requests(self, reason: str) -> None:
        self.goals.abort(reason)
        while self._requests:
            if goal := self._requests.popleft()[1]:
                self.goals.reject(goal, reason)

    def _follow(
        self,
        given: Request | SerialisedTrajectory,
        wall: int,
        arrival: int | None,
        goal: Goal | None,
    ) -> Job[None]:
        request = given if isinstance(given, Request) else (yield from given.read())
        if not (len(request.offsets) or goal):
            self.goals.abort("a trajectory without points stopped it")
            self._stopped = True
            return self._brake()
        if len(request.offsets) > BLOCK:
            yield
        setpoint, now = self.setpoint, self.clock.now
        start = self._start_of(request, wall, arrival)
        if self._stopped and not goal and (self._awaits_reference or start > now + _AT_ONCE):
            return None  # a sender that schedules ahead has not heard of the stop
        if self._awaits_reference and not setpoint.trajectory and start > now + 1:
            return None  # joined in mid-stream; the sender will repeat what was missed
        tolerances = goal and Tolerances.of(goal, self.controller.settings)
        waypoints = setpoint.arrange(request, now / 1e9, start / 1e9, self.states.turns)
        if not goal:
            if setpoint.trajectory.holds(
                start / 1e9, Waypoints(waypoints.times, waypoints.values[:, :, :3])
            ):
                return None
            came = (now if arrival is None else arrival) / 1e9
            if setpoint.streams(waypoints, came, start / 1e9 if request.stamp else None):
                self.warnings.update(setpoint.warnings)
                setpoint.warnings.clear()
                self._stopped = self._halted = False
                return self.goals.abort("a stream on joint_trajectory replaced it")
        if len(request.offsets) > BLOCK:
            yield
        plan = yield from setpoint.plan(waypoints, now / 1e9, start / 1e9)
        now, start = self.clock.now, start if request.stamp else self.clock.now
        setpoint.follow(plan, waypoints, now / 1e9, start / 1e9)
        self._stopped = self._halted = False
        if goal and tolerances:
            stamp, protection = self.clock.stamp + start - now, self.controller.protection
            self._touching = protection.touching if protection else []
            return self.goals.accept(goal, tolerances, stamp, start / 1e9, setpoint.trajectory.end)
        return self.goals.abort("a message on joint_trajectory replaced it")

    def _start_of(self, request: Request, wall: int, arrival: int | None) -> int:
        """The request's stamp on the clock of control."""
        now, stamp = self.clock.now, request.stamp
        if not stamp:
            return now
        # `wall` was read on arrival, and the states have gone on since.
        wall += 0 if arrival is None else now - arrival
        start = stamp if self._fixed.lockstep else self.clock.convert(stamp, wall)
        if max(start - now, now - start - request.offsets.max(initial=0)) > _OTHER_CLOCK:
            ahead = "the wall clock, under simulated time" if start > now else "simulated time"
            raise InputError(
                f"it is stamped {stamp / 1e9:.3f} s, but the states' clock is at "
                f"{self.clock.stamp / 1e9:.3f} s. Was it stamped by {ahead}? Give its sender the "
                "same use_sim_time as the driver, or a zero stamp, which means now"
            )
        return start

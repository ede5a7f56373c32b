"""The public controller: one call a sample."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gp_felin_ros.arrays import Array, Reference
from gp_felin_ros.control import model_file
from gp_felin_ros.control.compensation import Compensation, SampleTime
from gp_felin_ros.control.detours import Braking
from gp_felin_ros.control.joint.model.features import reach
from gp_felin_ros.control.joint.safety.protection import Protection
from gp_felin_ros.control.law import Tracking, TrackingLaw
from gp_felin_ros.control.limits import Limits
from gp_felin_ros.control.motion_limits import MotionLimits
from gp_felin_ros.control.paper.learner import Event, Learner
from gp_felin_ros.control.paper.models import Solution
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.control.step import Step
from gp_felin_ros.errors import InputError
from gp_felin_ros.files import resolve

_ABSURD = 1e12  # no state or reference is this large; its square still cannot overflow
_BRAKING_SHARE = 0.4  # of the effort limit; the rest is for gravity and feedback
_GAP = 5.0  # sample periods without a state that break a derivative's window


class Controller:
    """Feedback linearisation, u = (ν − f̂) / ĝ, with f̂ and ĝ learned while it runs.

    On real joints an observer cancels what the model leaves. The paper's models instead have
    hyperparameter fits. These run inside `step`, which makes runs repeatable and a few steps slow.
    In a real-time loop pass an `executor`, best one with a process of its own, to run them beside.
    """

    def __init__(self, settings: ControllerSettings, executor: Executor | None = None) -> None:
        if settings.described:
            from gp_felin_ros.control.joint.model.ratings import completed

            settings = completed(settings)
        self.settings, self._shape = settings, (len(settings.joints), settings.order)
        self._compensation = parts = Compensation(settings, executor)
        self.model, self.learner, self.loop = parts.model, parts.learner, parts.loop
        joint = settings.model == "joint"
        if settings.model_file and (path := resolve(settings.model_file)).exists():
            self.learner.reset(
                model_file.load(path, settings, self.model if joint else self.gp.hyper)
            )
        self.law, self._limits = TrackingLaw(settings), Limits(settings)
        self.protection = Protection(settings, parts) if joint and settings.order == 2 else None
        self._motion, self._reach = MotionLimits(settings), reach(settings)
        self.period, self._elapsed, self._events = 0.0, 0.0, 0
        self._begin()

    def _begin(self) -> None:
        self.fault = ""
        self._braking: Braking | None = None
        self._t: float | None = None
        self._command, zeros = self.settings.fallback_effort, np.zeros(self._shape[0])
        self._last = Step(
            self._command.copy(),
            *(False, len(self.gp), np.zeros(self._shape), zeros, zeros, zeros),
            *(self.model.prior_gain, self.learner.beta, self.learner.r_bound),
        )

    @classmethod
    def from_parameters(
        cls, parameters: Mapping[str, Any], executor: Executor | None = None
    ) -> Controller:
        """Build from the node's parameters, by the same names. Raises ParameterError."""
        return cls(ControllerSettings.parse(parameters), executor)

    @property
    def gp(self) -> Any:
        """The process in use: a `JointProcess` on real joints, else a `GaussianProcess`."""
        return self.learner.gp

    def take_warnings(self) -> dict[str, str]:
        """What its user should know since the last call, by kind."""
        warnings: dict[str, str] = {}
        if self.protection:
            warnings.update(self.protection.consistency.warnings)
            self.protection.consistency.warnings.clear()
        if isinstance(self.learner, Learner) and (failure := self.learner.refitter.failure):
            warnings["fit"] = f"the hyperparameters were not refitted: {failure}"
        return warnings

    def take_notice(self) -> str:
        """What it has put right by itself since the last call, and needs no action; or empty."""
        notice = self.loop.notice if self.loop else ""
        if self.loop:
            self.loop.notice = ""
        return notice

    def set_parameters(self, changes: Mapping[str, Any]) -> None:
        """Change live parameters: all of them, or none and raise ParameterError."""
        self.settings = self.settings.updated(changes)
        self.law = TrackingLaw(self.settings)
        self._compensation.configure(self.settings)

    def restart(self) -> None:
        """Begin anew after a pause, clearing any fault. The model stays.

        A joint that then rests outside its position limits may be driven back in.
        """
        self._motion.admit()
        self._compensation.restart()
        if self.protection:
            self.protection.restart()
        self._begin()

    def trip(self, reason: str) -> Step:
        """Latch a fault that leaves nothing but the fallback effort."""
        self.fault, self._braking = reason, None
        return self._fall_back(reason)

    @property
    def blind(self) -> str:
        """Why the readings cannot be trusted, for as long as that lasts; else empty."""
        return self.protection.consistency.blind if self.protection else ""

    @property
    def holding(self) -> bool:
        """Whether it brakes and holds after a fault."""
        return self._braking is not None

    @property
    def deceleration(self) -> Array:
        """At which the joints brake."""
        available = self.loop.bandwidth.reach if self.loop else self._reach
        return np.minimum(self.settings.acceleration_limit, _BRAKING_SHARE * available)

    def interrupt(self) -> None:
        """Say that the next sample does not continue the last, so no derivative spans both."""
        self._compensation.interrupt()

    def place_other_joints(self, positions: Mapping[str, float]) -> None:
        """Say where the description's unlisted joints are. They start at zero."""
        if not _sane(np.array(list(positions.values()), dtype=float)):
            raise InputError(f"the positions of other joints must be finite, not {dict(positions)}")
        if body := getattr(self.model, "body", None):
            body.place(positions)

    def save_model(self, path: str | Path) -> None:
        """Write what was learned, for `model_file` to start from."""
        model_file.save(Path(path), model_file.describe(self.settings, self.gp))

    def reset_model(self) -> None:
        """Forget all that was learned."""
        self._compensation.reset_model()

    def inverse_dynamics(self, x: ArrayLike, acceleration: ArrayLike) -> tuple[Array, Array]:
        """The effort that the model says a motion takes, and its standard deviation.

        `x` has shape (joints, order), and `acceleration` is each joint's ẋₙ. The nominal model is
        included, and the observer left out.
        """
        state, derivative = self._state(x), self._per_joint("acceleration", acceleration)
        motion = np.column_stack([state, derivative])
        if not _sane(motion):
            raise InputError("x and acceleration must be finite")
        return self.model.inverse_dynamics(self.gp, motion)

    def step(
        self,
        t: float,
        x: ArrayLike,
        reference: Reference,
        highest_derivative: Any = None,
        feedforward: Any = None,
        send: Callable[[Array], None] | None = None,
    ) -> Step:
        """The command for state `x`, shape (joints, order), sampled at `t` seconds.

        `reference(t)` has shape (joints, order + 1), and is also asked about the future.
        `highest_derivative` is a sensor's ẋₙ under the command in force; without it the states
        are differentiated. `feedforward` is an effort to add, against a force that the caller
        knows of; model and observer see neither. A wrong shape raises InputError; a non-finite
        sample is dropped.

        `send` gets a fresh command as soon as it is known, before the step's learning and checks.
        If the step then returns another, that one counts.
        """
        settings, loop, protection = self.settings, self.loop, self.protection
        reported = state = self._state(x)
        if self.fault and not self._braking:
            return self._fall_back(self.fault)
        if not (_sane(state) and math.isfinite(t)):
            return self._drop(t, "the state is not finite")
        t = float(t)
        waited, interval = 0.0 if self._t is None else t - self._t, self._interval(t)
        lead = (settings.command_delay + 0.5) * self.period + (loop.extra_delay if loop else 0.0)
        if not (planned := self._look_up(reference, t, interval, lead)):
            return self._drop(t, "the reference is not finite")
        sensed = None if highest_derivative is None else self._sensed(highest_derivative)
        extra = None if feedforward is None else self._per_joint("feedforward", feedforward)
        self._t = t
        self._elapsed += interval

        desired, ahead = planned
        if protection:
            state = protection.read(self._elapsed, state, interval, waited)
            if self.blind:
                return self._fall_back(self.blind)
            state, desired, ahead = protection.steer(self._elapsed, lead, self.law, state, *planned)
        tracking = self.law(state, desired, ahead)
        steered = state is not reported or desired is not planned[0]
        error = self.law.error(reported, planned[0]) if steered else tracking.error
        if self._motion.any and not self.fault and self._breaks_limit(state, error, ahead):
            if not self._braking:
                return self._fall_back(self.fault)
            desired, ahead = self._braking(self._elapsed), self._braking(self._elapsed + lead)
            tracking = self.law(state, desired, ahead)
        if protection:
            tracking = protection.shield(self.law, tracking, state, desired)

        self._compensation.sensor.record(self._elapsed, state, sensed)
        clock, self._events = (
            SampleTime(t, self._elapsed, interval, self.period),
            self.learner.events,
        )
        tracking, solution = self._compensation.update(clock, tracking, desired, reference)
        return self._answer(tracking, solution, error, interval, extra, send)

    def add_training_point(self) -> Event:
        """Store the latest measurement now. Raises InputError with the reason if it cannot."""
        self._require_learning()
        return self._compensation.add_training_point()

    def add_open_loop_point(self) -> None:
        """Command zero effort for as long as one measurement takes, then store it."""
        self._require_learning()
        self._compensation.add_open_loop_point()

    def _answer(
        self,
        tracking: Tracking,
        solution: Solution,
        error: Array,
        interval: float,
        feedforward: Array | None,
        send: Callable[[Array], None] | None,
    ) -> Step:
        compensation, protection = self._compensation, self.protection
        wanted, modelled, efforts = compensation.wanted(solution, interval)
        if feedforward is not None:
            wanted, modelled = wanted + feedforward, modelled + feedforward
        if protection and protection.held:
            wanted = protection.override(wanted, modelled, error)
        command = self._limits.clip(wanted, self._command, interval)
        if not math.isfinite(command.dot(command)):
            return self.trip("the model gave a command that is not finite")
        if send:
            send(command)
        self._command, beyond = command, command - modelled
        # A command that the rate limit holds back is no sign of what the joint needs.
        meant = self._limits.cap(wanted) - modelled if self._limits.rate_limited else beyond
        compensation.sent(command if feedforward is None else command - feedforward, beyond)
        if protection and (reason := protection.judge(interval, tracking, command, meant)):
            return self.trip(reason)
        solution, event = compensation.catch_up(interval), self.learner.events > self._events
        self._last = step = Step(
            *(command.copy(), event, len(self.gp), error, tracking.r),
            *(solution.sigma, solution.f_hat, solution.g_hat, self.learner.beta),
            *(compensation.r_bound(solution.sigma, interval), self.fault),
        )
        step.efforts, step.loop = efforts, compensation.signals()
        step.troubles = protection.consistency.troubles if protection else None
        return step

    def _require_learning(self) -> None:
        if not self.settings.learning or self.settings.law != "gp":
            raise InputError("learning is off")
        if self.fault:
            raise InputError(f"a fault is latched: {self.fault}")

    def _interval(self, t: float) -> float:
        """Time since the last sample. One that the clock cannot vouch for counts as a period."""
        interval = 0.0 if self._t is None else t - self._t
        if interval > 1e-7 and not self.period:
            self.period = min(interval, self.settings.state_timeout)
        if 1e-7 < interval <= _GAP * self.period:
            self.period += 0.05 * (interval - self.period)
            return interval
        if interval > 0:
            self.period *= 1.2  # the rate itself may have dropped
        self.interrupt()
        return self.period

    def _state(self, x: ArrayLike) -> Array:
        state = np.array(x, dtype=float)
        if state.shape != self._shape:
            raise InputError(f"x must have shape {self._shape}, not {state.shape}")
        return state

    def _per_joint(self, name: str, given: Any) -> Array:
        values = np.array(given, dtype=float).ravel()
        if len(values) != self._shape[0]:
            raise InputError(f"{name} must hold {self._shape[0]}, not {len(values)}")
        return values

    def _sensed(self, highest_derivative: Any) -> Array | None:
        sensed = self._per_joint("highest_derivative", highest_derivative)
        return sensed if _sane(sensed) else None

    def _look_up(
        self, reference: Reference, t: float, interval: float, lead: float
    ) -> tuple[Array, Array] | None:
        """The reference now and `lead` ahead, or the brake in its place. None if not finite."""
        if self._braking:
            reference, t = self._braking, self._elapsed + interval
        desired, ahead = np.asarray(reference(t)), np.asarray(reference(t + lead))
        if desired.shape != (shape := (self._shape[0], self._shape[1] + 1)):
            raise InputError(f"reference(t) must have shape {shape}, not {desired.shape}")
        return (desired, ahead) if _sane(desired) and _sane(ahead) else None

    def _breaks_limit(self, state: Array, error: Array, ahead: Array) -> bool:
        """If so, latch a fault, and begin to brake where that is wanted."""
        protection, deceleration = self.protection, self.deceleration
        force = self._last.loop.outside_force if self._last.loop else 0.0 * self._command
        offset = error[:, 0] - (protection.excused if protection else 0.0)
        breach = self._motion.check(state, offset, force, ahead, deceleration, self.period)
        if not breach:
            return False
        self.fault = f"{self.settings.joints[breach.joint]}: {breach.detail}"
        if protection:
            protection.stop(breach)
        self._braking = Braking(self._elapsed, state, deceleration) if breach.brakes else None
        return True

    def _drop(self, t: float, reason: str) -> Step:
        """Repeat the last command through a brief spell of bad samples."""
        self.interrupt()
        if self._t is not None and abs(t - self._t) <= self.settings.state_timeout:
            return self._last._replace(command=self._command.copy(), event=False, fault=reason)
        return self._fall_back(reason)

    def _fall_back(self, reason: str) -> Step:
        self._command = self.settings.fallback_effort
        self._compensation.sensor.sent(self._command)
        step = self._last._replace(command=self._command.copy(), event=False, fault=reason)
        step.troubles = self.protection.consistency.troubles if self.protection else None
        return step


def _sane(values: Array) -> bool:
    return math.hypot(*values.ravel().tolist()) < _ABSURD

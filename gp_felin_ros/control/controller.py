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
from gp_felin_ros.control.cycle import Cycle
from gp_felin_ros.control.event import Event
from gp_felin_ros.control.feedback import PlainFeedback
from gp_felin_ros.control.floats import columns_of, sane
from gp_felin_ros.control.joint.controller import JointController
from gp_felin_ros.control.joint.drives.controller import DriveController
from gp_felin_ros.control.joint.feedback.loop import ObserverLoop
from gp_felin_ros.control.law import TrackingLaw
from gp_felin_ros.control.paper.controller import PaperController
from gp_felin_ros.control.scheme import Document, Process, Scheme
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.control.step import Step, effort_targets
from gp_felin_ros.control.stop import Stop
from gp_felin_ros.errors import InputError

_GAP = 5.0  # sample periods without a state that break a derivative's window


class Controller:
    """Makes joints track a reference, and learns their dynamics while it runs.

    It checks and times each sample, and hands it to the controller that `model` and
    `command_interface` pick: one for real joints, or the paper's. The paper's models have
    hyperparameter fits. These run inside `step`, which makes runs repeatable and a few steps slow.
    In a real-time loop pass an `executor`, best one with a process of its own, to run them beside.
    """

    def __init__(self, settings: ControllerSettings, executor: Executor | None = None) -> None:
        if settings.described:
            from gp_felin_ros.control.joint.model.ratings import completed

            settings = completed(settings)
        self.settings, self._shape = settings, (len(settings.joints), settings.order)
        self._planned_shape = len(settings.joints), settings.order + 1
        self._stop = Stop(settings, settings.acceleration_scale)
        self._scheme = scheme = _scheme_for(settings, self._stop, executor)
        self.model, self.learner, self.protection = scheme.model, scheme.learner, scheme.protection
        self._feedback = self._scheme.feedback
        self.loop = self._feedback if isinstance(self._feedback, ObserverLoop) else None
        self.period = self._elapsed = 0.0
        self._begin()

    def _begin(self) -> None:
        self._t: float | None = None
        command, zeros = self.settings.fallback_effort, np.zeros(self._shape[0])
        self._last = Step(
            command.copy(),
            *(False, len(self.gp), np.zeros(self._shape), zeros, zeros, zeros),
            *(self.model.prior_gain, self.learner.beta, self.learner.r_bound),
        )
        self._last.targets, self._command = effort_targets(command), command.tolist()

    @classmethod
    def from_parameters(
        cls, parameters: Mapping[str, Any], executor: Executor | None = None
    ) -> Controller:
        """Build from the node's parameters, by the same names. Raises ParameterError."""
        return cls(ControllerSettings.parse(parameters), executor)

    @property
    def gp(self) -> Process:
        """The process in use: a `JointProcess` on real joints, else a `GaussianProcess`."""
        return self.learner.gp

    @property
    def law(self) -> TrackingLaw:
        """At the gains in force."""
        return self._feedback.law

    @property
    def fault(self) -> str:
        """The one that is latched; empty if none."""
        return self._stop.fault

    @fault.setter
    def fault(self, reason: str) -> None:
        self._stop.fault = reason

    def take_warnings(self) -> dict[str, str]:
        """What its user should know since the last call, by kind."""
        return self._scheme.take_warnings()

    def take_notice(self) -> str:
        """What it has put right by itself since the last call, and needs no action; or empty."""
        notice, self._feedback.notice = self._feedback.notice, ""
        return notice

    def set_parameters(self, changes: Mapping[str, Any]) -> None:
        """Change live parameters: all of them, or none and raise ParameterError."""
        self.settings = self.settings.updated(changes)
        self._scheme.configure(self.settings)

    def restart(self, enabling: bool = True) -> None:
        """Begin anew after a pause, clearing any fault. The model and the measured loop stay.

        A joint that then rests outside its position limits may be driven back in. On `enabling`,
        the joints' first response settles their motors' signs anew.
        """
        self._stop.release()
        self._scheme.restart(enabling)
        self._begin()

    def resume(self) -> None:
        """As `restart`, for joints that are still under control: they keep bearing their load."""
        if self._scheme.resume(guided=False):
            self._stop.release()
        else:
            self.restart()

    def hand_guide(self, guided: bool) -> None:
        """Let the joints float, whatever the reference says. Raises InputError if they cannot.

        When that ends, give a reference that begins where they are.
        """
        settings = self.settings
        if not guided and not self.guided:
            return
        if not self.protection or (settings.command_interface, settings.law) != ("effort", "gp"):
            raise InputError("hand guiding needs law gp, model joint, order 2 and efforts")
        if guided and (self.fault or self._t is None or not settings.apply_model):
            cause = self.fault or (
                "apply_model is off" if self._t is not None else "it has had no state"
            )
            raise InputError(f"the controller cannot float the joints: {cause}")
        if guided != self.guided:
            self._stop.release()
            self._scheme.resume(guided)

    @property
    def guided(self) -> bool:
        """Ends by itself when the readings cannot be trusted, and on `restart`."""
        return self._scheme.guided

    def halt(self, reference: Array, ease: bool = True) -> Array:
        """Where the caller's reference is to stop from, so that nothing moves unasked afterwards.

        That is `reference`, as it was at the last step, except for the joints that have come away
        from it. With `ease`, those that press on something let go, unless it is a grip.
        """
        return self.protection.halt(reference, ease) if self.protection else reference

    def fallback_targets(self) -> Array | None:
        """`Step.targets` for whenever control stops. None if nothing is safe: send nothing."""
        return self._scheme.fallback_targets()

    def observe(self, x: ArrayLike) -> None:
        """Take a state while it is not stepped, so that the fallback holds where the joints are."""
        if sane(*columns_of(state := self._state(x))):
            self._scheme.observe(state)

    def trip(self, reason: str) -> Step:
        """Latch a fault that leaves nothing but the fallback effort."""
        return self._fall_back(self._stop.trip(reason))

    @property
    def blind(self) -> str:
        """Why the readings cannot be trusted, for as long as that lasts; else empty."""
        return self._scheme.blind

    @property
    def holding(self) -> bool:
        """Whether it brakes and holds after a fault."""
        return self._stop.braking is not None

    @property
    def deceleration(self) -> Array:
        """At which the joints brake."""
        return self._stop.deceleration

    def interrupt(self) -> None:
        """Say that the next sample does not continue the last, so no derivative spans both."""
        self._scheme.interrupt()

    def place_other_joints(self, positions: Mapping[str, float]) -> None:
        """Say where the description's unlisted joints are. They start at zero."""
        if not sane(np.array(list(positions.values()), dtype=float).tolist()):
            raise InputError(f"the positions of other joints must be finite, not {dict(positions)}")
        self._scheme.place(positions)

    def model_document(self) -> Document:
        """What `save_model` writes, as a snapshot that later learning leaves alone."""
        return self._scheme.document()

    def save_model(self, path: str | Path) -> None:
        """Write what was learned and measured, for `model_file` to start from."""
        model_file.save(Path(path), self.model_document())

    def reset_model(self) -> None:
        """Forget all that was learned, and measure the loop again."""
        self._scheme.reset_model()

    def inverse_dynamics(self, x: ArrayLike, acceleration: ArrayLike) -> tuple[Array, Array]:
        """The effort that the model says a motion takes, and its standard deviation.

        `x` has shape (joints, order), and `acceleration` is each joint's ẋₙ. The nominal model is
        included, and the observer left out.
        """
        state, derivative = self._state(x), self._per_joint("acceleration", acceleration)
        motion = np.column_stack([state, derivative])
        if not sane(*columns_of(motion)):
            raise InputError("x and acceleration must be finite")
        return self._scheme.inverse_dynamics(motion)

    def step(
        self,
        t: float,
        x: ArrayLike,
        reference: Reference,
        highest_derivative: ArrayLike | None = None,
        feedforward: ArrayLike | None = None,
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
        state, stop = self._state(x), self._stop
        if stop.fault and not stop.braking:
            return self._fall_back(stop.fault)
        now = columns_of(state)
        if not (sane(*now) and math.isfinite(t)):
            return self._drop(t, "the state is not finite")
        t = float(t)
        waited, interval = 0.0 if self._t is None else t - self._t, self._interval(t)
        lead = (self.settings.command_delay + 0.5) * self.period + self._feedback.extra_delay
        desired, ahead = self._look_up(reference, t, interval, lead)
        aim = self._feedback.law.aim(now, columns_of(desired), columns_of(ahead))
        if not sane(*aim.desired, *aim.ahead):
            return self._drop(t, "the reference is not finite")
        sensed = None if highest_derivative is None else self._sensed(highest_derivative)
        known = None if feedforward is None else self._per_joint("feedforward", feedforward)
        self._t = t
        self._elapsed += interval
        cycle = Cycle(
            *(t, self._elapsed, interval, waited, self.period, lead, state, desired, ahead, aim),
            *(reference, sensed, known, self._command, send),
        )
        if isinstance(step := self._scheme.step(cycle), str):
            return self._fall_back(step)
        self._last, self._command = step, step.command.tolist()
        return step

    def add_training_point(self) -> Event:
        """Store the latest measurement now. Raises InputError with the reason if it cannot."""
        self._require_learning()
        return self._scheme.add_training_point()

    def add_open_loop_point(self) -> None:
        """Command zero effort for as long as one measurement takes, then store it."""
        self._require_learning()
        self._scheme.add_open_loop_point()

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

    def _per_joint(self, name: str, given: ArrayLike) -> Array:
        values = np.array(given, dtype=float).ravel()
        if len(values) != self._shape[0]:
            raise InputError(f"{name} must hold {self._shape[0]}, not {len(values)}")
        return values

    def _sensed(self, highest_derivative: ArrayLike) -> Array | None:
        sensed = self._per_joint("highest_derivative", highest_derivative)
        return sensed if sane(sensed.tolist()) else None

    def _look_up(
        self, reference: Reference, t: float, interval: float, lead: float
    ) -> tuple[Array, Array]:
        """The reference now and `lead` ahead, or the brake in its place."""
        if braking := self._stop.braking:
            reference, t = braking, self._elapsed + interval
        desired, ahead = np.asarray(reference(t), float), np.asarray(reference(t + lead), float)
        if not desired.shape == ahead.shape == (shape := self._planned_shape):
            given = ahead.shape if desired.shape == shape else desired.shape
            raise InputError(f"reference(t) must have shape {shape}, not {given}")
        return desired, ahead

    def _drop(self, t: float, reason: str) -> Step:
        """Repeat the last command through a brief spell of bad samples."""
        self.interrupt()
        if self._t is not None and abs(t - self._t) <= self.settings.state_timeout:
            return self._last._replace(command=np.array(self._command), event=False, fault=reason)
        return self._fall_back(reason)

    def _fall_back(self, reason: str) -> Step:
        command = self.settings.fallback_effort.copy()
        step = self._last._replace(command=command, event=False, fault=reason)
        self._scheme.fall_back(step)
        self._last, self._command = step, command.tolist()
        return step


def _scheme_for(settings: ControllerSettings, stop: Stop, executor: Executor | None) -> Scheme:
    if settings.command_interface != "effort":
        return DriveController(settings, stop)
    if settings.model == "joint":
        return JointController(settings, stop)
    baseline = ObserverLoop(settings) if settings.observes else PlainFeedback(settings)
    return PaperController(settings, stop, baseline, executor)

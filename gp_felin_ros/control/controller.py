"""The public controller: one call a sample."""

from __future__ import annotations

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gp_felin_ros.arrays import Array, Reference
from gp_felin_ros.control import model_file
from gp_felin_ros.control.derivative import Differentiator
from gp_felin_ros.control.joint.learner import JointLearner
from gp_felin_ros.control.joint.loop import ObserverLoop
from gp_felin_ros.control.joint.model import JointModel
from gp_felin_ros.control.joint.windows import History
from gp_felin_ros.control.law import Tracking, TrackingLaw
from gp_felin_ros.control.learner import Event, Learner, Moment
from gp_felin_ros.control.limits import Fade, Limits
from gp_felin_ros.control.models import KnownGain, LearnedGain, Solution
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.control.step import Efforts, LoopSignals, Step
from gp_felin_ros.control.triggers import EVENT_TRIGGERS, Schedule
from gp_felin_ros.errors import InputError
from gp_felin_ros.files import resolve

_MODELS: dict[str, Any] = {"joint": JointModel, "known_g": KnownGain, "learned_g": LearnedGain}
_ABSURD = 1e12  # no state or reference is this large; its square still cannot overflow
_FADE = 0.02  # s over which a real joint's command takes on a changed model
_GAP = 5.0  # sample periods without a state that break a derivative's window


class Controller:
    """Feedback linearisation, u = (ν − f̂) / ĝ, with f̂ and ĝ learned while it runs.

    On real joints an observer cancels what the model leaves. The paper's models instead have
    hyperparameter fits. These run inside `step`, which makes runs repeatable and a few steps slow.
    In a real-time loop pass an `executor`, best one with a process of its own, to run them beside.
    """

    def __init__(self, settings: ControllerSettings, executor: Executor | None = None) -> None:
        self.settings = settings
        self._shape = (len(settings.joints), settings.order)
        self._assemble(executor)
        if settings.model_file and (path := resolve(settings.model_file)).exists():
            like = self.model if settings.model == "joint" else self.gp.hyper
            self.learner.reset(model_file.load(path, settings, like))
        self.law, self._limits = TrackingLaw(settings), Limits(settings)
        self._reference_shape = (len(settings.joints), settings.order + 1)
        self._open_loop = Schedule()
        self.period = self._elapsed = 0.0
        self._sigma_peak = np.zeros(len(settings.joints))
        self.restart()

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
        warnings = {}
        if self.loop and self.loop.warning:
            warnings["oscillation"], self.loop.warning = self.loop.warning, ""
        if isinstance(self.learner, Learner) and (failure := self.learner.refitter.failure):
            warnings["fit"] = f"the hyperparameters were not refitted: {failure}"
        return warnings

    def set_parameters(self, changes: Mapping[str, Any]) -> None:
        """Change live parameters: all of them, or none and raise ParameterError."""
        self.settings = self.settings.updated(changes)
        self.law = TrackingLaw(self.settings)
        self.learner.configure(self.settings, self._moment)
        if self.loop:
            self.loop.settings = self.settings

    def restart(self) -> None:
        """Begin anew after a pause, clearing any fault. The model stays."""
        zeros = self._zeros = np.zeros(self._shape[0])
        self.fault = ""
        self._t: float | None = None
        self._moment: Moment | None = None
        self._integral = zeros
        self._fade = Fade(_FADE if self.settings.model == "joint" else 0.0)
        self._coasting_since: float | None = None
        self._sensor.reset()
        self._sensor.sent(self.settings.fallback_effort)
        if self.loop:
            self.loop.restart()
        learner, prior_gain = self.learner, self.model.prior_gain
        self._last = Step(
            self.settings.fallback_effort.copy(),
            *(False, len(self.gp), np.zeros(self._shape), zeros, zeros, zeros, prior_gain),
            *(learner.beta, learner.r_bound),
        )
        self._command = self.settings.fallback_effort

    def interrupt(self) -> None:
        """Say that the next sample does not continue the last, so no derivative spans both."""
        self._sensor.reset()
        if self.loop:
            self.loop.interrupt()

    def save_model(self, path: str | Path) -> None:
        """Write what was learned, for `model_file` to start from."""
        model_file.save(Path(path), model_file.describe(self.settings, self.gp))

    def reset_model(self) -> None:
        """Forget all that was learned."""
        self.learner.reset()
        self._take_up_change()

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
        self, t: float, x: ArrayLike, reference: Reference, highest_derivative: Any = None
    ) -> Step:
        """The command for state `x`, shape (joints, order), sampled at `t` seconds.

        `reference(t)` has shape (joints, order + 1), and is also asked about the future.
        `highest_derivative` is a sensor's ẋₙ under the command in force; without it the states
        are differentiated. A wrong shape raises InputError; a non-finite sample is dropped.
        """
        settings, learner, loop, state = self.settings, self.learner, self.loop, self._state(x)
        if self.fault:
            return self._fall_back(self.fault)
        if not (_sane(state) and math.isfinite(t)):
            return self._drop(t, "the state is not finite")
        interval = self._interval(t)
        lead = (settings.command_delay + 0.5) * self.period + (loop.extra_delay if loop else 0.0)
        desired, ahead = np.asarray(reference(t)), np.asarray(reference(t + lead))
        if desired.shape != self._reference_shape:
            raise InputError(
                f"reference(t) must have shape {self._reference_shape}, not {desired.shape}"
            )
        if not (_sane(desired) and _sane(ahead)):
            return self._drop(t, "the reference is not finite")
        sensed = None
        if highest_derivative is not None:
            sensed = self._per_joint("highest_derivative", highest_derivative)
        tracking = self.law(state, desired, ahead)
        if self._limits.guards_motion and (fault := self._limits.violation(state, tracking.error)):
            self.fault = fault
            return self._fall_back(fault)

        self._t = t
        self._elapsed += interval
        self._sensor.record(
            self._elapsed, state, sensed if sensed is not None and _sane(sensed) else None
        )
        if loop:
            tracking = loop.observe(self._elapsed, interval, self.period, tracking, desired)
        events, self._tracking = learner.events, tracking
        solution = self.model.solve(learner.gp, tracking)
        self._moment = Moment(self._elapsed, self.period, t, tracking.r, solution, reference)
        if loop and loop.window:
            loop.use_inertia(self.model.mass_matrix(solution))
        if settings.law == "gp":
            self._learn()
            solution = self._moment.solution

        efforts, wanted = self._wanted(tracking, solution, interval)
        command = self._limits.clip(wanted, self._command, interval)
        if not math.isfinite(command.dot(command)):
            self.fault = "the model gave a command that is not finite"
            return self._fall_back(self.fault)
        self._command = command
        self._sensor.sent(command)
        self._last = step = Step(
            command.copy(),
            learner.events > events,
            len(learner.gp),
            tracking.error,
            tracking.r,
            solution.sigma,
            solution.f_hat,
            solution.g_hat,
            learner.beta,
            self._r_bound(solution.sigma, interval),
        )
        step.efforts = efforts
        if loop:
            loop.sent(self._elapsed, command - solution.nominal - efforts.learned, tracking)
            step.loop = self._signals(loop)
        return step

    def add_training_point(self) -> Event:
        """Store the latest measurement now. Raises InputError with the reason if it cannot."""
        self._require_learning()
        measurement = self._sensor.measure()
        if measurement is None or self._moment is None:
            raise InputError("too few recent states to measure the highest derivative")
        event = self.learner.take("manual", measurement, self._moment)
        self._take_up_change()
        return event

    def add_open_loop_point(self) -> None:
        """Command zero effort for as long as one measurement takes, then store it."""
        self._require_learning()
        self._coasting_since = self._coasting_since or max(self._elapsed, 1e-9)

    def _assemble(self, executor: Executor | None) -> None:
        """Build the model, its learner, what measures ẋₙ for it, and the observer's loop."""
        settings, idle = self.settings, self.settings.fallback_effort
        joint, span = settings.model == "joint", settings.derivative_window
        span = 1.2 / float(settings.k_c.min()) if span is None else span
        self.model: Any = _MODELS[settings.model](settings)
        self._sensor: Any = Differentiator(span, settings.command_delay, idle)
        self.loop: ObserverLoop | None = None
        self.learner: Any
        if joint or settings.law == "observer":
            self._sensor = History(span, self._shape, idle)
            loop = ObserverLoop(settings, self._sensor)
            self.loop = loop if settings.law in ("gp", "observer") else None
        if joint:
            self.learner = JointLearner(settings, self.model, loop)
        else:
            self.learner = Learner(settings, self.model, self._sensor, executor)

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

    def _learn(self) -> None:
        settings, joint = self.settings, self.settings.model == "joint"
        if settings.learning and self._coasting_since:
            changed = self._coast()
        else:  # a frozen joint model still says how sure it is
            changed = (settings.learning or joint) and self.learner.update(self._moment)
        if changed:
            self._take_up_change()
        if settings.learning and settings.open_loop_period:
            self._schedule_open_loop()

    def _take_up_change(self) -> None:
        """The model has changed. On real joints the command must not jump for that."""
        if self._moment:
            solution = self.model.solve(self.gp, self._tracking)
            change = solution.learned - self._moment.solution.learned
            self._moment = self._moment._replace(solution=solution)
            self._fade.add(self._elapsed, -(self.loop.hand_over(change) if self.loop else change))

    def _wanted(
        self, tracking: Tracking, solution: Solution, interval: float
    ) -> tuple[Efforts, Array]:
        """What goes beyond the law's own effort, and the command before the limits."""
        settings, learned, observer = self.settings, self._zeros, self._zeros
        if settings.law == "pid":
            k_i = settings.k_c**2 / 4.0 if settings.k_i is None else settings.k_i
            growth = k_i * tracking.r * interval / self.model.prior_gain
            self._integral = observer = self._limits.cap_learned(self._integral - growth)
        elif settings.apply_model and settings.law != "pd":
            learned = self._fade.apply(self._elapsed, solution.learned)
            observer = self.loop.effort if self.loop else observer
        wanted = solution.nominal + self._limits.cap_learned(learned + observer)
        return Efforts(learned, observer), self._zeros if self._coasting_since else wanted

    def _signals(self, loop: ObserverLoop) -> LoopSignals:
        force, floor = loop.observer.estimate, self._zeros + self.settings.r_min
        if self.settings.model == "joint":
            floor = self.learner.r_floor
            force = np.where(loop.bandwidth.value, force, self.model.outside_force(self.gp))
        delay = self._zeros + (self.settings.command_delay * self.period + loop.extra_delay)
        return LoopSignals(force, loop.bandwidth.value, delay, loop.sensors.lag, floor)

    def _schedule_open_loop(self) -> None:
        if self._open_loop.due(self._elapsed, self.settings.open_loop_period):
            self._open_loop.served(self._elapsed, self.settings.open_loop_period)
            self.add_open_loop_point()

    def _coast(self) -> bool:
        """Take the open-loop point once a whole measurement has passed at zero effort."""
        measurement = self._sensor.measure()
        assert self._moment
        assert self._coasting_since
        if measurement is not None and not measurement.command.any():
            self._coasting_since = None
            self.learner.take("open_loop", measurement, self._moment)
            return True
        if self._elapsed - self._coasting_since > 2.0 * self._sensor.span + 0.25:
            self._coasting_since = None  # a rate limit or a bad sensor must not leave it limp
        return False

    def _r_bound(self, sigma: Array, interval: float) -> Array:
        settings, learner = self.settings, self.learner
        held_down = settings.trigger in EVENT_TRIGGERS and settings.learning
        if settings.law == "gp" and (held_down or settings.model == "joint"):
            return learner.r_bound
        # Nothing holds σ down, so |r| is bounded by its recent peak, which r forgets at rate k_c.
        self._sigma_peak = np.maximum(sigma, self._sigma_peak * np.exp(-settings.k_c * interval))
        return np.maximum(learner.beta * self._sigma_peak / settings.k_c, learner.r_bound)

    def _drop(self, t: float, reason: str) -> Step:
        """Repeat the last command through a brief spell of bad samples."""
        self.interrupt()
        if self._t is not None and abs(t - self._t) <= self.settings.state_timeout:
            return self._last._replace(command=self._command.copy(), event=False, fault=reason)
        return self._fall_back(reason)

    def _fall_back(self, reason: str) -> Step:
        self._command = self.settings.fallback_effort
        self._sensor.sent(self._command)
        return self._last._replace(command=self._command.copy(), event=False, fault=reason)


def _sane(values: Array) -> bool:
    return math.hypot(*values.ravel().tolist()) < _ABSURD

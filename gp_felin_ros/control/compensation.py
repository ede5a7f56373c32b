"""What each `law` adds to the linear one: the learned model, the observer, or an integral."""

from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array, Reference
from gp_felin_ros.control.derivative import Differentiator
from gp_felin_ros.control.joint.feedback.loop import ObserverLoop
from gp_felin_ros.control.joint.feedback.stages import WINDOW
from gp_felin_ros.control.joint.feedback.windows import History
from gp_felin_ros.control.joint.model.learner import JointLearner
from gp_felin_ros.control.joint.model.process import JointModel
from gp_felin_ros.control.law import Tracking
from gp_felin_ros.control.limits import Fade, Limits
from gp_felin_ros.control.paper.learner import Event, Learner, SampleContext
from gp_felin_ros.control.paper.models import KnownGain, LearnedGain, Solution
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.control.step import Efforts, LoopSignals
from gp_felin_ros.control.triggers import EVENT_TRIGGERS, Schedule
from gp_felin_ros.errors import InputError

_MODELS: dict[str, Any] = {"joint": JointModel, "known_g": KnownGain, "learned_g": LearnedGain}
_FADE = 0.02  # s over which a real joint's command takes on a changed model


class SampleTime(NamedTuple):
    """All in seconds."""

    t: float
    """As the caller gave it."""
    elapsed: float
    """Of control so far, whatever that clock did."""
    interval: float
    period: float


class Compensation:
    """Each sample: `update`, `wanted`, `sent` and `catch_up`.

    The paper's models and the real-joint model each bring a learner and a sensor of ẋₙ, with the
    same methods.
    """

    def __init__(self, settings: ControllerSettings, executor: Executor | None) -> None:
        self.settings, self._limits = settings, Limits(settings)
        self._joint, idle = settings.model == "joint", settings.fallback_effort
        span = settings.derivative_window
        span = 1.2 / float(settings.k_c.min()) if span is None else span
        self.model: Any = _MODELS[settings.model](settings)
        self.sensor: Any = Differentiator(span, settings.command_delay, idle)
        if self._joint or settings.observes:
            self.sensor = History(span, (len(settings.joints), settings.order), idle)
            loop = ObserverLoop(settings, self.sensor)
        self.loop = loop if settings.observes else None
        self.learner: Any = (
            JointLearner(settings, self.model, loop)
            if self._joint
            else Learner(settings, self.model, self.sensor, executor)
        )
        self._zeros = self._sigma_peak = np.zeros(len(settings.joints))
        self._mass_matrix, self._open_loop = np.diag(1.0 / settings.prior_gain), Schedule()
        self._elapsed = 0.0
        self.restart()

    def restart(self) -> None:
        self._context: SampleContext | None = None
        self._coasting_since: float | None = None
        self.integral: Array = self._zeros
        self.taken_over: Array = self._zeros
        """All that changes of the model have added to its effort since the restart."""
        self._fade = Fade(_FADE if self._joint else 0.0)
        self.sensor.reset()
        self.sensor.sent(self.settings.fallback_effort)
        if self.loop:
            self.loop.restart()

    def interrupt(self) -> None:
        """The next sample does not continue the last."""
        self.sensor.reset()
        if self.loop:
            self.loop.interrupt()

    def configure(self, settings: ControllerSettings) -> None:
        self.settings = settings
        self.learner.configure(settings, self._context)
        if self.loop:
            self.loop.configure(settings)

    def update(
        self,
        clock: SampleTime,
        tracking: Tracking,
        desired: Array,
        reference: Reference,
    ) -> tuple[Tracking, Solution]:
        """Observe, predict and learn."""
        t, self._elapsed, interval, period = clock
        if loop := self.loop:
            tracking = loop.observe(self._elapsed, interval, tracking, desired)
        self._tracking, solution = tracking, self.model.solve(self.learner.gp, tracking)
        self._context = SampleContext(self._elapsed, period, t, tracking.r, solution, reference)
        if self.settings.law == "gp" and not self._joint:  # the paper's proof needs the point now
            self._learn(self._context)
        return tracking, self._context.solution

    def wanted(self, solution: Solution, interval: float) -> tuple[Array, Array, Efforts]:
        """The command before the limits; what the model says the reference takes; and the parts."""
        settings, tracking, learned, observer = self.settings, self._tracking, *[self._zeros] * 2
        if settings.law == "pid":
            k_i = settings.k_c**2 / 4.0 if settings.k_i is None else settings.k_i
            growth = k_i * tracking.r * interval / self.model.prior_gain
            self.integral = observer = self._limits.cap_learned(self.integral - growth)
        elif settings.apply_model and settings.law != "pd":
            learned = self._fade.apply(self._elapsed, solution.learned)
            observer = self.loop.effort if self.loop else observer
        wanted = solution.nominal + self._limits.cap_learned(learned + observer)
        feedback = self._mass_matrix.dot(tracking.nu - tracking.desired[:, -1])
        modelled = solution.nominal + learned - feedback
        return (
            self._zeros if self._coasting_since else wanted,
            modelled,
            Efforts(learned, observer, feedback),
        )

    def sent(self, command: Array, beyond_model: Array) -> None:
        self.sensor.sent(command)
        if self.loop:
            self.loop.sent(self._elapsed, beyond_model)

    def catch_up(self, interval: float) -> Solution:
        """What can wait until the command has left. Returns the solution as it then stands."""
        loop, context = self.loop, self._context
        assert context
        if loop and interval:
            loop.catch_up(self._elapsed, context.period)
            if loop.window and WINDOW in loop.stages.due:
                self._mass_matrix = self.model.mass_matrix(context.solution)
                loop.use_inertia(self._mass_matrix)
        if self.settings.law == "gp" and self._joint:
            self._learn(context)
        return (self._context or context).solution

    def signals(self) -> LoopSignals | None:
        if not (loop := self.loop):
            return None
        force, bandwidth = loop.observer.estimate, loop.bandwidth.value
        floor = self.learner.r_floor if self._joint else self._zeros + self.settings.r_min
        if self._joint and 0.0 in bandwidth.tolist():
            force = np.where(bandwidth, force, self.model.outside_force(self.learner.gp))
        return LoopSignals(force, bandwidth, loop.delay, loop.sensors.lag, floor)

    def r_bound(self, sigma: Array, interval: float) -> Array:
        settings, learner = self.settings, self.learner
        held_down = settings.trigger in EVENT_TRIGGERS and settings.learning
        if settings.law == "gp" and (held_down or self._joint):
            return learner.r_bound
        # Nothing holds σ down, so |r| is bounded by its recent peak, which r forgets at rate k_c.
        self._sigma_peak = np.maximum(sigma, self._sigma_peak * np.exp(-settings.k_c * interval))
        return np.maximum(learner.beta * self._sigma_peak / settings.k_c, learner.r_bound)

    def add_training_point(self) -> Event:
        measurement = self.sensor.measure()
        if measurement is None or self._context is None:
            raise InputError("too few recent states to measure the highest derivative")
        event = self.learner.take("manual", measurement, self._context)
        self._take_up_change()
        return event

    def add_open_loop_point(self) -> None:
        self._coasting_since = self._coasting_since or max(self._elapsed, 1e-9)

    def reset_model(self) -> None:
        self.learner.reset()
        self._take_up_change()

    def unlearn(self, since: float) -> None:
        if self.learner.undo(since):
            self._take_up_change()

    def _learn(self, context: SampleContext) -> None:
        settings = self.settings
        if settings.learning and self._coasting_since:
            changed = self._coast(context, self._coasting_since)
        else:  # a frozen joint model still says how sure it is
            changed = (settings.learning or self._joint) and self.learner.update(context)
        if changed:
            self._take_up_change()
        every = settings.open_loop_period * settings.learning
        if every and self._open_loop.due(self._elapsed, every):
            self._open_loop.served(self._elapsed, every)
            self.add_open_loop_point()

    def _coast(self, context: SampleContext, since: float) -> bool:
        """Take the open-loop point once a whole measurement has passed at zero effort."""
        measurement = self.sensor.measure()
        if measurement is not None and not measurement.command.any():
            self._coasting_since = None
            self.learner.take("open_loop", measurement, context)
            return True
        if self._elapsed - since > 2.0 * self.sensor.span + 0.25:
            self._coasting_since = None  # a rate limit or a bad sensor must not leave it limp
        return False

    def _take_up_change(self) -> None:
        """The model has changed. On real joints the command must not jump for that."""
        if self._context:
            solution = self.model.solve(self.learner.gp, self._tracking)
            change = solution.learned - self._context.solution.learned
            self._context = self._context._replace(solution=solution)
            self.taken_over = self.taken_over + change
            self._fade.add(self._elapsed, -(self.loop.hand_over(change) if self.loop else change))

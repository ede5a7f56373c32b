"""The controller of the paper: feedback linearisation, u = (ν − f̂) / ĝ."""

import math
from concurrent.futures import Executor

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control import model_file
from gp_felin_ros.control.cycle import Cycle
from gp_felin_ros.control.derivative import Differentiator
from gp_felin_ros.control.event import Event, OpenLoop
from gp_felin_ros.control.feedback import Feedback
from gp_felin_ros.control.floats import array_of, minus, plus, times
from gp_felin_ros.control.law import Tracking
from gp_felin_ros.control.limits import NOT_FINITE, Limits
from gp_felin_ros.control.paper.learner import Learner
from gp_felin_ros.control.paper.models import KnownGain, LearnedGain, Model
from gp_felin_ros.control.scheme import Document, Scheme
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.control.solution import SampleContext, Solution
from gp_felin_ros.control.step import Efforts, Step, effort_targets
from gp_felin_ros.control.stop import Stop
from gp_felin_ros.control.triggers import EVENT_TRIGGERS, RecentPeak
from gp_felin_ros.errors import InputError


class PaperController(Scheme):
    """The proof needs a point to count from the moment of its event, so it learns first."""

    def __init__(
        self,
        settings: ControllerSettings,
        stop: Stop,
        feedback: Feedback,
        executor: Executor | None,
    ) -> None:
        self.settings, self._stop, self.feedback = settings, stop, feedback
        self.model: Model = (KnownGain if settings.model == "known_g" else LearnedGain)(settings)
        self._sensor = Differentiator(
            settings.window, settings.command_delay, settings.fallback_effort
        )
        self.learner: Learner = Learner(settings, self.model, self._sensor, executor)
        if path := model_file.existing(settings):
            self.learner.reset(model_file.load_paper(path, settings, self.learner.gp.hyper))
        self._limits, self._open_loop, self._peak = Limits(settings), OpenLoop(), RecentPeak()
        self._zeros, self._elapsed = np.zeros(len(settings.joints)), 0.0
        self._context: SampleContext | None = None
        self.restart()

    def step(self, cycle: Cycle) -> Step | str:
        settings, feedback, stop = self.settings, self.feedback, self._stop
        self._elapsed, events = cycle.elapsed, self.learner.events
        aim = cycle.aim
        if stop.check(cycle, aim, aim.error[0], feedback.outside_force):
            if not stop.braking:
                return stop.fault
            aim = stop.braked(cycle, feedback.law, aim.state)

        self._sensor.record(cycle.elapsed, cycle.state, cycle.sensed)
        answer = feedback.answer(cycle, aim)
        tracking = aim.tracking(answer.r, answer.nu)
        solution = self._learn(cycle, tracking)
        applied = settings.apply_model and settings.law in ("gp", "observer")
        nominal, learned = solution.nominal.tolist(), solution.learned if applied else self._zeros
        wanted = plus(nominal, self._limits.allowed_learned(plus(learned.tolist(), answer.beside)))
        wanted = self._zeros.tolist() if self._open_loop.since else wanted

        known = (self._zeros if cycle.feedforward is None else cycle.feedforward).tolist()
        allowed = self._limits.allowed(plus(wanted, known), cycle.previous, cycle.interval)
        if not math.isfinite(sum(times(allowed, allowed))):
            return stop.trip(NOT_FINITE)
        command = np.array(allowed)
        if cycle.send:
            cycle.send(command)

        own = minus(allowed, known)
        self._sensor.sent(np.array(own))
        feedback.sent(own, minus(own, minus(plus(nominal, learned.tolist()), answer.effort)))
        feedback.retune(cycle, lambda: self.model.mass_matrix(solution))
        learner, bound = self.learner, self.learner.r_bound
        if not (settings.law == "gp" and settings.trigger in EVENT_TRIGGERS and settings.learning):
            peak = self._peak.update(solution.sigma, settings.k_c, cycle.interval)
            bound = np.maximum(learner.beta * peak / settings.k_c, bound)
        taken = learner.events > events, len(learner.gp)
        estimates = solution.sigma, solution.f_hat, solution.g_hat
        error = tracking.error if aim is cycle.aim else array_of(cycle.aim.error)
        step = Step(command, *taken, error, tracking.r, *estimates, learner.beta, bound, stop.fault)
        step.efforts = Efforts(learned, np.array(answer.beside), np.array(answer.effort))
        step.targets = effort_targets(command)
        step.loop = feedback.signals(self._zeros + settings.r_min)
        return step

    def _learn(self, cycle: Cycle, tracking: Tracking) -> Solution:
        """Run the triggers. Returns the solution after any event."""
        settings, learner, waiting = self.settings, self.learner, self._open_loop
        solution = self.model.solve(learner.gp, tracking)
        self._context = context = SampleContext(
            cycle.elapsed, cycle.period, cycle.t, tracking.r, solution, cycle.reference
        )
        if not (settings.law == "gp" and settings.learning):
            return solution
        before = learner.gp
        if not waiting.since:
            learner.update(context)
        elif point := waiting.take(cycle.elapsed, self._sensor.measure(), self._sensor.span):
            learner.take("open_loop", point, context)
        waiting.repeat(cycle.elapsed, settings.open_loop_period)
        if learner.gp is not before:
            solution = self.model.solve(learner.gp, tracking)
            self._context = context._replace(solution=solution)
        return solution

    def inverse_dynamics(self, motion: Array) -> tuple[Array, Array]:
        return self.model.inverse_dynamics(self.learner.gp, motion)

    def fall_back(self, step: Step) -> None:
        self._sensor.sent(step.command)
        step.targets = effort_targets(step.command)

    def configure(self, settings: ControllerSettings) -> None:
        self.settings = settings
        self.learner.configure(settings, self._context)
        self.feedback.configure(settings)

    def restart(self, enabling: bool = True) -> None:
        self._context = None
        self._open_loop.since = None
        self._sensor.reset()
        self._sensor.sent(self.settings.fallback_effort)
        self.feedback.restart()

    def interrupt(self) -> None:
        self._sensor.reset()
        self.feedback.interrupt()

    def take_warnings(self) -> dict[str, str]:
        failure = self.learner.refitter.failure
        return {"fit": f"the hyperparameters were not refitted: {failure}"} if failure else {}

    def add_training_point(self) -> Event:
        measurement = self._sensor.measure()
        if measurement is None or self._context is None:
            raise InputError("too few recent states to measure the highest derivative")
        return self.learner.take("manual", measurement, self._context)

    def add_open_loop_point(self) -> None:
        self._open_loop.request(self._elapsed)

    def reset_model(self) -> None:
        self.learner.reset()

    def document(self) -> Document:
        return model_file.describe(self.settings, self.learner.gp)

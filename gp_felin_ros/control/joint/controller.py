"""The controller for real joints."""

import math
from collections.abc import Mapping

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control import model_file
from gp_felin_ros.control.cycle import Cycle
from gp_felin_ros.control.event import Event
from gp_felin_ros.control.feedback import Answer, Feedback, PlainFeedback
from gp_felin_ros.control.floats import Columns, Floats, array_of, minus, plus
from gp_felin_ros.control.joint.feedback import saved_loop
from gp_felin_ros.control.joint.feedback.loop import ObserverLoop
from gp_felin_ros.control.joint.hand_guide import HandGuide
from gp_felin_ros.control.joint.model.feed_forward import FeedForward
from gp_felin_ros.control.joint.model.learner import JointLearner
from gp_felin_ros.control.joint.model.process import JointModel
from gp_felin_ros.control.joint.safety.decision import Decision, Unguarded
from gp_felin_ros.control.joint.safety.protection import Protection
from gp_felin_ros.control.joint.safety.troubles import Trouble
from gp_felin_ros.control.law import Aim
from gp_felin_ros.control.limits import NOT_FINITE, Limits
from gp_felin_ros.control.scheme import Document, Scheme
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.control.step import Efforts, LoopSignals, Step, Tuning, effort_targets
from gp_felin_ros.control.stop import Stop


class JointController(Scheme):
    """A sample passes through once:

    check the reading → reference → feed-forward + feedback → limits → the drive's targets →
    learn and retune
    """

    def __init__(self, settings: ControllerSettings, stop: Stop) -> None:
        self.settings, self._stop, self._limits = settings, stop, Limits(settings)
        self.loop = ObserverLoop(settings)
        self.feedback: Feedback = self.loop if settings.observes else PlainFeedback(settings)
        self.safety = Protection(settings) if settings.order == 2 else Unguarded()
        self._forward = FeedForward(settings, self.loop)
        self._guide: HandGuide | None = None
        self.protection = self.safety if isinstance(self.safety, Protection) else None
        self._beside_law = [0.0] * len(settings.joints)
        self._no_target = [math.nan] * len(settings.joints)
        # A description may be wrong by more than the motor has, as if it lacks a gas spring.
        self._caps_learned = settings.learned_share < 1.0
        self.model: JointModel = self._forward.model
        self.learner: JointLearner = self._forward.learner
        self.loop.large = self.learner.gp.parts > 1
        if path := model_file.existing(settings):
            gp, measured = model_file.load_joint(path, settings, self.model)
            self.learner.reset(gp)
            saved_loop.resume(self.loop, measured)

    def step(self, cycle: Cycle) -> Step | str:
        safety, feedback, forward = self.safety, self.feedback, self._forward
        events, was_braking = self.learner.events, self._stop.braking is not None

        state = safety.read(cycle)
        if safety.blind:
            self.guided = False
            self._obey(safety.decide())
            return safety.blind
        if self.guided:
            return self._float(cycle, array_of(state))

        if not (aim := self._aim(cycle, state)):
            return self._stop.fault

        answer = feedback.answer(cycle, aim)
        nominal, learned = forward.efforts(cycle.elapsed, aim, answer.nu)
        known = None if cycle.feedforward is None else cycle.feedforward.tolist()
        wanted, modelled = self._add_up(nominal, learned, answer, known)

        # Safety counts from the model as it first was, so that learning is no change of effort.
        wanted = safety.bound(cycle, aim, wanted, minus(modelled, forward.taken_over))
        command = self._limits.allowed(wanted, cycle.previous, cycle.interval)
        if not math.isfinite(sum(command)):
            return self._stop.trip(NOT_FINITE)

        sent = np.array(command)
        if cycle.send:
            cycle.send(sent)

        own = command if known is None else minus(command, known)
        feedback.sent(own, minus(own, modelled))
        reason = safety.judge(cycle, aim, command)
        self._obey(safety.decide())
        if reason:
            return self._stop.trip(reason)
        if was_braking and self._stop.braking and safety.waiting:  # else it is the old plan's error
            self._stop.brake(cycle.elapsed, safety.halt(self._stop.braking(cycle.elapsed), True))
        self._retune(cycle)
        f_hat = forward.learn(answer)
        return self._report(cycle, sent, self.learner.events > events, answer, learned, f_hat)

    def _report(
        self,
        cycle: Cycle,
        command: Array,
        event: bool,
        answer: Answer,
        learned: Floats,
        f_hat: Floats,
    ) -> Step:
        # The rows of one array cost far less than arrays of their own.
        learner, forward, none = self.learner, self._forward, self._no_target
        parts = [none, none, command.tolist(), learned, answer.beside, answer.effort]
        rows = np.array([*parts, answer.r, f_hat, *cycle.aim.error])
        targets, efforts = rows[:3].T, Efforts(rows[3], rows[4], rows[5])
        bound = forward.r_bound(cycle.interval)
        step = Step(
            *(command, event, len(learner.gp), rows[8:].T, rows[6], learner.gp.std, rows[7]),
            *(self.model.prior_gain, learner.beta, bound, self._stop.fault),
        )
        step.targets, step.efforts, step.troubles = targets, efforts, self.safety.troubles
        step.loop = forward.attribute(self.feedback.signals(learner.r_floor), cycle.interval)
        return step

    def _float(self, cycle: Cycle, state: Array) -> Step | str:
        """Nothing is learned meanwhile: the model cannot know the hand's force."""
        loop, gp, zeros = self.loop, self.learner.gp, np.zeros(len(state))
        if not self._guide:
            carried = np.subtract(self.safety.unpressed(self._beside_law), self._forward.taken_over)
            braking = self._stop.deceleration
            self._guide = HandGuide(self.model, gp, loop, state[:, 0], carried, braking)
        floating = self._guide.effort(self.settings, state)
        command = self._limits.clip(floating, np.array(cycle.previous), cycle.interval)
        if not math.isfinite(sum(command.tolist())):
            return self._stop.trip(NOT_FINITE)
        if cycle.send:
            cycle.send(command)
        loop.history.sent(command.tolist())
        gain, learner = self.model.prior_gain, self.learner
        step = Step(
            *(command, False, len(gp), 0.0 * state, zeros),
            *(gp.std, -gain * floating, gain, learner.beta, learner.r_bound),
        )
        step.loop = LoopSignals(zeros, zeros, loop.delay, loop.sensors.lag, learner.r_floor)
        step.loop.tuning = Tuning(zeros, zeros, zeros, zeros)
        step.targets = effort_targets(command)
        step.troubles = self.safety.troubles
        return step

    def resume(self, guided: bool) -> bool:
        if self.guided and self._guide:
            # The observer still holds what the joints needed where the hand took them from.
            carried = self._guide.carried
            self.loop.observer.let_go((-carried - self.loop.outside_force).tolist())
            self.loop.rest.restart()
            self._beside_law = plus(carried.tolist(), self._forward.taken_over)
        self.guided, self._guide = guided, None
        if not guided:
            self.safety.resume()
            self.interrupt()
        return True

    def _aim(self, cycle: Cycle, state: Columns) -> Aim | None:
        """What to go by. None if nothing is left to follow."""
        safety, stop, law = self.safety, self._stop, self.feedback.law
        aim, error = safety.govern(cycle, law, state, self._beside_law), cycle.aim.error[0]
        if aim is not cycle.aim:
            error = np.subtract(error, safety.exempt_error).tolist()
        if breach := stop.check(cycle, aim, error, self._forward.outside_force):
            safety.stop(breach)
            if stop.braking:
                aim = stop.braked(cycle, law, aim.state)
        self._obey(safety.decide())
        return None if breach and not stop.braking else aim

    def _add_up(
        self, nominal: Floats, learned: Floats, answer: Answer, known: Floats | None
    ) -> tuple[Floats, Floats]:
        """The command before any limit, and its part that the model asks for."""
        planned = plus(nominal, learned)
        if self._forward.coasting:
            wanted = [0.0] * len(nominal)
        elif self._caps_learned:
            wanted = plus(nominal, self._limits.allowed_learned(plus(learned, answer.beside)))
        else:
            wanted = plus(planned, answer.beside)
        self._beside_law = plus(answer.beside, self._forward.taken_over)
        if known is not None:
            wanted, self._beside_law = plus(wanted, known), plus(self._beside_law, known)
        return wanted, minus(planned, answer.effort)

    def _obey(self, decision: Decision | None) -> None:
        if not decision:
            return
        self._forward.unlearn(decision.unlearn_since)
        if decision.restart:
            self.feedback.restart()
        if decision.interrupt:
            self.interrupt()
        if decision.new_sensor:
            self.loop.remeasure()
        if decision.settle:
            self.feedback.settle()
        for joint, shed in enumerate(decision.shed or ()):
            if shed:
                self.loop.observer.pin(joint, self.loop.outside_force[joint] + shed)
        if decision.thrashing and self.feedback is self.loop:
            self.loop.thrashes(*decision.thrashing)
        if decision.doubtful:
            self.loop.discard()

    def _retune(self, cycle: Cycle) -> None:
        """Let the feedback catch up, and pass on what it and the safety have found."""
        loop, safety = self.loop, self.safety
        loop.touched_for, loop.judging = safety.touched_for, self.learner.judging
        self.feedback.retune(cycle, self._forward.mass_matrix)
        if loop.fresh:
            inertia = np.abs(loop.inertia.diagonal)
            load = loop.window.measurement.command if loop.window else 0.0
            loop.rest.friction = friction = self.model.friction(self.learner.gp, load)
            loop.sensors.steps = safety.steps
            safety.know(friction, inertia, loop.extra_delay)
            self.learner.suspect_since = safety.suspect_since
            self._stop.expect(self.settings.effort_scale / inertia)
        if loop.oscillation:
            safety.note(Trouble.OSCILLATION, *loop.oscillation)
            loop.oscillation = None

    def place(self, positions: Mapping[str, float]) -> None:
        self.model.place(positions)

    def inverse_dynamics(self, motion: Array) -> tuple[Array, Array]:
        return self.model.inverse_dynamics(self.learner.gp, motion)

    def fall_back(self, step: Step) -> None:
        self.loop.history.sent(step.command.tolist())
        if self._guide:  # a fall is no part of the led path, and switching off must clear no fault
            self.guided, step.loop = self.guided and not self._stop.fault, None
        step.targets, step.troubles = effort_targets(step.command), self.safety.troubles

    def configure(self, settings: ControllerSettings) -> None:
        self.settings = settings
        self._forward.configure(settings)
        self.feedback.configure(settings)
        self.safety.configure(settings)

    def restart(self, enabling: bool) -> None:
        self.guided, self._guide = False, None
        self._forward.restart()
        self.feedback.restart()
        self.safety.restart(enabling)

    def interrupt(self) -> None:
        self.feedback.interrupt()

    def add_training_point(self) -> Event:
        return self._forward.add_training_point()

    def add_open_loop_point(self) -> None:
        self._forward.add_open_loop_point()

    def reset_model(self) -> None:
        self._forward.reset()
        self.loop.estimator.listen_again()

    def document(self) -> Document:
        return model_file.describe(self.settings, self.learner.gp, saved_loop.describe(self.loop))

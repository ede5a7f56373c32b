"""The controller for real joints."""

import math
from typing import Any

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control import model_file
from gp_felin_ros.control.event import Event
from gp_felin_ros.control.feedback import Feedback, PlainFeedback
from gp_felin_ros.control.joint.drives import Drive
from gp_felin_ros.control.joint.drives.effort import EffortDrive
from gp_felin_ros.control.joint.feedback import saved_loop
from gp_felin_ros.control.joint.feedback.loop import ObserverLoop
from gp_felin_ros.control.joint.model.feed_forward import FeedForward
from gp_felin_ros.control.joint.safety.decision import Decision, Safety, Unguarded
from gp_felin_ros.control.joint.safety.protection import Protection
from gp_felin_ros.control.joint.safety.troubles import Trouble
from gp_felin_ros.control.law import Tracking
from gp_felin_ros.control.limits import NOT_FINITE, Limits
from gp_felin_ros.control.scheme import Cycle
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.control.step import Efforts, Step
from gp_felin_ros.control.stop import Stop


class JointController:
    """A sample passes through once:

    check the reading → reference → feed-forward + feedback → limits → the drive's targets →
    learn and retune
    """

    def __init__(self, settings: ControllerSettings, stop: Stop) -> None:
        self.settings, self._stop, self._limits = settings, stop, Limits(settings)
        self.loop = ObserverLoop(settings)
        self.feedback: Feedback = self.loop if settings.observes else PlainFeedback(settings)
        self.safety: Safety = Protection(settings) if settings.order == 2 else Unguarded()
        self._forward = FeedForward(settings, self.loop)
        self._drive: Drive = EffortDrive()
        self.model, self.learner = self._forward.model, self._forward.learner
        if path := model_file.existing(settings):
            gp, measured = model_file.load_joint(path, settings, self.model)
            self.learner.reset(gp)
            saved_loop.resume(self.loop, measured)

    def step(self, cycle: Cycle) -> Step | str:
        safety, feedback, forward = self.safety, self.feedback, self._forward
        events = self.learner.events

        state = safety.read(cycle)
        if safety.blind:
            self._obey(safety.decide())
            return safety.blind

        if not (aim := self._aim(cycle, state)):
            return self._stop.fault
        state, desired, tracking, error = aim
        ahead = tracking.desired

        tracking = feedback.answer(cycle, state, desired, tracking)
        nominal, learned = forward.efforts(cycle, tracking)
        answer = feedback.nominal.dot(tracking.nu - ahead[:, -1])
        efforts = Efforts(learned, feedback.effort, answer)
        modelled = nominal + learned - answer
        wanted = nominal + self._limits.cap_learned(learned + feedback.effort)
        if forward.coasting:
            wanted = np.zeros(len(wanted))
        if (known := cycle.feedforward) is not None:
            wanted, modelled = wanted + known, modelled + known

        if safety.held:
            wanted = safety.override(wanted, modelled - forward.taken_over, error)
        command = self._limits.clip(wanted, cycle.previous, cycle.interval)
        if not math.isfinite(sum(command.tolist())):
            return self._stop.trip(NOT_FINITE)

        if cycle.send:
            cycle.send(command)
        targets = self._drive.targets(ahead, command)

        beyond = command - modelled
        feedback.sent(command if known is None else command - known, beyond)
        # A command that the rate limit holds back is no sign of what the joint needs. And it is
        # counted against the model as it first was, so that learning is no change of effort.
        meant = beyond if command is wanted else self._limits.cap(wanted) - modelled
        reason = safety.judge(cycle, tracking, command, meant + forward.taken_over)
        self._obey(safety.decide())
        if reason:
            return self._stop.trip(reason)
        self._retune(cycle)
        solution = forward.learn(cycle)

        step = Step(
            *(command, self.learner.events > events, len(self.learner.gp), error, tracking.r),
            *(solution.sigma, solution.f_hat, solution.g_hat, self.learner.beta),
            *(forward.r_bound(cycle.interval), self._stop.fault),
        )
        step.efforts, step.targets, step.troubles = efforts, targets, safety.troubles
        step.loop = forward.attribute(feedback.signals(self.learner.r_floor))
        return step

    def _aim(self, cycle: Cycle, state: Array) -> tuple[Array, Array, Tracking, Array] | None:
        """The state and the reference to go by, the law's answer, and the error against the plan.

        None if a broken limit leaves nothing to follow.
        """
        safety, stop, law, now = self.safety, self._stop, self.feedback.law, cycle.elapsed
        state, desired, ahead = safety.steer(cycle, law, state)
        tracking = law(state, desired, ahead)
        steered = state is not cycle.state or desired is not cycle.desired
        error = law.error(cycle.state, cycle.desired) if steered else tracking.error
        offset = error[:, 0] - safety.excused if steered else error[:, 0]
        force = self._forward.outside_force
        if breach := stop.check(now, cycle.period, state, offset, force, ahead):
            safety.stop(breach)
            if stop.braking:
                desired = stop.braking(now)
                tracking = law(state, desired, stop.braking(now + cycle.lead))
        self._obey(safety.decide())
        return None if breach and not stop.braking else (state, desired, tracking, error)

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
        if decision.doubtful:
            self.loop.discard()
        if decision.usual is not None:
            self.feedback.pin(self.safety.held, decision.usual - self._forward.taken_over)

    def _retune(self, cycle: Cycle) -> None:
        """Let the feedback catch up, and pass on what it and the safety have found."""
        loop, safety = self.loop, self.safety
        self.feedback.retune(cycle, self._forward.mass_matrix)
        if loop.fresh:
            inertia = np.abs(loop.inertia.diagonal())
            load = loop.window.measurement.command if loop.window else 0.0
            loop.rest.friction = friction = self.model.friction(self.learner.gp, load)
            loop.sensors.steps = safety.steps
            # What the model takes for an outside force may be friction that it has yet to learn.
            force = np.abs(self.model.outside_force(self.learner.gp))
            safety.know(friction + np.minimum(force, 0.5 * friction), inertia, loop.extra_delay)
            self._stop.expect(self.settings.reach * self.settings.inertia / inertia)
        if loop.oscillation:
            safety.note(Trouble.OSCILLATION, *loop.oscillation)
            loop.oscillation = None

    @property
    def blind(self) -> str:
        return self.safety.blind

    def fall_back(self, step: Step) -> None:
        self.loop.history.sent(step.command)
        step.targets, step.troubles = self._drive.fallback(step.command), self.safety.troubles

    def configure(self, settings: ControllerSettings) -> None:
        self.settings = settings
        self._forward.configure(settings)
        self.feedback.configure(settings)

    def restart(self) -> None:
        self._forward.restart()
        self.feedback.restart()
        self.safety.restart()

    def interrupt(self) -> None:
        self.feedback.interrupt()

    def take_warnings(self) -> dict[str, str]:
        return self.safety.take_warnings()

    def add_training_point(self) -> Event:
        return self._forward.add_training_point()

    def add_open_loop_point(self) -> None:
        self._forward.add_open_loop_point()

    def reset_model(self) -> None:
        self._forward.reset()
        self.loop.estimator.listen_again()

    def document(self) -> dict[str, Any]:
        return model_file.describe(self.settings, self.learner.gp, saved_loop.describe(self.loop))

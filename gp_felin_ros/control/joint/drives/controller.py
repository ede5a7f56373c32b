"""The controller for position, velocity and impedance drives."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control import model_file
from gp_felin_ros.control.cycle import Cycle
from gp_felin_ros.control.event import Event
from gp_felin_ros.control.feedback import Feedback, PlainFeedback
from gp_felin_ros.control.floats import array_of, sane
from gp_felin_ros.control.joint.drives.governor import VELOCITY_SPAN, Governor
from gp_felin_ros.control.joint.drives.learner import DriveLearner
from gp_felin_ros.control.joint.drives.model import LOAD, DriveModel, Tails
from gp_felin_ros.control.joint.drives.targets import Targets
from gp_felin_ros.control.joint.drives.trim import Trim
from gp_felin_ros.control.joint.drives.window import Window
from gp_felin_ros.control.joint.safety.troubles import Trouble
from gp_felin_ros.control.limits import NOT_FINITE
from gp_felin_ros.control.scheme import Document, Scheme
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.control.step import Efforts, LoopSignals, Step, Tuning
from gp_felin_ros.control.stop import Stop
from gp_felin_ros.errors import InputError

_MOST_JERK = 200.0  # rad/s³ or m/s³; a step in the reference's acceleration is not inverted
_SETTLING = 0.02  # rad/s or m/s at which a lasting trim comes to count as load
_REST = np.eye(LOAD)[0]
_RINGING = 1.5e-3  # rad or m by which friction makes a drive ring, whatever we do
_UNDONE = 0.3  # s of learning before a mishap shows


class DriveController(Scheme):
    """A sample passes through once:

    check the reading → reference → learned offset + trim → limits → the drive's targets →
    learn and retune
    """

    def __init__(self, settings: ControllerSettings, stop: Stop) -> None:
        self.settings, self._stop, self._zeros = settings, stop, np.zeros(len(settings.joints))
        self.feedback: Feedback = PlainFeedback(settings)
        self.model: DriveModel = DriveModel(settings)
        self.learner: DriveLearner = DriveLearner(settings, self.model)
        self.protection = self.safety = Governor(settings)
        self.targets = Targets(settings)
        self._trim, self._window = Trim(settings, self.model.order), Window()
        self._span = VELOCITY_SPAN**self.model.order
        self._cycle: Cycle | None = None
        self._motion: Array | None = None
        self._next_point, self._next_joint, self._lag = 0.0, 0, self._zeros
        self.restart(True)
        if path := model_file.existing(settings):
            self.learner.reset(model_file.load_drive(path, settings, self.model))

    def step(self, cycle: Cycle) -> Step | str:
        safety, stop, trim, now = self.safety, self._stop, self._trim, cycle.elapsed
        safety.consistency.read(now, max(cycle.waited, cycle.interval), cycle.aim.state)
        if self.blind:
            self._changing(self.learner.undo, now - _UNDONE)
            self.interrupt()
            return self.blind

        error = array_of(cycle.aim.error)
        judged = error[:, 0] * ~safety.grips
        if breach := stop.check(cycle, cycle.aim, judged.tolist(), self._zeros.tolist()):
            safety.consistency.note(Trouble.LIMIT, breach.joint, breach.detail)
            if not stop.braking:
                return stop.fault
            safety.halt(cycle.desired, True)
            cycle = replace(cycle, desired=stop.braking(now), ahead=stop.braking(now + cycle.lead))
            error = self.feedback.law.error(cycle.state, cycle.desired)
        desired, ahead = safety.govern(cycle, error[:, 0])
        position = cycle.desired[:, 0] + error[:, 0]

        jerk = (ahead[:, 2] - desired[:, 2]) / max(cycle.lead, 1e-3)
        motion = self._tails(now, np.column_stack([ahead, np.clip(jerk, -_MOST_JERK, _MOST_JERK)]))
        learned, weight = self._offsets(motion)
        if self._motion is None:
            self._take_over(cycle, position, weight)
        self._motion, self._cycle = motion, cycle
        trimmed = self._trimmed(cycle, position - desired[:, 0], desired)
        if not self._corrects:
            ahead = desired

        most = self.settings.correction_limit / self._span
        order, stalled = self.model.order, safety.waiting if self.model.order else []
        modelled = ahead[:, order] - desired[:, order] + learned
        offset = np.clip(modelled + trimmed, -most, most)
        safety.uncorrected = self._span * np.maximum(np.abs(modelled) - most, 0.0)
        if not math.isfinite(sum(offset.tolist())):
            return stop.trip(NOT_FINITE)
        target = self.targets.limited(desired[:, order] + offset)
        target[stalled] = 0.0
        borne = weight + np.where(safety.side, self._usual, trim.integral) * self._corrects
        resting = desired[:, 0] + np.clip(borne, -most, most) * (not order)
        targets, command = self.targets.of(target, ahead, resting, cycle.feedforward)

        events = self.learner.events
        self._learn(cycle, position, target, error[:, 0])
        efforts = Efforts(learned, trim.integral, trimmed - trim.integral)
        step = self._report(command, error, efforts)
        step.targets = targets
        return step._replace(event=self.learner.events > events)

    @property
    def _corrects(self) -> bool:
        return self.settings.apply_model and self.settings.law != "pd"

    def _offsets(self, motion: Array) -> tuple[Array, Array]:
        """What the model adds to the target; and its part that would remain at rest."""
        if not self._corrects:
            return self._zeros, self._zeros
        learned = self.model.offset(self.learner.gp, motion)
        if not motion[:, 1:4].any() and np.abs(motion[:, 4:]).max() < 1e-6:
            return learned, learned
        return learned, self.model.offset(self.learner.gp, motion * _REST)

    def _take_over(self, cycle: Cycle, position: Array, weight: Array) -> None:
        """Begin from our last target where the drive still holds it, and else from the model."""
        if (held := self.targets.held) is not None and not self.model.order:
            near = self.targets.ours & (np.abs(held - position) < self.settings.correction_limit)
            self._trim.integral = self._usual = (held - position - weight) * near
        self._tuned = False

    def _trimmed(self, cycle: Cycle, error: Array, desired: Array) -> Array:
        """The trim, as far as each joint may press."""
        trim, safety, span = self._trim, self.safety, self._span
        if not self._corrects:
            safety.bound(cycle, desired[:, 0])
            return self._zeros
        trim.integral = np.where(safety.eased, self._usual, trim.integral)
        safety.eased[:], most = False, self.settings.correction_limit / span
        steps = [min(each.resolution, 0.01) for each in safety.consistency.readings]
        wanted = trim(error, 0.6 * np.array(steps) * (desired[:, 1] == 0.0), cycle.interval)
        aim = desired[:, 0] + span * (wanted - self._usual)
        cut = (safety.bound(cycle, aim) - aim) / span
        trim.integral = np.clip(trim.integral + cut, -most, most)
        steady = (np.abs(error) < safety.clear) * (not safety.touching)
        most = _SETTLING * cycle.interval / span * steady
        self._usual = self._usual + np.clip(trim.integral - self._usual, -most, most)
        return wanted + cut

    def _learn(self, cycle: Cycle, position: Array, target: Array, error: Array) -> None:
        now, safety, trim, window = cycle.elapsed, self.safety, self._trim, self._window
        if safety.touching or cycle.feedforward is not None:
            window.clear()
            if safety.waiting:
                self._changing(self.learner.undo, safety.calm_at - _UNDONE)
        elif any(reading.jump for reading in safety.consistency.readings):
            window.clear()
        else:
            window.add(now, position, target)
        if not cycle.period:
            return
        swinging = []
        if self._corrects and not safety.touching:
            swinging = trim.oscillating(now, error, cycle.interval, 0.25 * safety.clear + _RINGING)
        for joint in swinging:
            safety.consistency.note(Trouble.OSCILLATION, joint)
        if now >= self._next_point:
            self._next_point, self._judged = now + 0.25 * window.span(cycle.period), True
            if self.settings.law == "gp" and (point := window.point(cycle.period, cycle.lead)):
                self._changing(self.learner.update, now, point, error)
        elif self._judged or swinging or not self._tuned:  # never in the same sample
            self._next_joint, self._judged = (self._next_joint + 1) % len(position), False
            self._retune(cycle, position, [*swinging, self._next_joint])

    def _retune(self, cycle: Cycle, position: Array, joints: list[int]) -> None:
        response = self.model.response(self.learner.gp, position)
        timing, self._lag = np.array([cycle.lead, cycle.period]), response[0]
        modelled = self._corrects and self.settings.law == "gp"
        self.safety.trailing = 3.0 * response[3] * (not self.model.order) if modelled else math.inf
        for joint in joints if self._tuned else range(len(position)):
            self._trim.tune(self.settings, joint, cycle.elapsed, timing, response[:, joint])
        self._tuned = True

    def _changing(self, change: Callable[..., object], *arguments: object) -> None:
        """Let the model `change`. The trim takes the difference, so that the target does not jump
        and no contact is learned into a load.
        """
        before, motion = self.learner.gp.own, self._motion
        change(*arguments)
        if motion is not None and self._corrects and self.learner.gp.own is not before:
            gained = self.learner.gp.own - before
            moving, resting = (
                self.model.features(m).own * gained for m in (motion, motion * _REST)
            )
            self._trim.integral = self._trim.integral - moving.sum(axis=1)
            self._usual = self._usual - resting.sum(axis=1)

    def _report(self, command: Array, error: Array, efforts: Efforts) -> Step:
        """r is λe, and σ is scaled by k_c λ, so that βσ ≤ k_c|r| keeps its meaning."""
        settings, learner, trim = self.settings, self.learner, self._trim
        assert self._cycle
        scale, std = settings.lambda_[:, 0], learner.gp.std * self._span
        floor = learner.misfit * self._span
        learner.r_floor = scale * learner.floor * self._span
        learner.r_bound = scale * (learner.beta * np.hypot(std, floor) + 0.5 * self.safety.clear)
        step = Step(
            *(command, False, len(learner.gp), error, scale * error[:, 0]),
            *(settings.k_c * scale * std, -efforts.learned, self._zeros + 1.0),
            *(learner.beta, learner.r_bound, self._stop.fault),
        )
        delay = self._cycle.lead + self._lag
        step.loop = LoopSignals(-trim.integral, trim.i, delay, self._zeros, learner.r_floor)
        step.loop.tuning = Tuning(settings.k_c, np.maximum(trim.i, 1e-9), trim.p, trim.margin)
        step.efforts, step.troubles = efforts, self.safety.consistency.troubles
        return step

    def fallback_targets(self) -> Array | None:
        targets, command = self.targets.fallback()
        return targets if sane(command.tolist()) else None

    def observe(self, state: Array) -> None:
        self.targets.observe(state[:, 0])

    def place(self, positions: Mapping[str, float]) -> None:
        self.model.place(positions)

    def inverse_dynamics(self, motion: Array) -> tuple[Array, Array]:
        raise InputError("inverse_dynamics needs command_interface: effort")

    def fall_back(self, step: Step) -> None:
        step.targets, step.command[:] = self.targets.fallback()
        step.troubles = self.safety.consistency.troubles

    def configure(self, settings: ControllerSettings) -> None:
        self.settings, self._tuned = settings, False
        self.feedback.configure(settings)
        self.learner.configure(settings)
        self.safety.configure(settings)

    def restart(self, enabling: bool) -> None:
        self._motion, self._tails = None, Tails()
        self._trim.integral = self._usual = self._zeros
        """`_usual` is the part of the integral that bears a load."""
        self._tuned = self._judged = False
        self.safety.restart()
        self.interrupt()

    def interrupt(self) -> None:
        self._window.clear()

    def add_training_point(self) -> Event:
        cycle = self._cycle
        if not (cycle and (point := self._window.point(cycle.period, cycle.lead))):
            raise InputError("too few recent states to measure the motion")
        self._changing(self.learner.update, cycle.elapsed, point, self._zeros, "manual")
        assert self.learner.last_event
        return self.learner.last_event

    def add_open_loop_point(self) -> None:
        raise InputError("an open-loop point needs command_interface: effort")

    def reset_model(self) -> None:
        self._changing(self.learner.reset)
        self._tuned = False

    def document(self) -> Document:
        return model_file.describe_drive(self.settings, self.learner.gp)

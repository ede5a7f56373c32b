"""The model's part of the command, which does not jump when the model changes."""

import math

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.event import Event, OpenLoop
from gp_felin_ros.control.feedback import Answer
from gp_felin_ros.control.floats import Floats, minus, plus
from gp_felin_ros.control.joint.feedback.loop import ObserverLoop
from gp_felin_ros.control.joint.model.learner import JointLearner
from gp_felin_ros.control.joint.model.process import JointModel
from gp_felin_ros.control.law import Aim
from gp_felin_ros.control.limits import Fade
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.control.step import LoopSignals
from gp_felin_ros.control.triggers import RecentPeak
from gp_felin_ros.errors import InputError

_FADE = 0.02  # s over which the command takes on what the observer does not offset
_FELT = 0.02  # s


class FeedForward:
    """Each sample: `efforts`, and once the command has left, `learn`."""

    def __init__(self, settings: ControllerSettings, loop: ObserverLoop) -> None:
        self.settings, self._loop = settings, loop
        self.model = JointModel(settings)
        self.learner = JointLearner(settings, self.model, loop)
        self._open_loop, self._peak = OpenLoop(), RecentPeak()
        self._zeros, self._elapsed = [0.0] * len(settings.joints), 0.0
        self._applied = settings.apply_model and settings.observes
        self._watched = bool(np.isfinite(settings.force_limit).any())
        self.restart()

    def restart(self) -> None:
        self._aim: Aim | None = None
        self._open_loop.since, self._fade = None, Fade(_FADE)
        self.outside_force = self._zeros
        """Smoothed, since the observer overshoots. It is kept only for `force_limit`."""
        self.taken_over = self._zeros
        """All that changes of the model have added to its effort since the restart."""

    def configure(self, settings: ControllerSettings) -> None:
        self.settings, self._applied = settings, settings.apply_model and settings.observes
        self.learner.configure(settings)

    @property
    def coasting(self) -> bool:
        """Whether the effort must be zero, for an open-loop point."""
        return self._open_loop.since is not None

    def efforts(self, elapsed: float, aim: Aim, nu: Floats) -> tuple[Floats, Floats]:
        """The nominal model's effort for the law's ν, and what was learned beyond it."""
        self._elapsed, self._aim = elapsed, aim
        self._nominal = self.model.nominal(aim, nu)
        self._learned = self.model.learned(self.learner.gp, aim.ahead)
        applied = self._fade.faded(elapsed, self._learned) if self._applied else self._zeros
        return self._nominal, applied

    def mass_matrix(self) -> Array:
        assert self._aim
        return self.model.nominal_inertia(np.add(self._aim.ahead[0], self._aim.error[0]))

    def learn(self, answer: Answer) -> Floats:
        """Do this sample's share of learning. Returns f̂ as it then stands."""
        settings, waiting, now = self.settings, self._open_loop, self._elapsed
        if settings.law == "gp":
            history = self._loop.history
            if not (settings.learning and waiting.since):
                if self.learner.update(now, answer.r):  # a frozen model still says how sure it is
                    self._take_up_change()
            elif point := waiting.take(now, history.measure(), history.span):
                self.learner.take("open_loop", point, now)
                self._take_up_change()
            if settings.open_loop_period and settings.learning:
                waiting.repeat(now, settings.open_loop_period)
        return self.model.f_hat(answer.nu, plus(self._nominal, self._learned))

    def r_bound(self, interval: float) -> Array:
        settings, learner = self.settings, self.learner
        if settings.law == "gp":
            return learner.r_bound
        peak = self._peak.update(learner.gp.std, settings.k_c, interval)
        return np.maximum(learner.beta * peak / settings.k_c, learner.r_bound)

    def attribute(self, signals: LoopSignals | None, interval: float) -> LoopSignals | None:
        """`signals`, with the process's outside force for the joints whose observer is off."""
        if signals and 0.0 in (bandwidth := signals.observer_bandwidth).tolist():
            own = self.model.outside_force(self.learner.gp)
            signals = signals._replace(
                outside_force=np.where(bandwidth, signals.outside_force, own)
            )
        if signals and self._watched:
            share = interval / (_FELT + interval)
            change = minus(signals.outside_force.tolist(), self.outside_force)
            self.outside_force = [was + share * by for was, by in zip(self.outside_force, change)]
        return signals

    def add_training_point(self) -> Event:
        measurement = self._loop.history.measure()
        if measurement is None or self._aim is None:
            raise InputError("too few recent states to measure the highest derivative")
        event = self.learner.take("manual", measurement, self._elapsed)
        self._take_up_change()
        return event

    def add_open_loop_point(self) -> None:
        self._open_loop.request(self._elapsed)

    def reset(self) -> None:
        self.learner.reset()
        self._take_up_change()

    def unlearn(self, since: float) -> None:
        if since < math.inf and self.learner.undo(since):
            self._take_up_change()

    def _take_up_change(self) -> None:
        if self._aim:
            learned = self.model.learned(self.learner.gp, self._aim.ahead)
            change, self._learned = minus(learned, self._learned), learned
            self.taken_over = plus(self.taken_over, change)
            self._fade.add(self._elapsed, -self._loop.hand_over(np.array(change)))

"""When a drive's model takes a point."""

from collections import deque

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.event import Event
from gp_felin_ros.control.joint.drives.model import FRICTION, LATE_FRICTION, DriveModel, Tails
from gp_felin_ros.control.joint.drives.window import Point
from gp_felin_ros.control.joint.model.process import Example, JointProcess
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.control.triggers import SURPRISE, Schedule

_FIRST_MISFIT, _LEAST_MISFIT = 1e-3, 2e-5  # rad or m; ten times as much a second for a velocity
_ADAPTING = 0.03  # of the misfit's variance that each point renews
_DOUBTFUL = 3.0  # a residual of this many standard deviations earns a point
_STEEPEST = 0.1  # the most by which a weight changes the offset, over the travel
_HARMLESS = 0.005  # rad or m of offset, which press with next to nothing
_CREEPING = 0.02  # rad/s or m/s, below which friction may be anything up to its size
_CHECKPOINT, _MOST_CHECKPOINTS = 0.25, 12  # s


class DriveLearner:
    """Takes a point where βσ exceeds the error, which may then stop falling, and σ exceeds the
    point's own noise; or where the point contradicts the model.
    """

    def __init__(self, settings: ControllerSettings, model: DriveModel) -> None:
        self._model, self._unit = model, 10.0**model.order
        self.events, self._tails = 0, Tails()
        self.last_event: Event | None = None
        self.settings = settings
        self.reset()

    def reset(self, gp: JointProcess | None = None) -> None:
        self.gp = self._model.prior() if gp is None else gp
        self.misfit = np.full(len(self.gp.std), _FIRST_MISFIT * self._unit)
        """What noise and all that the features lack leave of a point, RMS."""
        self.r_bound = self.r_floor = self.floor = self.misfit
        """A smaller error counts as `floor`: one more point could not do better."""
        self._checkpoints: deque[tuple[float, JointProcess]] = deque(maxlen=_MOST_CHECKPOINTS)
        self._periodic, self._before = Schedule(), np.zeros((2, len(self.misfit)))
        self.configure(self.settings)

    def configure(self, settings: ControllerSettings) -> None:
        self.settings, self.beta = settings, settings.beta
        self.gp.keep(1 if settings.forgetting == "keep_newest" else settings.budget)

    def update(self, t: float, point: Point, error: Array, cause: str = "") -> bool:
        """Hold `point` against the model. True if that took it, as it does for any `cause`."""
        settings, gp, (motion, target, span) = self.settings, self.gp, point
        doubt = _CREEPING + 0.25 * span * np.abs(motion[:, 2])
        sliding = np.clip(motion[:, 1] / doubt, -1.0, 1.0)
        features = self._model.features(motion := self._tails(t, motion, sliding))
        example = Example(features, target - motion[:, self._model.order], motion)
        columns = (slice(each, each + 1) for each in (FRICTION, LATE_FRICTION))
        sticking = 0.3 * (1.0 - sliding**2) * sum(map(gp.mean_square_of_sum, columns))
        noise, forecast = self.misfit**2 + sticking, gp.forecast(features)
        residual = example.target - forecast.mean
        scores = np.abs(residual) / np.sqrt(forecast.variance + noise)
        surprised = (scores > SURPRISE) & (cause == "")
        # A load that has changed stays so. A jolt passes, and a resistance grows with the travel.
        change, travel = np.abs([residual, motion[:, 0]] - self._before)
        self._before = np.array([residual, motion[:, 0]])
        steady = change < _STEEPEST * self._unit * travel + np.sqrt(2.0 * noise)
        steady |= np.abs(residual) < _HARMLESS * self._unit
        gp.std = np.sqrt(forecast.variance)
        self.floor = self.beta * np.sqrt(noise)
        if (surprised & ~steady).any():
            return False
        # A point says as much of the misfit as the misfit makes up of its variance.
        weight = _ADAPTING * self.misfit**2 / (forecast.variance + noise)
        growth = np.sqrt(1.0 + weight * (np.minimum(scores, _DOUBTFUL) ** 2 - 1.0))
        self.misfit = np.maximum(self.misfit * growth, _LEAST_MISFIT * self._unit)
        cause = cause or self._cause(t, scores, np.maximum(self._unit * np.abs(error), self.floor))
        if not (cause and settings.learning):
            return False
        if not self._checkpoints or t > self._checkpoints[-1][0] + _CHECKPOINT:
            self._checkpoints.append((t, gp.copy()))
        if (changed := surprised & settings.residual_trigger).any():
            spread = self._model.changing**2
            share = changed * residual**2 / (spread * features.own**2).sum(axis=1)
            gp.widen_own(spread * share[:, None])
            forecast = gp.forecast(features)
        gp.std = np.sqrt(gp.condition(forecast, example.target, noise))
        held = len(gp)
        gp.hold(example, np.sqrt(noise))
        self.configure(settings)
        self.events += 1
        self.last_event = Event(
            cause, motion[:, :2], target, motion[:, 2], held + 1 - len(gp), True
        )
        return True

    def undo(self, since: float) -> None:
        """Unlearn what came since that time."""
        while self._checkpoints and self._checkpoints[-1][0] > since - _CHECKPOINT:
            self.gp = self._checkpoints.pop()[1]

    def _cause(self, t: float, scores: Array, error: Array) -> str:
        settings = self.settings
        if settings.trigger == "periodic" and self._periodic.due(t, settings.trigger_period):
            self._periodic.served(t, settings.trigger_period)
            return "periodic"
        if settings.trigger in ("periodic", "manual"):
            return ""
        if settings.residual_trigger and scores.max() > _DOUBTFUL:
            return "residual"
        unsure = self.beta * self.gp.std > error
        return "uncertainty" * bool(unsure.any())

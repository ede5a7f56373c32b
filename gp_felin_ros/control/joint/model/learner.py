"""When the real-joint model takes a point."""

import copy
import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.derivative import Measurement
from gp_felin_ros.control.event import Event
from gp_felin_ros.control.floats import Floats
from gp_felin_ros.control.joint.feedback.loop import ObserverLoop
from gp_felin_ros.control.joint.feedback.stages import EXAMPLE, JUDGE, STORE
from gp_felin_ros.control.joint.feedback.windows import Window
from gp_felin_ros.control.joint.model.changes import Changes
from gp_felin_ros.control.joint.model.process import Example, JointModel, JointProcess
from gp_felin_ros.control.joint.model.sliding import sliding
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.control.triggers import SURPRISE, Schedule, outgrown
from gp_felin_ros.gp.bounds import beta_of
from gp_felin_ros.gp.weights import Update

_WORTHWHILE = 3.0  # σ over the noise, below which a point would gain little
_DOUBTFUL = 3.0  # a residual of this many standard deviations earns a point
_LASTING, _LASTING_IF_SOFT = 10.0, 1.0  # s; without an observer nothing else carries a force
_CHECKPOINT = 0.25  # s of learning between the states that it can return to
_MOST_CHECKPOINTS = 6  # 1.5 s of them, in which any mishap shows; each is a copy of the posterior
_RINGING = 0.1  # s for which a disturbed joint's measurements stay suspect


class JointLearner:
    """Holds each window against the process, and takes it as a point if a trigger fires."""

    def __init__(self, settings: ControllerSettings, model: JointModel, loop: ObserverLoop) -> None:
        self.settings, self._model, self._loop = settings, model, loop
        self.events = 0
        self.last_event: Event | None = None
        self.suspect_since = math.inf
        """What has been learned since then may yet have to be undone."""
        self.reset()

    def reset(self, gp: JointProcess | None = None) -> None:
        """Start again from the prior, or from `gp`."""
        self.gp = self._model.prior() if gp is None else gp
        self._changes, self._periodic = Changes(self._model), Schedule()
        self._checkpoints: deque[tuple[float, JointProcess, Changes]] = deque()
        self._seen_at = self._passed = self._information = 0.0
        self._example: Example | None = None
        self._judging: Iterator[None] | None = None
        self._store_due = False
        self._verdict: tuple[str, Measurement, Update, bool] | None = None
        """Why the example is to be stored, its source, its effect, and whether it surprised."""
        self._noise = self._changes.misfit**2
        self._shaken = self._recent_std = np.zeros(len(self._noise))
        self.r_bound: Array = self._shaken + self.settings.r_min
        self.r_floor = self.r_bound
        """The `noisy` trigger treats a smaller |r| as this."""
        self.configure(self.settings)

    def configure(self, settings: ControllerSettings) -> None:
        """Take new settings; a lower budget applies at once."""
        self.settings = settings
        self.gp.keep(1 if settings.forgetting == "keep_newest" else settings.budget)
        self.beta = settings.beta
        if settings.beta_rule != "constant" and settings.rkhs_norm:
            evidence = self._information, len(self.gp), settings.rkhs_norm, settings.delta
            self.beta = beta_of(settings.beta_rule, *evidence)

    @property
    def judging(self) -> bool:
        """Whether a window is under way."""
        return self._example is not None

    def update(self, elapsed: float, r: Floats) -> bool:
        """Do this sample's share of judging the loop's window. True if the process took it."""
        due, window = self._loop.stages.due, self._loop.window
        if not window:  # it has been discarded, and with it whatever was cut from it
            self._example = None
            return False
        if EXAMPLE in due and not self.judging:
            self._prepare(elapsed, window)
        if not self._example:
            return False
        if JUDGE in due and not self._judging:
            self._judging = self._judge(elapsed, np.array(r), window, self._example)
        self._store_due |= STORE in due
        if not self._judging:
            return False
        # A large process takes several samples, and the point waits for that.
        judged = any(next(self._judging, True) for _ in range(self._loop.slices))
        if not (judged and self._store_due):
            return False
        example, self._example = self._example, None
        if not (example and self._verdict and self.settings.learning):
            return False
        cause, measured, update, surprised = self._verdict
        self._store(cause, measured, example, update)
        if surprised:  # the last commands did rest on a wrong model
            self.gp.std = np.sqrt(update.forecast.variance)
        return True

    def _prepare(self, elapsed: float, window: Window) -> None:
        loop, settings = self._loop, self.settings
        self._passed, self._seen_at = min(elapsed - self._seen_at, 0.2), elapsed
        if settings.learning and settings.residual_trigger:
            lasting = np.where(loop.bandwidth > 0.0, _LASTING, _LASTING_IF_SOFT)
            self._changes.age(self.gp, self._passed, lasting)
        measured, self._static = sliding(window, loop.sensors)
        self._example = self._model.example(self.gp, measured, loop.sensors.lag)
        self._verdict, self._judging, self._store_due = None, None, False

    def _judge(self, elapsed: float, r: Array, window: Window, example: Example) -> Iterator[None]:
        settings, gp, changes = self.settings, self.gp, self._changes
        follows = settings.learning and settings.residual_trigger
        steady, self._noise = self._noise_of(window, self._passed)
        forecast = gp.forecast(example.features)
        residual, expected = example.target - forecast.mean, forecast.variance + self._noise
        changes.adapt(residual, self._noise, forecast.variance, steady / self._noise)
        scores = np.abs(residual) / np.sqrt(expected)
        if surprised := bool(follows and scores.max() > SURPRISE):
            self._checkpoint()
            yield from gp.pause()
            excess = (scores > SURPRISE) * (residual**2 - expected)
            yield from changes.surprise(gp, example, excess, residual**2 + expected)
            yield from gp.pause()
            forecast = gp.forecast(example.features)
        std = np.sqrt(forecast.variance)
        self._bound(np.sqrt(forecast.variance + steady), self._passed)
        cause = self._cause(elapsed, r, residual, std, bool(follows and scores.max() > _DOUBTFUL))
        if cause and settings.learning:
            yield from gp.pause()
            self._checkpoint()
            yield from gp.pause()
            update = gp.update_for(forecast, example.target, self._noise)
            yield from gp.pause()
            self._verdict = cause, window.measurement, update, surprised
        else:
            gp.std, self._example = std, None

    def take(self, cause: str, measurement: Measurement, elapsed: float) -> Event:
        """Store a point now."""
        self._seen_at = elapsed
        example = self._model.example(self.gp, measurement, self._loop.sensors.lag)
        update = self.gp.update_for(self.gp.forecast(example.features), example.target, self._noise)
        self._checkpoint()
        return self._store(cause, measurement, example, update)

    def undo(self, since: float) -> bool:
        """Unlearn what came since that time, and at most a quarter second before. True if any."""
        restored = None
        while self._checkpoints and self._checkpoints[-1][0] > since - _CHECKPOINT:
            restored = self._checkpoints.pop()
        if restored:
            _, self.gp, self._changes = restored
            self._example = None
            self.configure(self.settings)
        return restored is not None

    def _checkpoint(self) -> None:
        if not self._checkpoints or self._seen_at > self._checkpoints[-1][0] + _CHECKPOINT:
            self._checkpoints.append((self._seen_at, self.gp.copy(), copy.copy(self._changes)))
        if len(self._checkpoints) > _MOST_CHECKPOINTS:
            needed = self._checkpoints[0][0] > self.suspect_since - 2 * _CHECKPOINT
            del self._checkpoints[int(needed)]

    def _cause(self, elapsed: float, r: Array, residual: Array, std: Array, doubtful: bool) -> str:
        """The trigger that fires, if any."""
        settings = self.settings
        band = self.beta * np.sqrt(self._noise)
        least = band / settings.k_c * (settings.trigger == "noisy")
        self.r_floor = floor = np.maximum(_WORTHWHILE * least, settings.r_min)
        if settings.designed:  # so stiff a loop leaves mostly the model's error, so learn on longer
            floor = np.maximum(least, settings.r_min)
        if settings.trigger == "periodic" and self._periodic.due(elapsed, settings.trigger_period):
            self._periodic.served(elapsed, settings.trigger_period)
            return "periodic"
        if settings.trigger == "error":
            return "error" * outgrown(settings, np.abs(residual), r, band)
        if settings.trigger not in ("uncertainty", "noisy"):
            return ""
        r = np.maximum(np.abs(r), floor)
        unsure = outgrown(settings, self.beta * std, r, None)
        return "residual" if doubtful else "uncertainty" * unsure

    def _noise_of(self, window: Window, passed: float) -> tuple[Array, Array]:
        """The variance of a window in steady sliding, and of this one.

        A joint that is shaken off its reference flexes, and an error of timing tells most when
        the effort changes fast. Without these terms learning could feed an oscillation.
        """
        loop, measured, gain = self._loop, window.measurement, self._model.prior_gain
        sensors, stated = loop.sensors, self.settings.noise_std
        sensed = np.maximum(sensors.noise, measured.noise * sensors.whiteness - 2.0 * sensors.noise)
        sensed = sensed * (1.0 + np.abs(self.gp.own[:, self._model.features.inertia]))
        steady = sensed**2 + self._changes.misfit**2 if stated is None else stated**2 + 1e-12
        shaken = np.abs(measured.derivative - window.planned) - 3.0 * sensed
        self._shaken = np.maximum(shaken, self._shaken * np.exp(-passed / _RINGING))
        mistimed = loop.estimator.delay_std * window.command_rate * gain
        sticking = self._static**2 * self.gp.mean_square_of_sum(self._model.features.coulomb)
        return steady, steady + sticking + mistimed**2 + self._shaken**2

    def _bound(self, std: Array, passed: float) -> None:
        """r̄ = β √((σ / (k_c + L/2))² + noise on r²), for the recent peak of σ and bandwidth L."""
        settings, loop = self.settings, self._loop
        self._recent_std = np.maximum(std, self._recent_std * np.exp(-0.1 * settings.k_c * passed))
        left = self._recent_std / (loop.tuning.k_c + 0.5 * loop.bandwidth)
        scatter = loop.sensors.scatter
        noise = scatter[:, -1] ** 2 + ((loop.law.lambda_ * scatter[:, :-1]) ** 2).sum(axis=1)
        self.r_bound = np.maximum(self.beta * np.sqrt(left**2 + noise), settings.r_min)

    def _store(self, cause: str, measured: Measurement, example: Example, update: Update) -> Event:
        gp, held, forecast, self._example = self.gp, len(self.gp), update.forecast, None
        gp.std = np.sqrt(gp.apply(update))
        gp.hold(example, np.sqrt(self._noise))
        self._changes.learned(gp.mean(example.features) - forecast.mean)
        self._information += 0.5 * float(np.log1p(forecast.variance / self._noise).sum())
        self.events += 1
        self.configure(self.settings)
        point = example.motion[:, :-1], measured.command, measured.derivative
        self.last_event = Event(cause, *point, held + 1 - len(gp), True)
        return self.last_event

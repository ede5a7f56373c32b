"""The feedback of real joints: the law and the observer, at the gains that the tuner designs."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.cycle import Cycle
from gp_felin_ros.control.feedback import Answer
from gp_felin_ros.control.floats import Columns, Floats, Matrix, minus, plus
from gp_felin_ros.control.joint.feedback.designed_law import DesignedLaw
from gp_felin_ros.control.joint.feedback.gains import gains
from gp_felin_ros.control.joint.feedback.loop_model import LoopModel, Sensor
from gp_felin_ros.control.joint.feedback.notch import Notch
from gp_felin_ros.control.joint.feedback.observer import Observer
from gp_felin_ros.control.joint.feedback.oscillation import Oscillation, OscillationDetector
from gp_felin_ros.control.joint.feedback.probe import SLIDING
from gp_felin_ros.control.joint.feedback.rest import Rest
from gp_felin_ros.control.joint.feedback.sensors import Sensors, VelocityFusion
from gp_felin_ros.control.joint.feedback.slew import Slew
from gp_felin_ros.control.joint.feedback.stages import LISTEN, TUNE, WINDOW, Stages
from gp_felin_ros.control.joint.feedback.tuner import Tuner
from gp_felin_ros.control.joint.feedback.windows import History, Window
from gp_felin_ros.control.law import Aim, TrackingLaw
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.control.step import LoopSignals, Tuning

_WORK = 0.002  # s of the sample period for each slice of slow work that runs in it
_MOVING = 0.002  # rad/s or m/s
_PLAIN, _SUDDEN, _VIOLENT = 0.03, 0.06, 0.15  # the effort that a swing takes, over the limit
_REBOUNDING = 1.0  # s
_CURED = 5.0  # s of calm after which a back-off has worked


class ObserverLoop:
    """A `Feedback`. It also cuts the samples into the windows that the model learns from."""

    def __init__(self, settings: ControllerSettings) -> None:
        count = len(settings.joints)
        self._zeros, self._limit = [0.0] * count, settings.effort_scale
        self.history = History(settings.window, (count, settings.order), settings.fallback_effort)
        self.sensors, self.tuner = Sensors((count, settings.order)), Tuner(settings)
        self.estimator, self.observer = self.tuner.estimator, Observer(count)
        self._fusion, self._notch, self.rest = VelocityFusion(count), Notch(), Rest(count)
        self._designed, self._slew, self._softened_at = DesignedLaw(), Slew(settings), -math.inf
        self.oscillation: tuple[int, str] | None = None
        """The joint that has just begun to oscillate, and what was done. The reader clears it."""
        self.touched_for = math.inf
        """The age of a contact, whose rebounds would pass for an oscillation."""
        self.notice, self.fresh = "", False
        """`fresh` is true in a sample that has renewed `inertia` and `window`."""
        self.slices = 1
        """Of slow work, that a sample has room for. The design gets what the stages leave."""
        self.large = self.judging = False
        """Each stage of a large model takes a slice, and so does each sample of its judging."""
        self.extra_delay = self._elapsed = self._period = self._assumed_delay = 0.0
        self.delay = self.bandwidth = np.zeros(count)
        """From a state until its command acts, s; and the observer's bandwidth, rad/s."""
        self._smoothing, self._noise, self._speed = np.ones(count), self._zeros, self._zeros
        self._swung_at = [-math.inf] * count
        self.inertia = Matrix(np.diag(1.0 / settings.prior_gain))
        self.configure(settings)
        self.restart()
        self._use_inertia(self.inertia.array)

    def configure(self, settings: ControllerSettings) -> None:
        self.settings, self.law = settings, TrackingLaw(settings)
        self.tuner.configure(settings)
        self._designs_law, self._probing = not self.tuner.stated[0].whole_law, False
        self._in_force: tuple[bytes, bytes, int] | None = None
        self._apply()

    def restart(self) -> None:
        """The observer begins anew. What was measured of the loop stays."""
        self.window: Window | None = None
        """The latest. A new one comes every half span."""
        self.stages, self._beside = Stages(), self._zeros
        self.observer.clear()
        self.rest.restart()
        self.history.sent(self.settings.fallback_effort.tolist())
        self.interrupt()

    def interrupt(self) -> None:
        """The next sample does not continue the last."""
        self._detectors = [OscillationDetector() for _ in self._noise]
        self._velocity: Floats = []
        self._observed: Floats = []
        self._momentum: Floats = []
        """The last error of xₙ: as fused, as the observer has seen it, and times the inertia."""
        for part in (self._fusion, self._notch, self._designed, self.observer):
            part.interrupt()
        self.discard()

    def discard(self) -> None:
        """Neither the model nor the probe is to go by the samples so far."""
        self.history.reset()
        self.window = None
        if self.estimator.probe:
            self.estimator.probe.discard(self._elapsed)

    def resume(self, models: Sequence[LoopModel | None], sensors: Array) -> None:
        """Go by what an earlier run has measured, and design for it now: the first sample is to
        have the full gains. Until a pose shows which joints are coupled, all count as such.
        """
        self._period = next(each.period for each in models if each)
        self.estimator.resume(models)
        self.sensors.resume(sensors, self._period, self.history.span, self._designs_law)
        self._time_the_loop()
        self._fusion.tune(self.sensors.fusion, self.sensors.lag)
        self.tuner.design_now(self._period, self._felt_noise(), self._assumed_delay)
        self._apply()

    def remeasure(self) -> None:
        """The velocity has another source from here on."""
        self.sensors = Sensors(self.sensors.scatter.shape)
        self.tuner.forget()

    def settle(self) -> None:
        self.observer.settle()
        self._observed = []

    @property
    def outside_force(self) -> Floats:
        return self.observer.estimate

    def answer(self, cycle: Cycle, aim: Aim) -> Answer:
        error, ahead, interval, law = aim.error, aim.ahead, cycle.interval, self.law
        self._elapsed, self._speed = cycle.elapsed, aim.desired[1]
        self.history.record(cycle.elapsed, aim.state, aim.desired, cycle.sensed)
        if not interval:
            return self._stated(error, ahead, law.r(error))
        self._error, velocity = error[0], error[-1]
        if len(error) == 2:
            velocity = self._fusion.update(error, aim.desired[2], interval)
        self._before, self._velocity = self._velocity, velocity
        momentum = self.inertia.dot(velocity)
        self._watch(momentum, interval)
        if (notched := self._notch(velocity)) is not velocity:
            velocity, momentum = notched, self.inertia.dot(notched)
        self._observe(velocity, momentum, interval, ahead[1])

        if not (self.settings.apply_model and self._designs_law):
            self._slew.pace = 1.0
        if not self.settings.apply_model:
            return self._stated(error, ahead, law.r(error))
        error = [*error[:-1], velocity]
        r = law.r(error)
        error[0] = self.rest.left(error[0])
        if not self._designs_law:
            return self._stated(error, ahead, r)
        if self.touched_for < math.inf:  # a joint that is freed must shed its pressing at once
            self._slew.pace = 1.0
        elif self._slew.share(error[0], velocity, interval) < 1.0:
            self._softened_at = cycle.elapsed
        effort = self._designed.effort(self.inertia.dot(error[0]), momentum, self._slew.pace)
        return Answer(r, plus(ahead[2], self._inverse.dot(effort)), effort, self._beside)

    def _stated(self, error: Columns, ahead: Columns, r: Floats) -> Answer:
        nu = self.law.nu(error, ahead)
        return Answer(r, nu, self.nominal.dot(minus(nu, ahead[-1])), self._beside)

    def _observe(self, velocity: Floats, momentum: Floats, interval: float, coming: Floats) -> None:
        """Renew the effort beside the law. `coming` is the reference's speed ahead."""
        observer, probe = self.observer, self.estimator.probe
        if self._observed:
            observer.update(minus(momentum, self._momentum), interval, self._slew.pace)
        self._observed, self._momentum = velocity, momentum
        if (leaving := self.rest.released(coming)) is not None:
            observer.let_go((leaving * self.rest.borne(-np.array(observer.estimate))).tolist())
        tones = probe.sound(self._elapsed, self._speed) if self._probing and probe else None
        self._beside = minus(tones or self._zeros, observer.estimate)

    def sent(self, command: Floats, beyond_model: Floats) -> None:
        self.history.sent(command)
        self.observer.sent(beyond_model)
        probe, velocity = self.estimator.probe, self._velocity
        if self._probing and probe and probe.sounding and velocity:
            impulse = self.nominal.dot(minus(velocity, self._before or velocity))
            effort = plus(beyond_model, self.observer.handed_over)
            probe.record(self._elapsed, impulse, effort, plus(self._speed, velocity))

    def retune(self, cycle: Cycle, mass_matrix: Callable[[], Array]) -> None:
        self.fresh = False
        if not cycle.interval:
            if self._period:  # the gains are high already, so the next sample needs this pose's
                self._use_inertia(mass_matrix())
            return
        self._period = cycle.period
        self.slices = round(cycle.period / _WORK) or 1
        self.stages.advance(cycle.elapsed, cycle.period, 0.5 * self.history.span)
        if due := self.stages.due:
            if LISTEN in due:
                self._listen()
            if WINDOW in due:
                self._measure(mass_matrix)
            if TUNE in due:
                self._review()
        crowded = self.large and (self.judging or len(due) > 0)
        self.tuner.work(self.slices - (crowded or WINDOW in due or TUNE in due))

    def hand_over(self, effort: Array) -> Array:
        """The model has changed by `effort`. Returns the part that the observer does not offset.

        A slow observer has not yet taken up what the model has learned, and would only delay it.
        """
        offset = effort * np.minimum(self.bandwidth / self.tuning.k_c, 1.0)
        self.observer.hand_over(offset.tolist())
        self.rest.hand_over(offset)
        return effort - offset

    def signals(self, r_floor: Array) -> LoopSignals:
        force, lag = np.array(self.observer.estimate), self.sensors.lag
        signals = LoopSignals(force, self.bandwidth, self.delay, lag, r_floor)
        signals.tuning = self.tuning
        return signals

    def _listen(self) -> None:
        settings, estimator = self.settings, self.estimator
        wanted = settings.timing_probe and settings.apply_model and estimator.listening.any()
        if wanted:
            sensor = Sensor(*self.sensors.columns()[:, :, None])
            estimator.listen(settings, self._elapsed, self._period, sensor, self._lightest)
        if wanted and not self._probing and estimator.probe:
            estimator.probe.discard(self._elapsed)
        self._probing = bool(wanted)

    def _time_the_loop(self) -> None:
        sensors, stated = self.sensors, self.settings.command_delay * self._period
        delay = stated if math.isnan(self.estimator.delay) else self.estimator.delay
        self.extra_delay, self.delay = delay - stated, np.full(len(self._zeros), delay)
        lags = np.maximum(sensors.lag, 0.0) / len(sensors.lag)
        self.history.delay = delay + float(lags.sum())
        delay += self.tuner.stated[0].caution * self._period
        self._assumed_delay = delay + float(lags.dot(1.0 - sensors.fusion))

    def _measure(self, mass_matrix: Callable[[], Array]) -> None:
        self._time_the_loop()
        sensors = self.sensors
        self.window, self.fresh = self.history.window(), True
        if self.window:
            sensors.update(self.window, self._period, self.history.span, self._designs_law)
        self._fusion.tune(sensors.fusion, sensors.lag)
        self._use_inertia(mass_matrix())

    def _use_inertia(self, nominal: Array) -> None:
        """What the probe finds in excess is added as a rotor would be, and in proportion to the
        joint's lightest mode, in which the other joints give way. A share of its own diagonal
        entry could be many times what that mode has.
        """
        inverse, ratio = np.linalg.inv(nominal), self.tuner.inertia
        lightest, root = 1.0 / inverse.diagonal(), np.sqrt(np.minimum(ratio, 1.0))
        inertia = root[:, None] * nominal * root
        inertia.flat[:: len(ratio) + 1] += np.maximum(ratio - 1.0, 0.0) * lightest
        self.nominal, self._inverse = Matrix(nominal), Matrix(inverse)
        self.inertia, self._lightest = Matrix(inertia), np.abs(lightest) * ratio
        """That the gains are for, signed as the efforts are."""
        if self._observed:  # a change of the inertia is no impulse
            self._momentum = self.inertia.dot(self._observed)
        self._tune_slew()

    def _tune_slew(self) -> None:
        self._slew.tune(self.tuning, np.abs(self.inertia.diagonal), self.sensors)

    def _felt_noise(self) -> Array:
        """Each joint's `Sensor`, as the tuner takes it. The detector's noise is renewed too."""
        columns = self.sensors.columns()
        self._noise = np.sqrt((self.inertia.array**2).dot(self.sensors.fused_noise**2)).tolist()
        columns[:2] = np.sqrt((columns[:2] ** 2).dot(self.nominal.array.T**2)) / self._limit
        return columns

    def _review(self) -> None:
        sensors, columns, speed = self.sensors, self._felt_noise(), np.abs(self._speed)
        self.rest.review(np.array(self._error), sensors.steps[:, 0], sensors.position_noise)
        self.rest.bear(speed, -np.array(self.observer.estimate))
        self.tuner.couple(self._inverse.array)
        known = self._velocity if self._designs_law else []  # a stated law's own gains stay
        motion = speed > _MOVING, np.abs(known or self._zeros) > SLIDING + 3.0 * sensors.fused_noise
        self.tuner.review(self.stages.passed, self._period, motion, columns, self._assumed_delay)
        self._apply()

    def _apply(self) -> None:
        """Put the tuner's bandwidths in force. Until it has any, the law has its defaults."""
        tuner, settings, period = self.tuner, self.settings, self._period
        # The observer is tuned to a fiftieth of a sample.
        timing = round(50.0 * self._assumed_delay / period) if period else -1
        wanted = tuner.bandwidth.tobytes(), tuner.margin.tobytes(), timing
        if wanted == self._in_force:
            return
        self._in_force, chosen = wanted, []
        for joint, (stated, bandwidth) in enumerate(zip(tuner.stated, tuner.bandwidth.tolist())):
            if math.isnan(bandwidth):
                poles = tuple(settings.lambda_[joint].tolist())
                stated = stated._replace(k_c=float(settings.k_c[joint]), lambda_=poles)
                bandwidth = 0.5 * float(settings.k_c[joint])
            chosen.append(gains(stated, bandwidth, tuner.shapes[joint]))
        k_c, lambda_, feedback, corner, self.bandwidth, *observer = map(np.array, zip(*chosen))
        self.law.tune(lambda_, feedback)
        self.tuning = Tuning(k_c, feedback[:, 0], feedback[:, -1], np.fmax(tuner.margin, 0.0))
        if period:
            self._smoothing = -np.expm1(-corner * period)
            self._notch.tune(tuner.notch, period)
            self.observer.tune(self.bandwidth, self._assumed_delay, period, *observer)
        self._designed.tune(self.tuning, self._smoothing)
        self._tune_slew()

    def _watch(self, momentum: Floats, interval: float) -> None:
        if not self.sensors.windows:
            return
        for joint, detector in enumerate(self._detectors):
            if swing := detector.update(
                self._elapsed, momentum[joint], interval, self._noise[joint]
            ):
                self._answer_swing(joint, swing)

    def thrashes(self, joint: int, frequency: float) -> None:
        """The command swings from bound to bound, where the detector cannot see it."""
        self._back_off(joint, frequency, faint=False)

    def _answer_swing(self, joint: int, swing: Oscillation) -> None:
        """The loop is to blame only if both the command and the motion swing. Ripple that is
        cancelled leaves the motion calm, and a gear that rattles by itself the command.
        """
        tuner, probe, cycle = self.tuner, self.estimator.probe, math.tau / swing.frequency
        calm_for, limit = self._elapsed - self._swung_at[joint], self._limit[joint]
        acting = calm_for < 2.0 * cycle  # the last back-off has yet to act
        # Where the loop has gain to spare, an instability grows fast. A steady swing is forced.
        spare = swing.frequency < 0.6 * (self.tuning.kd[joint] + 0.6 * self.bandwidth[joint])
        rebounding = math.inf if spare or swing.growth == math.inf else _REBOUNDING
        if acting or self.touched_for < rebounding:
            return
        recent = self.observer.recent(joint, math.ceil(cycle / self._period))
        effort = swing.drive(recent, noise := 3.0 * tuner.noise[joint] * limit)
        # A step in the reference's acceleration makes a joint of imperfectly known inertia swing.
        jolt = np.ptp(self.history.planned(math.ceil(2.0 * cycle / self._period))[:, joint])
        effort -= 0.5 * jolt * self._lightest[joint]
        effort -= noise
        if probe and self._probing:  # a joint's loop also answers the tones of the others
            effort -= (probe.peak / self._limit).max() * limit
        size = float(min(effort, 2.0 * swing.amplitude * swing.frequency) / limit)
        sustained = _VIOLENT if spare else _PLAIN
        capped = self._elapsed < self._softened_at + cycle  # so it cannot grow
        sustained = min(sustained, _SUDDEN) if swing.growth > 3.0 or capped else sustained
        if size < (sustained if swing.growth < math.inf else _SUDDEN):
            return
        faint = size < _VIOLENT and swing.growth < math.inf and calm_for > _CURED
        self._back_off(joint, swing.frequency, faint)

    def _back_off(self, joint: int, frequency: float, faint: bool) -> None:
        tuner = self.tuner
        self._swung_at[joint], detail = self._elapsed, f"at {frequency / math.tau:.0f} Hz"
        if yields := tuner.stated[joint].open and tuner.bandwidth[joint] > 0.0:
            detail += f", so the feedback has backed off from {tuner.bandwidth[joint]:.0f} rad/s"
            tuner.back_off(joint, frequency)
            self.settle()
            self._apply()
        if yields and faint:
            self.notice = f"{self.settings.joints[joint]}: a faint oscillation began {detail}"
        else:
            self.oscillation = joint, detail

"""Keeps each joint's design up to date with what is known of its loop."""

import math
from collections.abc import Iterator

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.joint.feedback.analysis import Analysis, Task
from gp_felin_ros.control.joint.feedback.design import LEAST_BANDWIDTH, Options, agree, search
from gp_felin_ros.control.joint.feedback.estimator import LoopEstimator
from gp_felin_ros.control.joint.feedback.gains import SHAPES, Stated, gains, stated_gains
from gp_felin_ros.control.joint.feedback.loop_model import LoopModel, Sensor
from gp_felin_ros.control.settings import ControllerSettings

_FIRST_DOUBT, _LAST_DOUBT = 0.02, 0.004  # s of delay that an unmeasured loop allows for
_TRUST = np.array([[0.6], [2.0]])  # s of calm that close that gap by e: at rest, and moving
_UNDESCRIBED = 0.3  # the inertia's spread, where joints move each other and nothing says how
_COUPLED = 0.2  # what one joint's effort does to another, over what each does to itself
_RISE, _RECOVERY = 0.2, 60.0  # s for a factor of e: in the bandwidth, and in its ceiling
_SOFT = 20.0  # rad/s; a softer joint would sag, so it takes a second oscillation to go lower
_RETRY = 0.7  # of a bandwidth that has oscillated, once the loop has been measured again
_CHANGED = 0.08  # of anything that a design rests on
_SETTLED = 0.25  # s after which the period is known, whatever the first stamps were like


class Tuner:
    """Call `review` now and then, and `work` once a sample. Arrays have one entry a joint.

    The bandwidth in force falls to its design at once, and rises to it gradually. An oscillation
    proves the model wrong: the loop is measured again, under a ceiling that lifts over minutes.
    """

    def __init__(self, settings: ControllerSettings) -> None:
        count = len(settings.joints)
        self.estimator, self._groups = LoopEstimator(count), np.arange(count)
        self._spread = _UNDESCRIBED * (count > 1 and not settings.described)
        self._calm, self._age = np.zeros((2, count)), 0.0
        """Seconds without an oscillation: while close to the reference, and while moving."""
        self._ceiling, self._retry = np.full(count, np.inf), np.zeros(count)
        self.bandwidth = self._designed = self.margin = np.full(count, math.nan)
        """In force, rad/s. NaN before the first design."""
        self.inertia, self.notch, self.noise = np.ones(count), np.zeros(count), np.zeros(count)
        """As in `Options` and `Verdict`."""
        self.shapes = [SHAPES[0]] * count
        self.stated: list[Stated] = []
        self._basis: Array | float = math.nan
        """What each joint's design rests on."""
        self._work: Iterator[None] | None = None
        self.configure(settings)

    def configure(self, settings: ControllerSettings) -> None:
        before, self.stated, self._settings = self.stated, stated_gains(settings), settings
        if self.stated != before:  # the last design does not vouch for these gains
            self.bandwidth = self._designed = 0.5 * self.bandwidth
        self._searched: dict[int, tuple[Analysis, Options]] = {}
        self._start_over()

    def couple(self, inverse: Array) -> None:
        """Joints that move each other share one design from now on. With unequal gains, a small
        error in a heavy mode's inertia would be a large gain in a light one. The mass matrix's
        `inverse` shows the light ones.
        """
        own, groups = np.abs(inverse.diagonal()), self._groups
        coupled = inverse**2 > _COUPLED**2 * own[:, None] * own
        for first, second in zip(*np.nonzero(coupled & (groups[:, None] < groups))):
            groups[groups == groups[second]], self._basis = groups[first], math.nan

    def back_off(self, joint: int, frequency: float) -> None:
        """A loop that oscillates at this `frequency` has too little phase there for its gain."""
        group, was = self._groups == self._groups[joint], np.fmax(self.bandwidth[joint], 0.0)
        # Far below the bandwidth only a long delay can cause it, and that needs far less gain.
        safe = max(min(0.5 * was, max(frequency / 3.0, _SOFT)), LEAST_BANDWIDTH)
        self._ceiling[joint], self._retry[joint], self._calm[:, group] = safe, _RETRY * was, 0.0
        self.bandwidth = np.where(group, safe, self.bandwidth)
        self._designed = np.where(group, safe, self._designed)
        if was <= _SOFT:  # so little gain would do no harm unless the inertia were overrated
            self.estimator.forget(joint)
            self.inertia = np.where(group, np.minimum(self.inertia, 1.0), self.inertia)
        self.estimator.listen_again()
        self._start_over()

    def forget(self) -> None:
        """The loop is another one, which gets no more trust than it had at the start."""
        self.estimator.resume([None] * len(self._groups))
        self.estimator.listen_again()
        self._calm[:] = 0.0
        self._start_over()

    def review(
        self,
        passed: float,
        period: float,
        motion: tuple[Array, Array],
        sensors: Array,
        assumed_delay: float,
    ) -> None:
        """Let time pass, and begin to redesign where that is needed.

        `motion` says whether each reference moves, and whether the joint sways about it.
        `sensors` has a `Sensor` in each column, with its noise as it reaches the joint's momentum,
        over the effort limit.
        """
        self._age += passed
        moving, swaying = motion
        self._calm[0] += passed * ~swaying
        self._calm[1] += passed * moving
        self._ceiling *= math.exp(passed / _RECOVERY)
        self.bandwidth = np.minimum(self.bandwidth * math.exp(passed / _RISE), self._designed)
        if self._work:
            return
        if self._age > _SETTLED:
            self.estimator.check_rate(period)
        # A joint that friction holds is stable at any gain, so calm at rest says nothing of moves.
        resting, sliding = np.exp(-self._calm / _TRUST)
        doubts = _LAST_DOUBT + (_FIRST_DOUBT - _LAST_DOUBT) * np.where(moving, sliding, resting)
        if not math.isnan(self.estimator.delay):  # the joints share their driver
            doubts[:] = _LAST_DOUBT
        doubts *= [each is None for each in self.estimator.models]
        basis = np.vstack([sensors, doubts, 1.0 / self._ceiling, 0.0 * sensors[:2]])
        basis[[0, 1, 4]] **= 0.4  # the bandwidth goes about so with the noise
        # A share counts beside 1, and a lag or a delay beside the period.
        basis[[2, 3, -2, -1]] += [[1.0], [period], [period], [assumed_delay + period]]
        kept = (np.abs(basis - self._basis) <= _CHANGED * basis).all(axis=0)
        kept[self.estimator.news] = False
        if stale := np.flatnonzero(~kept).tolist():
            self._basis = np.where(kept, self._basis, basis)
            self._work = self._redesign(stale, sensors, doubts, period, assumed_delay)

    def design_now(self, period: float, sensors: Array, assumed_delay: float) -> None:
        """Make one design for all joints, in a single call, and put it in force."""
        joints, groups = list(range(len(self._groups))), self._groups
        self._groups, doubts = 0 * groups, np.full(len(joints), _LAST_DOUBT)
        for _ in self._redesign(joints, sensors, doubts, period, assumed_delay):
            pass
        self._groups = groups

    def work(self, steps: int) -> None:
        while steps > 0 and self._work:
            steps -= 1
            if next(self._work, True):
                self._work = None

    def _start_over(self) -> None:
        self._basis, self._work = math.nan, None

    def _redesign(
        self, joints: list[int], sensors: Array, doubts: Array, period: float, assumed_delay: float
    ) -> Iterator[None]:
        settings, estimator, groups = self._settings, self.estimator, self._groups.copy()
        for joint in joints:
            if (yield from estimator.fit(joint)):
                self._ceiling[joint] = max(self._ceiling[joint], self._retry[joint])
            model = estimator.models[joint]
            if not model:
                delay = settings.command_delay * period
                delay = delay if math.isnan(estimator.delay) else estimator.delay
                model = LoopModel(period, delay, doubts[joint])
            spread = math.hypot(model.inertia_std, self._spread)
            model = model._replace(period=period, inertia_std=spread)
            sensor = Sensor(*sensors[:, joint].tolist())
            analysis = Analysis(Task(model, sensor, self.stated[joint], assumed_delay))
            limits = settings.effort_noise_limit, float(self._ceiling[joint])
            self._searched[joint] = analysis, (yield from search(analysis, *limits))
        for group in set(groups[joints].tolist()):
            yield from self._agree(np.flatnonzero(groups == group).tolist())

    def _agree(self, members: list[int]) -> Iterator[None]:
        """Put one design in force for a group of joints, all at once."""
        shape, bandwidth = agree([self._searched[joint][1] for joint in members])
        columns = np.array([self._designed, self.inertia, self.notch, self.margin, self.noise])
        for joint in members:
            yield
            analysis, options = self._searched[joint]
            inertia, notch = options.inertia[shape], options.notch[shape]
            chosen = gains(self.stated[joint], np.array([[bandwidth]]), SHAPES[shape])
            found = analysis(chosen, np.array([[inertia]]), np.array([[notch]]))
            columns[:, joint] = bandwidth, inertia, notch, found.margin[0], found.noise[0]
        heavier = max((columns[1] / self.inertia).max(), 1.0)  # that is more gain, too
        self._designed, self.inertia, self.notch, self.margin, self.noise = columns
        self.bandwidth = self.bandwidth.copy()
        self.bandwidth[members] = np.fmin(self.bandwidth[members].min() / heavier, bandwidth)
        for joint in members:
            self.shapes[joint] = SHAPES[shape]

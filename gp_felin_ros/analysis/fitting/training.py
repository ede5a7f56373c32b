"""A robust fit of the real-joint model to a log, which the estimates are read from."""

import copy
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gp_felin_ros.analysis.fitting.regression import Posterior, Regression, correlation_length
from gp_felin_ros.analysis.fitting.windows import DELAYS, Windows
from gp_felin_ros.arrays import Array, rms
from gp_felin_ros.control.joint.model.process import JointModel, JointProcess
from gp_felin_ros.control.settings import ControllerSettings

FREE = 30.0  # times its usual prior: a physical weight is then the log's to decide
_CAUTIOUS = 0.25  # of its prior: in a short log, a gear's loss on the load passes for gravity
_STICKING = 0.03  # rad/s or m/s
_OUTLIER = 4.0  # degrees of freedom of the noise, so that a knock or a push counts for little


class Design(NamedTuple):
    """Windows as the model sees them. `nominal` is over the inertia, as its targets are."""

    own: Array
    shared: Array
    nominal: Array
    motion: Array


class Training:
    """Inertia, gravity and friction are fitted freely. The rest must earn its place on stretches
    of the log that it was not fitted on, which is what makes the model extrapolate as physics does.
    """

    def __init__(
        self,
        settings: ControllerSettings,
        windows: Windows,
        others: Mapping[str, float],
        prune: bool = True,
    ) -> None:
        self.settings, self.windows = settings, windows
        self.model = model = JointModel(settings)
        if model.body:
            model.body.place(others)
        self.gp = model.prior()
        self.shared_std = model.shared_std
        groups = model.features.groups
        self.free_std = model.features.std.copy()
        """The prior with nothing pruned."""
        self.free_std[:, groups["physics"]] *= FREE
        self.free_std[:, groups["gear loss"][0]] *= _CAUTIOUS
        # Without a description, the stated inertia is a scale and no belief.
        self._centre = np.zeros_like(self.free_std)
        self._centre[:, model.features.inertia] = 0.0 if model.body else -1.0
        self.delay_index, self.own_std = int(np.abs(DELAYS).argmin()), self.free_std
        self.design = design = self.see(windows)
        slowest = np.array(
            [np.abs(each.states[:, :, 1]).min(axis=0) for each in windows.measurements]
        )
        self._sliding = slowest > _STICKING
        still = 1.0 - self._sliding
        self.noise = (1.0 + 2.0 * still) * self.targets().std(
            axis=0
        ) + 1e-6 * model.acceleration_scale
        for last in (False, False, True):
            self.regression = self._regress()
            if last and prune:
                optional = [columns for name, columns in groups.items() if name != "physics"]
                self.own_std = self.regression.prune(self.free_std, self.shared_std, optional)
            self.posterior = self.regression.solve(self.own_std, self.shared_std)
            self.gp.own, self.gp.shared = self.posterior.own + self._centre, self.posterior.shared
            if not last:
                self.delay_index = int(np.log(self.delay_errors().sum(axis=1)).sum(axis=1).argmin())
                self._weigh(self.regression.residuals(self.posterior), 1.0 + 2.0 * still)
                self._update_load(design)

    def see(self, windows: Windows) -> Design:
        """With each window's mean of the features, which keeps a reversal's friction right."""
        design, states = self.at(windows.motion), np.array([m.states for m in windows.measurements])
        accelerations = np.broadcast_to(design.motion[:, None, :, 2:], (*states.shape[:3], 1))
        load = design.nominal + design.shared @ self.gp.shared
        own = self.model.features(
            np.concatenate([states, accelerations], 3), self.gp.own, load[:, None]
        )
        weights = [each.weights for each in windows.measurements]
        return design._replace(own=np.einsum("wi,wijp->wjp", weights, own))

    def at(self, motion: Array) -> Design:
        """With the features at each of these motions, shape (motions, joints, 3)."""
        shared, nominal = map(np.array, zip(*map(self.model.rigid, motion)))
        own = self.model.features(motion, self.gp.own, nominal + shared @ self.gp.shared)
        return Design(own, shared, nominal, motion)

    def targets(self, delay_index: int | slice | None = None) -> Array:
        return self.targets_of(self.windows, self.design, delay_index)

    def targets_of(
        self, windows: Windows, design: Design, delay_index: int | slice | None = None
    ) -> Array:
        efforts = windows.efforts[self.delay_index if delay_index is None else delay_index]
        known = design.nominal + (design.own * self._centre).sum(axis=2)
        return efforts * self.model.prior_gain - known

    def efforts(self, windows: Windows) -> Array:
        """What this fit says that these take."""
        own, shared, nominal, _ = self.see(windows)
        learned = (own * self.gp.own).sum(axis=2) + shared @ self.gp.shared
        return (nominal + learned) / self.model.prior_gain

    def delayed(self, index: int) -> "Training":
        """This, with another of `DELAYS`."""
        twin = copy.copy(self)
        twin.delay_index = index
        twin.regression = twin._regress()
        return twin

    def delay_errors(self) -> Array:
        """The squared residual of a free fit at each delay, shape (delays, stretches, joints)."""
        own, shared, _, _ = self.design
        targets = self.targets(slice(None))
        errors = np.empty((len(DELAYS), len(self.regression.stretches), own.shape[1]))
        # Static friction follows the effort and not the motion, and would pass for a delay.
        for joint, noise in enumerate(np.where(self._sliding, self.noise, 1e3 * self.noise).T):
            features = np.hstack(
                [own[:, joint] * self.free_std[joint], shared[:, joint] * self.shared_std]
            )
            scaled, wanted = features / noise[:, None], (targets[:, :, joint] / noise).T
            gram = scaled.T @ scaled + np.eye(scaled.shape[1])
            left = (wanted - scaled @ np.linalg.solve(gram, scaled.T @ wanted)) ** 2 + 1e-30
            errors[:, :, joint] = np.transpose([left[r].sum(0) for r in self.regression.stretches])
        return errors

    def centred(self, posterior: Posterior) -> Posterior:
        """With the weights as the model holds them."""
        return posterior._replace(own=posterior.own + self._centre)

    def process(self) -> JointProcess:
        """The fitted mean, and `budget` windows as the points that its variance comes from."""
        gp, (_, _, nominal, motion) = self.gp.copy(), self.design
        count = min(self.settings.budget, len(motion))
        picks = np.linspace(0, len(motion) - 1, count).round().astype(int)
        states, accelerations = motion[picks, :, :2].reshape(count, -1), motion[picks, :, 2]
        gp.inputs = np.hstack([states, accelerations])
        gp.targets = (
            self.windows.efforts[self.delay_index, picks] * self.model.prior_gain - nominal[picks]
        )
        gp.noise_std = self.noise[picks]
        return gp

    def _regress(self) -> Regression:
        return Regression(self.design.own, self.design.shared, self.targets(), self.noise)

    def _weigh(self, residuals: Array, unevenness: Array) -> None:
        """Neighbouring windows share their errors, and a joint at rest hides its friction."""
        scores = residuals / unevenness
        level = np.array([rms(each) for each in scores.T]) + 1e-6 * self.model.acceleration_scale
        tails = np.sqrt((_OUTLIER + (scores / level) ** 2) / (_OUTLIER + 1.0))
        self.noise = level * unevenness * tails * np.sqrt(correlation_length(scores))

    def _update_load(self, design: Design) -> None:
        """Friction that grows with the load depends on the weights."""
        rigid = design.nominal + design.shared @ self.gp.shared
        self.model.features.load(design.own, self.gp.own, rigid)

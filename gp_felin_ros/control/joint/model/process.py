"""The model for real joints: all that a nominal model misses of the inverse dynamics.

    (u − nominal effort) / inertia = φⱼᵀwⱼ + Y δθ / inertia

φ holds each joint's own features. Y is the rigid body's regressor, if there is a URDF, and δθ
the error of its parameters. Nothing learned is divided by, so no data can make the command
singular.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.derivative import Measurement
from gp_felin_ros.control.floats import Columns, Floats, columns_of, plus, plus_times, times
from gp_felin_ros.control.joint.model.features import BIAS, FORCE, JointFeatures
from gp_felin_ros.control.joint.model.kernel import JointKernel, motion_at
from gp_felin_ros.control.law import Aim, Tracking
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.control.solution import Solution
from gp_felin_ros.errors import InputError
from gp_felin_ros.gp.posterior import Prediction
from gp_felin_ros.gp.weights import Features, WeightPosterior

_NOTHING = (None, None, None)


class Example(NamedTuple):
    """A training point."""

    features: Features
    target: Array
    motion: Array
    """The states and ẋₙ, shape (joints, order + 1)."""


class Statics(NamedTuple):
    """Efforts, each with its standard deviation."""

    weight: Array
    """What keeps the joints at rest in a pose."""
    weight_std: Array
    friction: Array
    """What a steady velocity adds to that, apart from the links' Coriolis forces."""
    friction_std: Array


class JointProcess(WeightPosterior):
    """The posterior, and the newest of the points that made it. No array is edited in place."""

    def __init__(self, own_std: Array, shared_std: Array, order: int) -> None:
        super().__init__(own_std, shared_std)
        self.inputs = np.empty((0, len(own_std) * (order + 1)))
        """One row a point: each joint's states in turn, then each joint's ẋₙ."""
        self.targets, self.noise_std = np.empty((2, 0, len(own_std)))
        self.std = own_std[:, BIAS]
        """σ at the latest measurement."""
        self.model: JointModel | None = None
        """That gives the features. A drive's process has none."""

    def __len__(self) -> int:
        return len(self.targets)

    @property
    def kernel(self) -> JointKernel:
        model = self._of_efforts()
        prior = Features(model.features.std, model.shared_std)
        return JointKernel(model.settings, lambda motion: model.at(self, motion)[0], prior)

    def predict(self, point: Array) -> Prediction:
        """Each joint's target at a row like those of `inputs`, and their largest deviation."""
        features, _ = self._of_efforts().at(self, motion_at(point, len(self.own)))
        mean, variance, *_ = self.forecast(features)
        return Prediction(mean, float(np.sqrt(variance.max())))

    def predict_many(self, points: Array) -> tuple[Array, Array]:
        """Means, shape (M, joints), and deviations, shape (M,), at (M, width) points."""
        predictions = [self.predict(point) for point in np.asarray(points, float)]
        return np.array([p.mean for p in predictions]), np.array([p.std for p in predictions])

    def _of_efforts(self) -> JointModel:
        if self.model is None:
            raise InputError("a process's kernel and predictions need command_interface: effort")
        return self.model

    def hold(self, example: Example, noise_std: Array) -> None:
        point = np.concatenate([example.motion[:, :-1].ravel(), example.motion[:, -1]])
        self.inputs = np.concatenate([self.inputs, point[None]])
        self.targets = np.concatenate([self.targets, example.target[None]])
        self.noise_std = np.concatenate([self.noise_std, noise_std[None]])

    def keep(self, count: int) -> None:
        """Let go of all but the newest points. What they taught stays in the weights."""
        if len(self) > count:
            self.inputs, self.targets = self.inputs[-count:], self.targets[-count:]
            self.noise_std = self.noise_std[-count:]


class JointModel:
    """ĝ is the stated 1/inertia, and f̂ all the rest, so that f̂ + ĝ u = ν."""

    def __init__(self, settings: ControllerSettings) -> None:
        self.prior_gain, self.acceleration_scale = settings.prior_gain, settings.acceleration_scale
        self.order, self._inertia = settings.order, settings.inertia
        self._signed_inertia = 1.0 / self.prior_gain
        gain = self.prior_gain
        self._opposed, self._inertias = (-gain).tolist(), self._signed_inertia.tolist()
        self._signs, self._lightness = np.sign(gain).tolist(), np.abs(gain).tolist()
        self._asked: tuple[object, ...] = _NOTHING
        """The last reference that `learned` was asked at, and the weights that it had."""
        self._no_body = np.zeros((len(settings.joints), 0))
        self.body = None
        if settings.described:
            from gp_felin_ros.control.joint.model.rigid_body import RigidBody

            self.body = RigidBody(settings)
        self.settings, self.features = settings, JointFeatures(settings)
        self.shared_std = self.body.parameter_std if self.body else np.zeros(0)
        """The prior spread of the links' parameters."""
        self.rotors = self.body.rotors if self.body else settings.inertia
        """The nominal effort for a unit of each joint's own acceleration, beyond any links'."""

    def prior(self) -> JointProcess:
        gp = JointProcess(self.features.std, self.shared_std, self.order)
        gp.own, gp.model = self.features.centre, self
        return gp

    def nominal(self, aim: Aim, nu: Floats) -> Floats:
        """The nominal model's effort for ν, in the state expected in the middle of the hold."""
        if not self.body:
            return times(nu, self._inertias)
        return times(self.body.nominal([*map(plus, aim.ahead, aim.error), nu]), self._signs)

    def learned(self, gp: JointProcess, desired: Columns) -> Floats:
        """The effort beyond that. Asked on the reference, the model is pure feed-forward: whatever
        it has learned, it feeds back no noise and cannot destabilise the loop.
        """
        asked, own, shared = self._asked
        if desired != asked or gp.own is not own or gp.shared is not shared:  # else it rests
            self._asked = desired, gp.own, gp.shared
            self._answer = self._missed(gp, desired)
        return self._answer

    def f_hat(self, nu: Floats, effort: Floats) -> Floats:
        """`effort` is all that the model asks for ν."""
        return plus_times(nu, self._opposed, effort)

    def solve(self, gp: JointProcess, tracking: Tracking) -> Solution:
        """Those three as arrays, which is how the paper's models answer."""
        nu, desired = tracking.nu.tolist(), columns_of(tracking.desired)
        nominal = self.nominal(Aim([], desired, desired, columns_of(tracking.error)), nu)
        learned = self.learned(gp, desired)
        efforts = np.array([nominal, learned, self.f_hat(nu, plus(nominal, learned))])
        return Solution(efforts[0], efforts[1], efforts[2], self.prior_gain, gp.std, tracking.state)

    def place(self, positions: Mapping[str, float]) -> None:
        """Say where the description's unlisted joints are."""
        if self.body:
            self.body.place(positions)
            self._asked = _NOTHING

    def _missed(self, gp: JointProcess, desired: Columns) -> Floats:
        if not self.body:
            return times(self.features.mean(desired, gp.own, desired[-1]), self._inertias)
        own, added = self.body.efforts(desired, gp.shared)
        mean = self.features.mean(desired, gp.own, times(plus(own, added), self._lightness))
        return plus_times(times(added, self._signs), mean, self._inertias)

    def statics(self, gp: JointProcess, position: Array, velocity: Array) -> Statics:
        """For order 2."""
        motion = np.zeros((len(position), 3))
        motion[:, 0] = position
        still, nominal = self.at(gp, motion)
        motion[:, 1] = velocity
        moving = self.features(motion, gp.own, nominal + still.shared.dot(gp.shared))
        weight = gp.forecast(still)
        friction = gp.forecast(Features(moving - still.own, 0.0 * still.shared))
        return Statics(
            (nominal + weight.mean) * self._signed_inertia,
            np.sqrt(weight.variance) * self._inertia,
            friction.mean * self._signed_inertia,
            np.sqrt(friction.variance) * self._inertia,
        )

    def inverse_dynamics(self, gp: JointProcess, motion: Array) -> tuple[Array, Array]:
        """The effort that `motion`, shape (joints, order + 1), takes; and its deviation."""
        features, nominal = self.at(gp, motion)
        mean, variance, *_ = gp.forecast(features)
        return (nominal + mean) * self._signed_inertia, np.sqrt(variance) * self._inertia

    def nominal_inertia(self, position: Array) -> Array:
        """The mass matrix, signed as the efforts are."""
        if self.body:
            return np.sign(self.prior_gain)[:, None] * self.body.mass_matrix(position)
        return np.diag(self._signed_inertia)

    def friction(self, gp: JointProcess, load: Array | float = 0.0) -> Array:
        """The dry friction that each joint may have under that `load`, with two standard
        deviations to spare. Both are efforts.
        """
        coulomb = self.features.coulomb
        squared = gp.own[:, coulomb].sum(axis=1) ** 2
        dry = np.sqrt(4.0 * gp.mean_square_of_sum(coulomb) - 3.0 * squared) * self._inertia
        return dry + np.abs(load * (gp.own[:, -2] + gp.own[:, -1])) * (self.order > 1)

    def least_friction(self, gp: JointProcess, deviations: float) -> Array:
        """The dry friction that each joint has, with so many standard deviations taken off."""
        coulomb = self.features.coulomb
        mean = gp.own[:, coulomb].sum(axis=1)
        std = np.sqrt(np.maximum(gp.mean_square_of_sum(coulomb) - mean**2, 0.0))
        return np.maximum(mean - deviations * std, 0.0) * self._inertia

    def outside_force(self, gp: JointProcess) -> Array:
        """The effort on each joint that the process takes to come from outside."""
        return -gp.own[:, FORCE] * self._signed_inertia

    def at(self, gp: JointProcess, motion: Array) -> tuple[Features, Array]:
        """The features at `motion`, and the nominal effort over the inertia."""
        shared, nominal = self.rigid(motion)
        own = self.features(motion, gp.own, nominal + shared.dot(gp.shared))
        return Features(own, shared), nominal

    def example(self, gp: JointProcess, measured: Measurement, lag: Array | float = 0.0) -> Example:
        """What a measurement says, if its velocity trails its position by `lag` seconds."""
        parts = np.empty((*measured.states.shape[:2], self.order + 1))
        parts[:, :, :-1], parts[:, :, -1] = measured.states, measured.derivative
        parts[:, :, 0] -= lag * parts[:, :, 1]
        motion = measured.mean(parts)
        shared, nominal = self.rigid(motion)
        # Averaging φ, rather than taking it at the mean state, keeps a reversal's friction right.
        own = measured.mean(self.features(parts, gp.own, nominal + shared.dot(gp.shared)))
        own[:, FORCE] = 1.0
        return Example(Features(own, shared), measured.command * self.prior_gain - nominal, motion)

    def rigid(self, motion: Array) -> tuple[Array, Array]:
        """The shared features, and the nominal effort over the inertia."""
        if not self.body:
            return self._no_body, motion[:, -1]
        regressor, effort = self.body.regressor(motion)
        return regressor / self._inertia[:, None], effort / self._inertia

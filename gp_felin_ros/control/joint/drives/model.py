"""What a drive's target must differ by from the motion that is wanted.

A servo, τ = kp (u − q) − kd q̇, is control-affine in its target u. So the offset u − q is linear in
the same features as an effort is, over kp, with the drive's lag among them. An impedance drive is
such a servo. For a velocity drive the offset is u − q̇.
"""

import math
from collections.abc import Mapping

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.joint.model.features import gravity_waves
from gp_felin_ros.control.joint.model.process import JointProcess
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.gp.weights import Features

BIAS, SPEED, ACCELERATION, JERK, FRICTION, LATE_ACCELERATION, LATE_FRICTION, LOAD = range(8)
"""The first weights."""

TAIL = 0.1
"""Seconds. A drive's integral takes over from its other terms about so late."""

_USUAL = 20.0  # rad/s: the natural frequency of a usual servo, which scales the prior
_SAG, _RUBBING = 0.03, 0.01  # rad or m: the spreads of the offsets for weight and for friction
_CHANGING = 0.1, 0.02, 0.2, 0.2, 0.2, 0.2, 0.2  # of the first weights' spreads, under a payload
_EARLY = 0.03  # s
_SLIDING = 0.002  # rad/s or m/s over which friction is fed forward


class DriveModel:
    """A `motion` has shape (joints, 7): the position, and then the features from `SPEED` on."""

    def __init__(self, settings: ControllerSettings) -> None:
        count, self.prior_gain = len(settings.joints), settings.prior_gain
        self.order = int(settings.command_interface == "velocity")
        """The derivative of the position that the drive takes."""
        self.body, self._compliance = None, 1.0 / (_USUAL**2 * settings.inertia)
        lags = 2.0 / _USUAL, 2.0 / _USUAL**2, 1.0 / _USUAL**3
        own = [_SAG, *((0.05, *lags[:2]) if self.order else lags), _RUBBING, lags[1], _RUBBING]
        own = [each * 5.0 if self.order and i >= FRICTION else each for i, each in enumerate(own)]
        if settings.described:
            from gp_felin_ros.control.joint.model.rigid_body import RigidBody

            self.body = body = RigidBody(settings)
            self._moments = np.flatnonzero(np.arange(len(body.parameter_std)) % 10 < 4)
            load = np.tile([2.0, 2.0, 0.2, *2.0 * body.parameter_std[self._moments]], (count, 1))
            carried = np.zeros(len(body.parameter_std))
            carried[body.payload] = body.payload_std
            changing = np.tile([0.0, 0.0, 0.0, *carried[self._moments]], (count, 1))
        else:
            self._waves = gravity_waves(count, False)
            terms = np.abs(self._waves).sum(axis=2)
            waves = np.tile(_SAG * (terms > 0) / np.maximum(terms, 1), 2)
            load = changing = np.hstack([waves, np.full((count, 6), _RUBBING)])
        self.std = np.hstack([np.tile(own, (count, 1)), load])
        self.changing = np.hstack([np.tile(np.multiply(own, _CHANGING), (count, 1)), changing])
        """The spread of what a payload does to each weight."""
        self._centre = np.zeros(self.std.shape)
        if settings.command_interface == "impedance":
            assert settings.drive_kp is not None
            assert settings.drive_kd is not None
            self._compliance = 1.0 / settings.drive_kp
            self._centre[:, SPEED] = settings.drive_kd / settings.drive_kp
            self.std[:, SPEED] *= 0.2
            if self.body:
                self._centre[:, LOAD : LOAD + 2] = 1.0
                self.std[:, LOAD:] *= 0.5
            self.std[:, LATE_ACCELERATION:LOAD] *= 0.01

    def prior(self) -> JointProcess:
        gp = JointProcess(self.std, np.zeros(0), LOAD - 1)
        gp.own = self._centre
        return gp

    def features(self, motion: Array) -> Features:
        count, position, sliding = len(motion), motion[:, 0], motion[:, FRICTION]
        if body := self.body:
            regressor, effort = body.regressor(motion[:, :3])
            weight = body.effort(motion[:, :2] * [1.0, 0.0], np.zeros(count))
            parts = weight, effort - weight, np.abs(weight) * sliding, regressor[:, self._moments]
            load = np.column_stack(parts) * self._compliance[:, None]
        else:
            angles = self._waves.dot(position)
            # A gear's friction grows with its load, and by another share when it is driven back.
            own = np.sin(position[:, None] * [1.0, 1.0, 2.0, 2.0] + [0.0, 0.5 * np.pi] * 2)
            load = np.hstack([np.sin(angles), np.cos(angles), own[:, 2:], own * sliding[:, None]])
        own = np.column_stack([np.ones(count), motion[:, 1:], load])
        return Features(own, np.zeros((count, 0)))

    def offset(self, gp: JointProcess, motion: Array) -> Array:
        return (self.features(motion).own * gp.own).sum(axis=1)

    def lag(self, gp: JointProcess) -> Array:
        """By which each drive trails a steady motion, s."""
        return gp.own[:, SPEED + self.order]

    def response(self, gp: JointProcess, position: Array) -> Array:
        """c₁, c₂ and c₃ of 1 + c₁s + c₂s² + c₃s²/(1 + TAIL s), which inverts each drive in this
        pose; and the standard deviation of c₁. Shape (4, joints).
        """
        own, speed = gp.own, SPEED + self.order
        c1, c2, c3 = own[:, speed], own[:, speed + 1], own[:, LATE_ACCELERATION]
        inertial = 0.0 * c1
        if self.body:
            inertial = (
                own[:, LOAD + 1] * self._compliance * self.body.mass_matrix(position).diagonal()
            )
        doubt = np.sqrt(np.maximum(gp.mean_square_of_sum(slice(speed, speed + 1)) - c1**2, 0.0))
        if self.order:  # moves are too slow to show more of a velocity loop than its lag
            return np.array([c1 + inertial + c3, 0.0 * c2, 0.0 * c3, doubt])
        return np.array([c1, c2 + inertial, c3, doubt])

    def place(self, positions: Mapping[str, float]) -> None:
        if self.body:
            self.body.place(positions)


class Tails:
    """Completes motions with their friction's sign, and with what has passed a lag of `TAIL`."""

    def __init__(self) -> None:
        self._t, self._input, self._output = -np.inf, np.zeros(1), np.zeros(1)

    def __call__(self, t: float, derivatives: Array, sliding: Array | None = None) -> Array:
        """`derivatives` go up to the jerk. `sliding` is the velocity's mean sign, for a mean."""
        if sliding is None:  # a little early, since the drive takes a while to build the force up
            sliding = np.tanh(derivatives[:, 1:3].dot([1.0, _EARLY]) / _SLIDING)
        new, span = np.column_stack([derivatives[:, 2], sliding]), (t - self._t) / TAIL
        if span > 0.0:  # exact for an input that changes steadily
            kept = math.exp(-span)
            trail = (new - self._input) * (1.0 - kept) / span
            self._output = new + kept * (self._output - self._input) - trail
        self._t, self._input = t, new
        late = np.broadcast_to(self._output, new.shape)
        return np.column_stack([derivatives, sliding, late[:, 0], sliding - late[:, 1]])

"""The linear part of the control law."""

from dataclasses import dataclass
from math import pi, tau
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.floats import Columns, Floats, array_of, columns_of, minus, plus_times
from gp_felin_ros.control.settings import ControllerSettings


class Tracking(NamedTuple):
    """Where the joints are against the reference, and what they should do next."""

    error: Array
    """e = x − x_d, shape (joints, order)."""
    r: Array
    nu: Array
    """The ẋₙ to bring about."""
    state: Array
    """The state expected in the middle of the coming command's hold."""
    desired: Array
    """The reference at that moment, shape (joints, order + 1)."""


@dataclass(slots=True)
class Aim:
    """The state and the reference to go by."""

    state: Columns
    desired: Columns
    ahead: Columns
    """The reference in the middle of the coming command's hold."""
    error: Columns

    def tracking(self, r: Floats, nu: Floats) -> Tracking:
        """With the law's answer, as arrays."""
        error, ahead = array_of(self.error), array_of(self.ahead)
        return Tracking(error, np.array(r), np.array(nu), ahead[:, :-1] + error, ahead)


class TrackingLaw:
    """r = [λᵀ 1] e  and  ν = x_d⁽ⁿ⁾ − λᵀe₂:ₙ − k_c r, so that ẋₙ = ν gives ṙ = −k_c r."""

    def __init__(self, settings: ControllerSettings) -> None:
        self._continuous = [settings.joints.index(name) for name in settings.continuous_joints]
        ones = np.ones((len(settings.joints), 1))
        weights = np.hstack([settings.lambda_, ones])
        feedback = settings.k_c[:, None] * weights + np.hstack([0.0 * ones, settings.lambda_])
        self.lambda_: Array = np.zeros(0)
        self.tune(settings.lambda_, feedback)

    def tune(self, lambda_: Array, feedback: Array) -> None:
        """Take other coefficients of r, and other gains on e, shape (joints, order)."""
        if not np.array_equal(lambda_, self.lambda_):
            self.lambda_, self._coefficients = lambda_, columns_of(lambda_)
            self._error_gain: Array | None = None
        self._opposed = columns_of(-feedback)
        self.gains, self.stiffness = feedback, feedback[:, 0]
        """On each state's error, and on the position's alone."""

    def __call__(self, x: Array, desired: Array, ahead: Array) -> Tracking:
        """`desired` is the reference now, `ahead` in the middle of the coming hold.

        Acting on the reference ahead, with the error carried along, cancels the lag of the hold.
        """
        aim = self.aim(columns_of(x), columns_of(desired), columns_of(ahead))
        return aim.tracking(self.r(aim.error), self.nu(aim.error, aim.ahead))

    def error(self, x: Array, desired: Array) -> Array:
        """e = x − x_d, by the short way round for joints that turn without end."""
        return array_of(self.aim(columns_of(x), columns_of(desired), []).error)

    def aim(self, state: Columns, desired: Columns, ahead: Columns) -> Aim:
        error = [*map(minus, state, desired)]
        for joint in self._continuous:
            error[0][joint] = (error[0][joint] + pi) % tau - pi
        return Aim(state, desired, ahead, error)

    def r(self, error: Columns) -> Floats:
        r = error[-1]
        for coefficients, column in zip(self._coefficients, error):
            r = plus_times(r, coefficients, column)
        return r

    def nu(self, error: Columns, ahead: Columns) -> Floats:
        nu = ahead[-1]
        for gains, column in zip(self._opposed, error):
            nu = plus_times(nu, gains, column)
        return nu

    @property
    def error_gain(self) -> Array:
        """The largest |e₁| that |r| ≤ 1 sustains, per joint: the filter's L¹ norm."""
        if self.lambda_.shape[1] == 1:
            return 1.0 / self.lambda_[:, 0]
        if self._error_gain is None:
            self._error_gain = np.array([_impulse_area(row) for row in self.lambda_])
        return self._error_gain


def _impulse_area(coefficients: Array) -> float:
    """∫|h| for the impulse response h of 1 / (sᵐ + λₘ sᵐ⁻¹ + … + λ₁)."""
    roots = np.roots([1.0, *coefficients[::-1]])
    if np.all(np.abs(roots.imag) <= 1e-4 * np.abs(roots)):
        return 1.0 / coefficients[0] if len(roots) else 1.0  # h keeps its sign
    system = np.eye(len(roots), k=1)
    system[-1] = -coefficients
    step = 20.0 / np.abs(roots.real).min() / 4096
    states, advance = np.eye(len(roots))[:, -1:], expm(system * step)
    while states.shape[1] < 4096:
        states, advance = np.hstack([states, advance @ states]), advance @ advance
    return float(np.abs(states[0]).sum() * step)

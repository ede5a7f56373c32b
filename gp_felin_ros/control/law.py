"""The linear part of the control law."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, expm

from gp_felin_ros.arrays import Array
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


class TrackingLaw:
    """r = [λᵀ 1] e  and  ν = x_d⁽ⁿ⁾ − λᵀe₂:ₙ − k_c r, so that ẋₙ = ν gives ṙ = −k_c r."""

    def __init__(self, settings: ControllerSettings) -> None:
        self._lambda = settings.lambda_
        ones = np.ones((len(settings.joints), 1))
        weights = np.hstack([settings.lambda_, ones])
        feedback = settings.k_c[:, None] * weights + np.hstack([0.0 * ones, settings.lambda_])
        self._filter, self._feedback = block_diag(*weights), block_diag(*feedback)
        self.stiffness = feedback[:, 0]
        """The feedback gain on the position error."""
        self._continuous = [settings.joints.index(name) for name in settings.continuous_joints]

    def __call__(self, x: Array, desired: Array, ahead: Array) -> Tracking:
        """`desired` is the reference now, `ahead` in the middle of the coming hold.

        Acting on the reference ahead, with the error carried along, cancels the lag of the hold.
        """
        error = self.error(x, desired)
        flat = error.ravel()
        nu = ahead[:, -1] - self._feedback.dot(flat)
        return Tracking(error, self._filter.dot(flat), nu, ahead[:, :-1] + error, ahead)

    def error(self, x: Array, desired: Array) -> Array:
        """e = x − x_d, by the short way round for joints that turn without end."""
        error = x - desired[:, :-1]
        for joint in self._continuous:
            error[joint, 0] = (error[joint, 0] + np.pi) % (2.0 * np.pi) - np.pi
        return error

    @cached_property
    def error_gain(self) -> Array:
        """The largest |e₁| that |r| ≤ 1 sustains, per joint: the filter's L¹ norm."""
        return np.array([_impulse_area(row) for row in self._lambda])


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

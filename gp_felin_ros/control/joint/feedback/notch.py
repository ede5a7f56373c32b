"""A notch that keeps a joint's resonance out of the velocity that is fed back."""

import numpy as np

from gp_felin_ros.arrays import Array, Values
from gp_felin_ros.control.floats import Floats
from gp_felin_ros.control.joint.feedback.loop_model import Response

_DEPTH, _WIDTH = 0.05, 0.5  # the damping ratios of its zeros and of its poles


def _coefficients(frequency: Values, period: float) -> tuple[Values, Values, Values]:
    """The notch is 1 − b (1 − z⁻²) / (1 + a₁ z⁻¹ + a₂ z⁻²), by Tustin's rule. 0 rad/s: none."""
    angle = np.where(frequency, np.minimum(frequency * period, 3.0), 1.0)
    wide = _WIDTH * np.sin(angle)
    cut = (frequency > 0.0) * (1.0 - _DEPTH / _WIDTH) * wide
    return cut / (1.0 + wide), -2.0 * np.cos(angle) / (1.0 + wide), (1.0 - wide) / (1.0 + wide)


def response(back: Response, frequency: Values, period: float) -> Response:
    """`back` is z⁻¹ at each frequency."""
    b, a1, a2 = _coefficients(frequency, period)
    return 1.0 - b * (1.0 - back * back) / (1.0 + back * (a1 + a2 * back))


class Notch:
    def __init__(self) -> None:
        self._coefficients: tuple[Values, Values, Values] | None = None
        self.interrupt()

    def tune(self, frequency: Array, period: float) -> None:
        if not frequency.any():
            self.interrupt()
        self._coefficients = _coefficients(frequency, period) if frequency.any() else None

    def interrupt(self) -> None:
        self._past: tuple[Array, ...] | None = None

    def __call__(self, measured: Floats) -> Floats:
        if self._coefficients is None:
            return measured
        velocity, (b, a1, a2) = np.array(measured), self._coefficients
        x1, x2, y1, y2 = self._past or (velocity, velocity, 0.0 * velocity, 0.0 * velocity)
        ringing = b * (velocity - x2) - a1 * y1 - a2 * y2
        self._past = velocity, x1, ringing, y1
        return (velocity - ringing).tolist()

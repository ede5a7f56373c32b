"""How fast a joint really slid in each part of a window, and whether it slid at all."""

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.derivative import Measurement
from gp_felin_ros.control.joint.feedback.sensors import Sensors
from gp_felin_ros.control.joint.feedback.windows import Window

_CLEAR = 3.0  # standard deviations
_STANDING = 2e-4  # rad/s or m/s that count as no speed, however fine the sensors
_PRESLIDING = 0.01  # rad/s or m/s below which friction also depends on the way there
_PRESLIDING_SHARE = 0.1  # of the friction, that this may take


def sliding(window: Window, sensors: Sensors) -> tuple[Measurement, Array]:
    """The measurement, with the reference's velocity wherever the joint's agrees with it; and the
    share of each joint's dry friction that the window leaves open, since it was static.

    Friction changes within a few mrad/s, which is less than most sensors resolve in a window.
    """
    measured, expected = window.measurement, window.expected
    if expected is None or measured.states.shape[2] < 2:
        return measured, 0.0 * sensors.lag
    states, planned = measured.states.copy(), expected[:, :, 1]
    # The positions show far better than any part whether the joint has kept up, or has stuck.
    behind = window.travel - measured.weights.dot(planned)
    planned = planned - sensors.lag * expected[:, :, 2]
    likely = planned + behind * (np.abs(behind) > _CLEAR * sensors.travel_noise)
    likely *= likely * planned > 0.0
    noise, speed = np.maximum(sensors.part_noise, _STANDING), states[:, :, 1]
    speed[:] = np.where(np.abs(speed - likely) < _CLEAR * noise, likely, speed)
    static = np.exp(-((speed / noise) ** 2))
    static += _PRESLIDING_SHARE * np.exp(-((speed / _PRESLIDING) ** 2))
    return measured._replace(states=states), measured.weights.dot(static)

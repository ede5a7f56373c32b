"""A recorded motion, as a trajectory that can be followed again."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gp_felin_ros.arrays import Array
from gp_felin_ros.errors import InputError
from gp_felin_ros.recordings.recording import Recording, listed
from gp_felin_ros.robot.requests import MOST_POINTS, Request

_SPACING = 0.02  # s between the points
_SMOOTHING = 0.06  # s: takes out the sensors' noise and a hand's tremor, and never overshoots
_MOST_POINTS = MOST_POINTS - 50  # the rest is for the margins
_SLOWEST, _FASTEST = 0.01, 10.0
_APPROACH_SPEED, _LEAST_APPROACH = 0.25, 1.0  # rad/s or m/s on average; and s


def stretch(recording: Recording, whole: bool) -> tuple[float, float]:
    """When the joints were last led by hand, s. Of a log that cannot tell, it is the whole."""
    if not recording.joints or any(f"{j}/position" not in recording for j in recording.joints):
        raise InputError(f"{recording.name} lacks positions of {listed(recording.joints)}")
    times = [recording[f"{joint}/position"].time for joint in recording.joints]
    if whole or (name := f"{recording.joints[0]}/kp") not in recording:
        return max(each[0] for each in times), min(each[-1] for each in times)
    time, gain = recording[name]
    if not len(led := np.flatnonzero(gain == 0.0)):  # only floating joints have no stiffness
        raise InputError(
            f"the joints were never led by hand in {recording.name}; --whole plays all of it"
        )
    return time[led[np.diff(led, prepend=-2) > 1][-1]], time[led[-1]]


def recorded_path(recording: Recording, start: float, end: float) -> Array:
    """Positions every `_SPACING`, shape (points, joints), from rest to rest."""
    if (end - start) / _SPACING > _MOST_POINTS:
        raise InputError(
            f"{recording.name} lasts {end - start:.0f} s, and a trajectory holds at most "
            f"{_MOST_POINTS * _SPACING:.0f} s of it"
        )
    series = [recording[f"{joint}/position"] for joint in recording.joints]
    margin, step = 4.0 * _SMOOTHING, 0.25 * _SPACING
    times = np.clip(np.arange(start - margin, end + margin + _SPACING, step), start, end)
    path = np.transpose([np.interp(times, *each) for each in series])
    if end - start < _SPACING or not np.isfinite(path).all():
        raise InputError(f"{recording.name} holds no unbroken motion of {recording.joints}")
    return gaussian_filter1d(path, _SMOOTHING / step, axis=0, mode="nearest")[::4]


def replay(joints: list[str], path: Array, present: Array, speed: float = 1.0) -> Request:
    """Go slowly from `present` to the start of `path`, and follow it at `speed` times its pace."""
    if not _SLOWEST <= speed <= _FASTEST:
        raise InputError(f"the speed must be from {_SLOWEST:g} to {_FASTEST:g}, not {speed:g}")
    spacing = _SPACING / speed
    velocity = np.gradient(path, spacing, axis=0)
    values = np.stack([path, velocity, np.gradient(velocity, spacing, axis=0)], axis=2)
    values[[0, -1], :, 1:] = 0.0
    approach = _LEAST_APPROACH + np.abs(path[0] - present).max() / _APPROACH_SPEED
    approach /= min(speed, 1.0)
    offsets = np.round(1e9 * (approach + spacing * np.arange(len(path)))).astype(np.int64)
    return Request(joints, 0, offsets, values)

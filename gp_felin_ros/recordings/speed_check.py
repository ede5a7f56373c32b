"""A logged velocity, held against the logged position."""

import numpy as np

from gp_felin_ros.recordings.recording import Recording

_STRETCHES, _LONGEST = 200, 0.1  # each is long beside the noise, and in s short beside a move
_EXPLAINED = 0.8  # the squared correlation from which the two tell of one motion


def speed_ratio(recording: Recording, joint: str) -> float | None:
    """The velocity over the position's slope; None unless the log shows that clearly."""
    if f"{joint}/velocity" not in recording:
        return None
    (time, position), (at, velocity) = (recording[f"{joint}/{s}"] for s in ("position", "velocity"))
    if len(time) < 12 or not np.isfinite(position).all() or not np.isfinite(velocity).all():
        return None
    speeds = np.interp(time, at, velocity)
    claimed = np.append(0.0, np.cumsum(0.5 * (speeds[1:] + speeds[:-1]) * np.diff(time)))
    step = max(min(len(time) // _STRETCHES, int(_LONGEST / np.median(np.diff(time)))), 1)
    travel, integral = np.diff(position[::step]), np.diff(claimed[::step])
    usual = np.abs(travel) <= 10.0 * np.percentile(np.abs(travel), 95)  # no wraps, no jumps
    travel, integral = travel[usual], integral[usual]
    agreement = travel.dot(integral)
    if agreement**2 <= _EXPLAINED * travel.dot(travel) * integral.dot(integral):
        return None
    return float(agreement / travel.dot(travel))

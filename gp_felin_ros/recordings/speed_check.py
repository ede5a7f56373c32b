"""A logged velocity, held against the logged position."""

import numpy as np

from gp_felin_ros.recordings.recording import Recording

_STRETCHES = 200


def speed_ratio(recording: Recording, joint: str) -> float | None:
    """The velocity over the position's slope; None unless the log shows that clearly."""
    if f"{joint}/velocity" not in recording:
        return None
    (time, position), (at, velocity) = (recording[f"{joint}/{s}"] for s in ("position", "velocity"))
    if len(time) < 12 or not np.isfinite(position).all() or not np.isfinite(velocity).all():
        return None
    speeds = np.interp(time, at, velocity)
    claimed = np.append(0.0, np.cumsum(0.5 * (speeds[1:] + speeds[:-1]) * np.diff(time)))
    step = max(min(len(time) // _STRETCHES, int(0.1 / np.median(np.diff(time)))), 1)
    travel, integral = np.diff(position[::step]), np.diff(claimed[::step])
    usual = np.abs(travel) <= 10.0 * np.percentile(np.abs(travel), 95)  # no wraps, no jumps
    travel, integral = travel[usual], integral[usual]
    agreement = travel.dot(integral)
    if agreement**2 <= 0.8 * travel.dot(travel) * integral.dot(integral):
        return None
    return float(agreement / travel.dot(travel))

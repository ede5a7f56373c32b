"""A start pose and moves that a described robot can do."""

from typing import NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.detours import PEAK_OVER_MEAN_SPEED
from gp_felin_ros.control.joint.model.ratings import holding_efforts, poses, slides, stated
from gp_felin_ros.control.joint.model.rigid_body import Links
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.errors import InputError

MOVE_TIME = (1.5, 2.0)  # s
_PEAK_ACCELERATION = 5.78  # of a minimum-jerk move of unit length and time
_SWING = {False: 0.5, True: 0.1}  # rad, and m for a prismatic joint
_OF_RANGE, _OF_LIMIT = 0.3, 0.7  # of a joint's range, and of its speed and acceleration limits
_FOR_GRAVITY, _FOR_MOTION = 0.65, 0.2  # of the effort limit; the rest is for friction and error


class Box(NamedTuple):
    """Moves go between poses within `centre` ± `amplitude`."""

    centre: Array
    amplitude: Array


def choose_box(settings: ControllerSettings, links: Links, rotor: Array) -> Box:
    """Near the description's home or zero pose, or else where the robot is lighter to hold."""
    lower, upper = settings.position_min, settings.position_max
    peak_speed = 2.0 * PEAK_OVER_MEAN_SPEED / MOVE_TIME[0]  # for a unit of amplitude
    peak_acceleration = 2.0 * _PEAK_ACCELERATION / MOVE_TIME[0] ** 2
    amplitude = np.minimum.reduce(
        [
            np.array([_SWING[each] for each in slides(settings).tolist()]),
            _OF_RANGE * (upper - lower),
            _OF_LIMIT * settings.velocity_limit / peak_speed,
            _OF_LIMIT * settings.acceleration_limit / peak_acceleration,
        ]
    )
    home = np.array([each or 0.0 for each in stated(settings, "home")])
    centre, amplitude = _bearable(settings, links, home, amplitude)
    inertia = np.abs(links.mass_matrix(centre)) + np.diag(rotor)
    cost = peak_acceleration * inertia
    cost += np.diag(peak_speed * stated(settings, "damping") + stated(settings, "spring")[:, 0])
    for _ in range(20):  # shrink most the joints that load the busiest motor most
        if (excess := cost.dot(amplitude) / settings.effort_limit).max() <= _FOR_MOTION:
            break
        blame = cost[excess.argmax()] * amplitude
        amplitude = amplitude * (1.0 - 0.3 * blame / blame.max())
    return Box(centre, amplitude)


def _bearable(settings: ControllerSettings, links: Links, home: Array, amplitude: Array) -> Box:
    """A seeded random search, which redraws a quarter of the joints at a time."""
    corners = np.random.default_rng(0).choice([-1.0, 1.0], (24, len(home)))
    candidates = poses(settings, 60)

    def load(centre: Array, swing: Array) -> tuple[Array, Array]:
        margin = 1.3 * swing  # room for an overshoot
        centre = np.clip(centre, settings.position_min + margin, settings.position_max - margin)
        efforts = holding_efforts(links, centre + corners * swing).max(axis=0)
        return centre, efforts / settings.effort_limit

    for swing in (amplitude, 0.5 * amplitude, 0.25 * amplitude):
        centre, shares = load(home, swing)
        for index, candidate in enumerate(np.tile(candidates, (4, 1))):
            if shares.max() <= _FOR_GRAVITY:
                return Box(centre, swing)
            changed = np.random.default_rng(index).random(len(home)) < max(0.25, 1.0 / len(home))
            other = load(np.where(changed, candidate, centre), swing)
            if _overload(other[1]) < _overload(shares):
                centre, shares = other
    joint, limit = settings.joints[shares.argmax()], settings.effort_limit[shares.argmax()]
    raise InputError(
        f"in the lightest pose that was found, {joint} needs {shares.max() * limit:.3g} to bear "
        f"its links, more than {_FOR_GRAVITY:.0%} of its effort limit of {limit:.3g}. Correct the "
        "description, or pass -p effort_limit:=[...] or fewer -p joints:=[...]"
    )


def _overload(shares: Array) -> float:
    return float(np.maximum(shares - _FOR_GRAVITY, 0.0).sum())

"""Refuses a plan that the limits do not allow, before anything moves."""

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.controller import Controller
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.errors import InputError
from gp_felin_ros.robot.curve import Curve
from gp_felin_ros.robot.jobs import Job, blocks

_TOLERANCE = 0.01  # rad or m by which a plan's first point may differ from the setpoint
_ROUNDED = 1e-3  # rad or m by which a planner's limits may differ from ours
_AVERAGE = 0.1  # s over which speed and acceleration count; the limiter rounds off briefer peaks
_SLACK = np.array([1.02, 1.1, 1.0])  # planners' own limits hold only at their grid points
_MOST_POSES = 48  # of a block, at which a rigid body is asked


def allowed_range(settings: ControllerSettings, present: Array | None) -> tuple[Array, Array]:
    """A joint that is outside its limits at `present` may stay there, or come back."""
    lowest, highest = settings.position_min, settings.position_max
    if present is not None:
        lowest = np.where(present < lowest, present - _TOLERANCE, lowest)
        highest = np.where(present > highest, present + _TOLERANCE, highest)
    return lowest, highest


def check_positions(settings: ControllerSettings, positions: Array, present: Array | None) -> None:
    lowest, highest = allowed_range(settings, present)
    if (outside := (positions < lowest - _ROUNDED) | (positions > highest + _ROUNDED)).any():
        point, joint = np.argwhere(outside)[0]
        raise InputError(
            f"point {point} puts {settings.joints[joint]} at {positions[point, joint]:.5g}, "
            f"outside position_min and position_max ({settings.position_min[joint]:.5g} to "
            f"{settings.position_max[joint]:.5g})"
        )


def check_pace(controller: Controller, curve: Curve) -> Job[None]:
    """Holds the speed, the acceleration and the nominal model's effort to their limits."""
    settings, (times, values) = controller.settings, curve.knots
    limits = np.array([settings.velocity_limit, settings.acceleration_limit, settings.effort_limit])
    if np.isinf(limits).all():
        return
    # The end is left out, since a chunk of a stream stops there only if no other follows.
    latest = max(curve.end - _AVERAGE, curve.start)
    for block in blocks(len(times) - 1):
        if block.start:
            yield
        own = times[block.start : block.stop + 1]
        t = np.interp(np.arange(0.0, len(own) - 1, 1 / 16), np.arange(len(own)), own)
        t = np.minimum(t[np.diff(t // (0.2 * _AVERAGE), prepend=np.inf) != 0.0], latest)
        stencil = t + np.array([[-_AVERAGE], [0.0], [_AVERAGE]])
        run_up = np.minimum(stencil - curve.start, 0.0)[:, :, None] * values[0, :, 1]
        earlier, position, later = curve.positions(stencil) + run_up
        acceleration = (earlier - 2.0 * position + later) / _AVERAGE**2
        motion = np.stack([position, 0.5 * (later - earlier) / _AVERAGE, acceleration], axis=2)
        needs = np.abs([(later - position) / _AVERAGE, acceleration, _efforts(controller, motion)])
        shares = needs / (_SLACK[:, None] * limits)[:, None]
        for name, need, share, limit in zip(_LIMITS, needs, shares, limits):
            if share.max() > 1.0:
                when, joint = np.unravel_index(share.argmax(), share.shape)
                raise InputError(
                    f"it is too fast: at {t[when]:.2f} s {settings.joints[joint]} needs "
                    f"{need[when, joint]:.3g} or more, past {name} {limit[joint]:.4g}"
                )


_LIMITS = ("velocity_limit", "acceleration_limit", "effort_limit")


def _efforts(controller: Controller, motion: Array) -> Array:
    """By the nominal model. Zero where a slower plan would not help, or where none was asked."""
    settings = controller.settings
    efforts = motion[:, :, 2] * settings.inertia * (settings.model == "joint")
    if not (body := getattr(controller.model, "body", None)):
        return efforts
    hardest = np.argsort(np.abs(efforts / settings.effort_limit).max(axis=1))[-_MOST_POSES // 2 :]
    efforts = np.zeros_like(efforts)
    for row in {*hardest.tolist(), *range(0, len(motion), 1 + 2 * len(motion) // _MOST_POSES)}:
        efforts[row] = body.effort(motion[row, :, :2], motion[row, :, 2])
        if np.any(np.abs(efforts[row]) > settings.effort_limit):
            still = motion[row] * [1.0, 0.0, 0.0]
            efforts[row] *= np.abs(body.effort(still[:, :2], still[:, 2])) < settings.effort_limit
    return efforts

"""The settings of a fit: those that were asked for, checked against the log and completed by it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gp_felin_ros.analysis.fitting.estimates import Estimates
from gp_felin_ros.analysis.fitting.joint_names import sources_of, spelt_as
from gp_felin_ros.analysis.fitting.windows import Log, Windows
from gp_felin_ros.arrays import Array
from gp_felin_ros.control.derivative import white_noise
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.description.macros import has_macros
from gp_felin_ros.errors import InputError
from gp_felin_ros.files import read_xml, resolve
from gp_felin_ros.recordings.recording import Recording
from gp_felin_ros.recordings.speed_check import speed_ratio

_SHAPING = ("urdf", "xacro_args", "robot_description", "gravity", "k_c", "lambda", "budget")
_PER_JOINT = ("effort_limit", "continuous_joints", "negative_g")
"""With `_SHAPING`, the settings that a recorded run hands on."""
_LEAST_TRAVEL = 1e-3  # rad or m


def asked_settings(
    recording: Recording, given: Mapping[str, Any], wanted: list[str], also: tuple[str, ...] = ()
) -> tuple[ControllerSettings, list[str]]:
    """The settings so far, and the recording's names of their joints.

    Those are `wanted` unless `given` names some. A run hands on the per-joint settings `also`.
    """
    recorded = recording.controller
    if "joints" in given:
        wanted = list(ControllerSettings.parse({"joints": given["joints"]}).joints)
    keys = _SHAPING + _PER_JOINT * (wanted == recording.joints)
    kept = {key: recorded[key] for key in keys if key in recorded}
    if also and set(wanted) <= set(recording.joints):
        own = {key: [recording.setting(key, joint) for joint in wanted] for key in also}
        kept |= {key: values for key, values in own.items() if None not in values}
        kept |= {key: recorded[key] for key in ("command_delay",) if key in recorded}
    if "urdf" in given or "robot_description" in given:
        kept = {
            key: value for key, value in kept.items() if key not in ("urdf", "robot_description")
        }
    urdf = str(kept.get("urdf", ""))
    if urdf and (not resolve(urdf).is_file() or has_macros(read_xml(resolve(urdf)))):
        raise InputError(
            f"the run used {urdf}, which is missing here or has macros that a recording may not "
            "start: name the file with -p urdf:=FILE, or fit without it by -p urdf:="
        )
    asked = ControllerSettings.parse({**kept, **given, "joints": wanted})
    if asked.model != "joint" or asked.order != 2:
        raise InputError("fit makes models of the kind `joint`, of order 2")
    if asked.description and "joints" not in given:
        wanted = [spelt_as(name, asked.description.movable) for name in wanted]
        asked = ControllerSettings.parse({**kept, **given, "joints": wanted})
    if asked.description and not set(wanted) <= set(asked.description.movable):
        raise InputError(
            f"the log has {wanted}, but the description has {asked.description.movable}: "
            "give those that the log's columns are, in their order, as -p joints:=[...]"
        )
    if asked.description:
        recording.notes += [n for n in asked.description.notes if n not in recording.notes]
    return asked, sources_of(wanted, recording.joints)


def fittable(recording: Recording) -> list[str]:
    """Leaves out a gripper that rests, or has no effort, unless nothing would be left."""
    able = [
        joint
        for joint in recording.joints
        if f"{joint}/command" in recording
        and moves(recording[f"{joint}/position"].values)
        and np.ptp(np.nan_to_num(recording[f"{joint}/command"].values))
    ]
    if able and (left := [joint for joint in recording.joints if joint not in able]):
        recording.notes.append(f"Not fitted, for want of motion or effort: {', '.join(left)}.")
    return able or recording.joints


def moves(position: Array) -> bool:
    position = position[np.isfinite(position)]
    return len(position) > 5 and np.ptp(position) > max(_LEAST_TRAVEL, 10.0 * white_noise(position))


def check_log(
    asked: ControllerSettings, recording: Recording, sources: list[str], log: Log
) -> None:
    for name, source, effort, position in zip(
        asked.joints, sources, log.efforts.T, log.states[:, :, 0].T
    ):
        if not moves(position):
            raise InputError(
                f"{name} does not move: it travels {np.ptp(position):.2g}, so nothing can be fitted"
            )
        if not np.ptp(effort):
            raise InputError(f"the effort of {name} never changes, so nothing can be fitted")
        if (ratio := speed_ratio(recording, source)) and not 0.7 < ratio < 1.4:
            raise InputError(
                f"the velocity of {name} is {ratio:.3g} times the slope of its position: name the "
                "right units or leave that column out, with --columns"
            )
        joint = asked.description.joints[name] if asked.description else None
        if joint and not joint.lower - 1.0 < position.min() <= position.max() < joint.upper + 1.0:
            raise InputError(
                f"{name} goes from {position.min():.3g} to {position.max():.3g}, far outside its "
                "limits in the description. "
                + recording.maybe_degrees.get(source, "If those are degrees, say so with --columns")
            )


def provisional(asked: ControllerSettings, log: Log, windows: Windows) -> ControllerSettings:
    """Settings whose scales suit the log."""
    from_log = {"effort_limit": _rounded(np.abs(log.efforts).max(axis=0))}
    if asked.described:
        from gp_felin_ros.control.joint.model.ratings import completed, stated

        rated = completed(asked)
        scales = {
            key: rated.given.get(key) for key in ("inertia", "rotor_inertia", "continuous_joints")
        }
        if np.isfinite(stated(asked, "effort")).all():
            from_log = {"effort_limit": stated(asked, "effort").tolist()}
    else:
        spread = np.maximum(windows.motion[:, :, 2].std(axis=0), 1e-6)
        scales = {"inertia": _rounded(log.efforts.std(axis=0) / spread)}
    return asked.extended({k: v for k, v in (from_log | scales).items() if not asked.states(k)})


def settled(
    asked: ControllerSettings, settings: ControllerSettings, found: Estimates, recorded: Any
) -> tuple[ControllerSettings, bool]:
    """With the inertias that the log has determined, and whether that leaves none a mere scale."""
    inertia, _, known = map(np.array, zip(*found.inertia))
    changes: dict[str, Any] = {}
    if asked.described:
        rotor, _, sure = map(np.array, zip(*found.rotor))
        rotor, inertia = (each * np.sign(settings.prior_gain) for each in (rotor, inertia))
        known &= inertia > 0.0
        if settings.rotor_inertia is not None:
            changes["rotor_inertia"] = _rounded(
                np.where(sure & (rotor > 0), rotor, settings.rotor_inertia)
            )
    elif (backwards := known & (inertia < 0.0)).any():
        changes["negative_g"] = backwards.tolist()
    fallback = settings.inertia if recorded is None else recorded
    changes["inertia"] = _rounded(np.where(known, np.abs(inertia), fallback))
    settled = settings.extended({k: v for k, v in changes.items() if not asked.states(k)})
    return settled, bool(known.all() or asked.described or asked.states("inertia") or recorded)


def _rounded(values: Array) -> list[float]:
    return [float(f"{value:.3g}") for value in values]

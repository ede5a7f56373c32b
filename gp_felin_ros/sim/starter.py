"""A first parameter file for a robot, from its description."""

import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gp_felin_ros.configuration.parameter_file import yaml_value
from gp_felin_ros.control.joint.model.ratings import (
    completed,
    error_limits,
    ratings,
    rounded,
    stated,
)
from gp_felin_ros.control.joint.model.rigid_body import links_of
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.description import Description, read_file
from gp_felin_ros.errors import InputError
from gp_felin_ros.files import resolve
from gp_felin_ros.parameters import AUTO
from gp_felin_ros.sim.choreography import MOVE_TIME, choose_box

_GRIPPER = re.compile("finger|gripper|thumb|knuckle|jaw", re.IGNORECASE)
_QUICKEST_DAMPING = 0.005  # s: inertia over damping
_SHAPING = (
    *("joints", "xacro_args", "gravity", "effort_limit", "inertia", "rotor_inertia"),
    *("position_min", "position_max", "velocity_limit"),
)
Line = tuple[str, Any, str]
"""A parameter, its value and a comment."""


def starter(robot: str, changes: Mapping[str, Mapping[str, Any]]) -> str:
    """The file's text, with each node's `changes`. Those that describe the robot shape the rest."""
    robot = robot if "://" in robot else str(resolve(robot).absolute())
    given = {key: value for key, value in changes["controller"].items() if key in _SHAPING}
    arguments = ControllerSettings.declarations()["xacro_args"].kind.convert(
        given.get("xacro_args", [])
    )
    description = read_file(robot, arguments)
    given = {"joints": given.get("joints") or _own_joints(description), **given, "urdf": robot}
    settings = ControllerSettings.parse(given)
    links = links_of(settings)
    rated = ratings(settings, links)
    if not (settings.states("inertia") or settings.states("rotor_inertia")):
        # So much damping on so little inertia can only come from a gear, which has a rotor too.
        geared = _QUICKEST_DAMPING * stated(settings, "damping") * (stated(settings, "rotor") == 0)
        settings = settings.extended({"rotor_inertia": rounded(np.maximum(rated.rotor, geared))})
    settings = completed(settings)
    if not settings.states("velocity_limit") or np.isinf(settings.velocity_limit).any():
        settings = settings.extended({"velocity_limit": rated.velocity.tolist()})
    effort, rotor = settings.effort_limit, settings.rotor_inertia
    rotor = rated.rotor if rotor is None else rotor
    added = 2.0 * rotor * (stated(settings, "rotor") == 0.0)
    box = choose_box(settings, links, rotor + added)
    centre, size = box.centre.round(4), np.minimum(rated.size, effort)

    def origin(field: str, absent: str = "guessed") -> str:
        values = stated(settings, field)
        lacking = np.compress(
            np.isinf(values) if field != "rotor" else values == 0, settings.joints
        )
        if not len(lacking):
            return "From the description."
        which = "" if len(lacking) == len(values) else f" for {', '.join(lacking)}"
        return f"{absent.upper()}{which}: the description gives none, or zero."

    shared: list[Line] = [("joints", settings.joints, _left_out(description, settings.joints))]
    shared += [(name, settings.portable().get(name), "") for name in ("xacro_args", "gravity")]
    controller: list[Line] = [
        ("urdf", robot, " ".join(description.notes)),
        ("k_c", AUTO, "The feedback is designed from the loop, which the first moves measure."),
        ("lambda", AUTO, ""),
        ("rotor_inertia", rounded(rotor), origin("rotor") + " Too low is safer."),
        ("inertia", settings.inertia, "Links and rotor in a usual pose."),
        ("continuous_joints", settings.continuous_joints or None, ""),
        ("effort_limit", rounded(effort, 6), origin("effort")),
        ("velocity_limit", rounded(settings.velocity_limit, 5), origin("velocity")),
        ("position_min", settings.position_min, origin("lower", "unlimited")),
        ("position_max", settings.position_max, ""),
        ("on_fault", "hold", "After a broken limit, brake and hold rather than fall."),
        ("error_limit", error_limits(settings), "GUESSED, like the next three."),
        ("acceleration_limit", rounded(0.6 * effort / (rated.heaviest + rotor), 2), ""),
        ("effort_rate_limit", rounded(250.0 * effort), ""),
        ("force_limit", rounded(0.6 * effort), "Stops on a collision. Lower it after a first run."),
    ]
    plant: list[Line] = [
        ("mujoco_model", robot, ""),
        ("contacts", False if description.format == "MJCF" else None, "The moves avoid nothing."),
        ("initial_state", np.column_stack([centre, 0.0 * centre]).ravel(), "Position, velocity."),
        ("armature", rounded(added), "GUESSED, like the next two, and unknown to the controller."),
        ("friction", rounded(0.02 * size * (stated(settings, "friction") == 0), 2), ""),
        ("damping", rounded(0.02 * size / np.maximum(rated.velocity, 1.0), 2), ""),
        ("mass_error", 0.05, "Each link's mass is off by up to this share."),
        ("state_noise", [1e-5, 1e-3], ""),
        ("delay", 1, ""),
        ("duration", 20.0, ""),
    ]
    reference: list[Line] = [
        ("shape", "moves", "To random poses within offset ± amplitude."),
        ("offset", centre, ""),
        ("amplitude", rounded(box.amplitude, 2), ""),
        ("move_time", MOVE_TIME, ""),
    ]
    head = (
        f"For {Path(robot).name}. Simulate it with `gp-felin sim FILE`. Check what is marked as "
        "guessed, then drive the robot with "
        "`ros2 launch gp_felin_ros robot.launch.py config:=FILE`."
    )
    sections = {"controller": controller, "plant": plant, "reference": reference}
    text = _comment(head, "") + _section("/**", shared)
    for node, own in changes.items():
        kept = {name: own[name] for name in own if name not in ("joints", "xacro_args", "gravity")}
        lines = [line for line in sections.get(node, []) if line[0] not in kept]
        lines += [(name, value, "As you gave it.") for name, value in kept.items()]
        text += f"\n{_section(f'/**/{node}', lines)}" * bool(lines)
    return text


def _own_joints(description: Description) -> list[str]:
    """Those with a motor and something to move; a gripper's only if there are no others."""
    joints = description.joints
    able = [
        name
        for name in description.movable
        if not (
            joints[name].mimic or joints[name].passive or joints[name].lower == joints[name].upper
        )
    ]
    if not able:
        raise InputError(f"{description.source} has no joint that a motor could move")
    if not (loaded := [name for name in able if description.mass_beyond(name) > 0.0]):
        raise InputError(f"{description.source} gives its links no mass: add <inertial> to each")
    arm = [name for name in loaded if not any(map(_GRIPPER.search, description.chain(name)))]
    return arm or loaded


def _left_out(description: Description, joints: tuple[str, ...]) -> str:
    others = [name for name in description.movable if name not in joints]
    names = ", ".join(others[:6]) + f" and {len(others) - 6} more" * (len(others) > 6)
    return f"Left out as gripper, mimic, passive or massless joints: {names}." * bool(others)


def _section(node: str, lines: list[Line]) -> str:
    text = f"{node}:\n  ros__parameters:\n"
    for name, value, comment in lines:
        if value is None:
            continue
        value = np.asarray(value).tolist() if isinstance(value, np.ndarray | tuple) else value
        if (
            isinstance(value, list)
            and value
            and all(each == value[0] != str(each) for each in value)
        ):
            value = value if name == "gravity" else value[0]
        line = f"    {name}: {yaml_value(value)}"
        if isinstance(value, list):  # names may hold spaces, so break between the items alone
            line = f"    {name}: ["
            for item in map(yaml_value, value):
                wraps = len(line.rpartition("\n")[2]) + len(item) > 98 and not line.endswith("[")
                line = f"{line.rstrip()}\n      {item}, " if wraps else f"{line}{item}, "
            line = line.removesuffix(", ") + "]"
        if comment and len(line) + len(comment) < 97 and comment.isprintable():
            text += f"{line}  # {comment}\n"
        else:
            text += f"{_comment(comment, '    ')}{line}\n"
    return text


def _comment(text: str, indent: str) -> str:
    return "".join(f"{indent}# {line}\n" for line in textwrap.wrap(" ".join(text.split()), 94))

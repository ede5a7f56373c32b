"""A first parameter file for a robot, from its description."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gp_felin_ros.configuration.commented import Line, comment_lines, section
from gp_felin_ros.configuration.interfaces import Choice, choose, commandable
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
from gp_felin_ros.sim.starter_drives import controller_lines, plant_lines, with_gains

_GRIPPER = re.compile("finger|gripper|thumb|knuckle|jaw", re.IGNORECASE)
_QUICKEST_DAMPING = 0.005  # s: inertia over damping
_STATED_ONCE = ("joints", "xacro_args", "gravity", "command_interface")
_SHAPING = (
    *("joints", "xacro_args", "gravity", "effort_limit", "inertia", "rotor_inertia"),
    *("position_min", "position_max", "velocity_limit"),
)


class Setup(NamedTuple):
    text: str
    """Of the parameter file."""
    choice: Choice


def starter(robot: str, changes: Mapping[str, Mapping[str, Any]]) -> str:
    return setup(robot, changes).text


def setup(robot: str, changes: Mapping[str, Mapping[str, Any]]) -> Setup:
    """The file, with each node's `changes`. Those that describe the robot shape the rest."""
    robot = robot if "://" in robot else str(resolve(robot).absolute())
    given = {key: value for key, value in changes["controller"].items() if key in _SHAPING}
    arguments = ControllerSettings.declarations()["xacro_args"].kind.convert(
        given.get("xacro_args", [])
    )
    description = read_file(robot, arguments)
    given = {"joints": given.get("joints") or _own_joints(description), **given, "urdf": robot}
    settings = ControllerSettings.parse(given)
    links = links_of(settings)
    choice = choose(description, settings.joints, changes["controller"])
    interface = choice.route.interface
    sends_effort, massless = "effort" in choice.route.claimed, not _loaded(description)
    if massless and sends_effort and "joints" not in changes["controller"]:
        raise InputError(f"{description.source} gives its links no mass: add <inertial> to each")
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
    # A drive's maker tunes it on the true rotor. We tune an impedance on the one that we know.
    tuned_on = rotor if interface == "impedance" else rotor + added
    choice, drive = with_gains(choice, settings, links, tuned_on, changes["controller"])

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
    shared += [("command_interface", interface, " ".join(choice.notes))] * choice.connected
    guards = {"effort": " three", "impedance": " two"}.get(interface, "")
    rate_limit = np.minimum(250.0 * effort, choice.driver.effort_rate_limit or np.inf)
    rate_origin = "No more than the driver lets through." * bool(choice.driver.effort_rate_limit)
    controller: list[Line] = [
        ("urdf", robot, " ".join(description.notes)),
        *controller_lines(choice, drive),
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
        ("error_limit", error_limits(settings), f"GUESSED, like the next{guards}."),
        ("acceleration_limit", rounded(0.6 * effort / (rated.heaviest + rotor), 2), ""),
        ("effort_rate_limit", rounded(rate_limit) if sends_effort else None, rate_origin),
    ]
    if interface == "effort":
        advice = "Stops on a collision. Lower it after a first run."
        controller.append(("force_limit", rounded(0.6 * effort), advice))
    if massless and not sends_effort:  # it would teach the model nothing
        unknown = ("urdf", "rotor_inertia", "inertia", "effort_limit")
        controller = [line for line in controller if line[0] not in unknown]
    plant: list[Line] = [
        ("mujoco_model", robot, ""),
        ("contacts", False if description.format == "MJCF" else None, "The moves avoid nothing."),
        ("initial_state", np.column_stack([centre, 0.0 * centre]).ravel(), "Position, velocity."),
        ("armature", rounded(added), "GUESSED, like the next two, and unknown to the controller."),
        ("friction", rounded(0.02 * size * (stated(settings, "friction") == 0), 2), ""),
        ("damping", rounded(0.02 * size / np.maximum(rated.velocity, 1.0), 2), ""),
        ("mass_error", 0.05, "Each link's mass is off by up to this share."),
        *plant_lines(choice, drive, effort),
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
        f"`{launch_command('FILE', choice)}`."
    )
    sections = {"controller": controller, "plant": plant, "reference": reference}
    text = comment_lines(head, "") + section("/**", shared)
    for node, own in changes.items():
        kept = {name: own[name] for name in own if name not in _STATED_ONCE}
        lines = [line for line in sections.get(node, []) if line[0] not in kept]
        lines += [(name, value, "As you gave it.") for name, value in kept.items()]
        text += f"\n{section(f'/**/{node}', lines)}" * bool(lines)
    return Setup(text, choice)


def launch_command(file: str, choice: Choice) -> str:
    topics = choice.route.launch_arguments if choice.connected else []
    return " ".join([f"ros2 launch gp_felin_ros robot.launch.py config:={file}", *topics])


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
    loaded = [name for name in able if description.mass_beyond(name) > 0.0] or able
    arm = [name for name in loaded if not any(map(_GRIPPER.search, description.chain(name)))]
    return commandable(description, arm or loaded)


def _loaded(description: Description) -> bool:
    return any(description.mass_beyond(name) > 0.0 for name in description.movable)


def _left_out(description: Description, joints: tuple[str, ...]) -> str:
    others = [name for name in description.movable if name not in joints]
    names = ", ".join(others[:6]) + f" and {len(others) - 6} more" * (len(others) > 6)
    kinds = "gripper, mimic, passive or massless joints"
    kinds += ", or for their interface" * bool(description.hardware)
    return f"Left out as {kinds}: {names}." * bool(others)

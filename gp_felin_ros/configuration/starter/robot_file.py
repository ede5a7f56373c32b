"""A first parameter file for a robot, from its description."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gp_felin_ros.configuration.starter.choreography import MOVE_TIME, choose_box
from gp_felin_ros.configuration.starter.commented import Line, comment_lines, section
from gp_felin_ros.configuration.starter.drives import controller_lines, plant_lines, with_gains
from gp_felin_ros.configuration.starter.interfaces import Choice, choose
from gp_felin_ros.configuration.starter.joint_choice import joints_of, left_out
from gp_felin_ros.control.joint.model.ratings import (
    completed,
    error_limits,
    ratings,
    rounded,
    stated,
)
from gp_felin_ros.control.joint.model.rigid_body import links_of
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.description import read_file
from gp_felin_ros.errors import InputError
from gp_felin_ros.files import resolve
from gp_felin_ros.parameters import AUTO

_QUICKEST_DAMPING = 0.005  # s: inertia over damping
_EFFORT_RISE = 250.0  # 1/s: an effort may reach its limit in 4 ms
_USABLE = 0.6  # of the effort limit, for a motion or against a force; the rest bears the load
_LOSSES = 0.02  # of a motor's effort, for each of the simulated dry and viscous friction
_ORDER = (
    "Each list below is in this order. An array of commands carries no names, so the order must be "
    "the forward controller's."
)
_STATED_ONCE = ("joints", "xacro_args", "gravity", "command_interface")
_SHAPING = (
    *("joints", "xacro_args", "gravity", "effort_limit", "inertia", "rotor_inertia"),
    *("position_min", "position_max", "velocity_limit", "acceleration_limit"),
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
    description = read_file(robot, ControllerSettings.one("xacro_args", given) or ())
    joints, order = joints_of(description, changes)
    settings = ControllerSettings.parse({"joints": joints, **given, "urdf": robot})
    links = links_of(settings)
    choice = choose(description, settings.joints, changes)
    interface = choice.route.interface
    sends_effort = "effort" in choice.route.claimed
    massless = not any(map(description.mass_beyond, description.movable))
    if massless and sends_effort and "joints" not in changes["controller"]:
        raise InputError(f"{description.source} gives its links no mass: add <inertial> to each")
    rated = ratings(settings, links)
    if not (settings.states("inertia") or settings.states("rotor_inertia")):
        # So much damping on so little inertia can only come from a gear, which has a rotor too.
        geared = _QUICKEST_DAMPING * stated(settings, "damping") * (stated(settings, "rotor") == 0)
        settings = settings.extended({"rotor_inertia": rounded(np.maximum(rated.rotor, geared))})
    settings = completed(settings, links)
    if not settings.states("velocity_limit") or np.isinf(settings.velocity_limit).any():
        settings = settings.extended({"velocity_limit": rated.velocity.tolist()})
    effort, rotor = settings.effort_limit, settings.rotor_inertia
    rotor = rated.rotor if rotor is None else rotor
    added = 2.0 * rotor * (stated(settings, "rotor") == 0.0)  # a guess is a third of the usual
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

    omitted = left_out(description, settings.joints)
    shared: list[Line] = [("joints", settings.joints, " ".join([_ORDER, *order, *omitted]))]
    shared += [(name, settings.portable().get(name), "") for name in ("xacro_args", "gravity")]
    shared += [("command_interface", interface, " ".join(choice.notes))] * choice.connected
    guards = {"effort": " three", "impedance": " two"}.get(interface, "")
    rate_limit = np.minimum(_EFFORT_RISE * effort, choice.driver.effort_rate_limit or np.inf)
    rate_origin = "No more than the driver lets through." * bool(choice.driver.effort_rate_limit)
    limited = np.isfinite(acceleration := stated(settings, "acceleration"))
    manageable = rounded(_USABLE * effort / (rated.heaviest + rotor), 2)
    acceleration = np.where(limited, acceleration, manageable)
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
        ("acceleration_limit", acceleration, origin("acceleration") * bool(limited.any())),
        ("effort_rate_limit", rounded(rate_limit) if sends_effort else None, rate_origin),
    ]
    if interface == "effort":
        advice = "Stops on a collision. Lower it after a first run."
        controller.append(("force_limit", rounded(_USABLE * effort), advice))
    if massless and not sends_effort:  # it would teach the model nothing
        unknown = ("urdf", "rotor_inertia", "inertia", "effort_limit")
        controller = [line for line in controller if line[0] not in unknown]
    plant: list[Line] = [
        ("mujoco_model", robot, ""),
        ("contacts", False if description.format == "MJCF" else None, "The moves avoid nothing."),
        ("initial_state", np.column_stack([centre, 0.0 * centre]).ravel(), "Position, velocity."),
        ("armature", rounded(added), "GUESSED, like the next two, and unknown to the controller."),
        ("friction", rounded(_LOSSES * size * (stated(settings, "friction") == 0), 2), ""),
        ("damping", rounded(_LOSSES * size / np.maximum(rated.velocity, 1.0), 2), ""),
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
    notes = [*description.notes, *order, *omitted, *choice.notes]
    return Setup(text, choice._replace(notes=notes))


def launch_command(file: str, choice: Choice) -> str:
    topics = choice.route.launch_arguments if choice.connected else []
    return " ".join([f"ros2 launch gp_felin_ros robot.launch.py config:={file}", *topics])

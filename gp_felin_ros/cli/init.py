"""gp-felin init: write a robot's parameter file, and the controller manager's."""

import argparse
import shlex
from pathlib import Path
from typing import Any

from gp_felin_ros.configuration.starter.ros2_control import CONTROLLER, Route, manager_file
from gp_felin_ros.configuration.system import parse_assignment
from gp_felin_ros.files import refuse_to_overwrite, write_atomically
from gp_felin_ros.sim.scenario import robot_setup
from gp_felin_ros.terminal import print_lines

_UNTAGGED = (
    "No <ros2_control> tag says what these joints take, so the file sends efforts; --interface "
    "chooses.\nIf the drives add gravity themselves, as UR's and Franka's do, set gravity to "
    "[0, 0, 0]."
)


def changes_of(arguments: argparse.Namespace) -> dict[str, Any]:
    changes = dict(map(parse_assignment, arguments.parameters))
    if arguments.interface:
        changes["command_interface"] = arguments.interface
    return changes | ({"xacro_args": arguments.xacro_args} if arguments.xacro_args else {})


def file_name(robot: str) -> str:
    return f"{Path(robot).name.partition('.')[0] or 'robot'}.yaml"


def run(arguments: argparse.Namespace) -> int:
    from gp_felin_ros.configuration.starter.robot_file import launch_command

    out = arguments.out or Path(file_name(arguments.robot))
    refuse_to_overwrite(out)
    text, choice = robot_setup(arguments.robot, changes_of(arguments))
    route, beside = choice.route, out.with_name(f"{out.stem}_controllers.yaml")
    managed = choice.connected and route.has_controller
    if managed:
        own = manager_file(route)
        # Another file is not just kept, as its joints and gains must be those of the new one.
        if beside.exists() and beside.read_bytes() != own.encode():
            refuse_to_overwrite(beside)
        write_atomically(beside, own)
    write_atomically(out, text)
    print_lines(*dict.fromkeys(choice.notes))
    print(f"Chose command_interface: {_way(route)}." if choice.connected else _UNTAGGED)
    also, marks = (f" and {beside}", "are marked") if managed else ("", "it marks")
    print(f"Wrote {out}{also}. Check the values that {marks} as guessed, and then try:")
    print(f"  gp-felin sim {shlex.quote(str(out))}")
    if managed:
        file = shlex.quote(str(beside.absolute()))  # the manager reads it, from its own folder
        print(f"  ros2 run controller_manager spawner {CONTROLLER} --param-file {file} --inactive")
    print(f"  {launch_command(shlex.quote(str(out)), choice)}")
    return 0


def _way(route: Route) -> str:
    if not route.has_controller:
        return route.interface
    if route.pd_in_manager:
        return "impedance, with the PD in a joint_trajectory_controller that sends efforts"
    stock = {"trajectory": "joint_trajectory_controller", "array": "forward controller"}
    return f"{route.interface}, through a {stock[route.command_type]}"

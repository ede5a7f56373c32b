"""gp-felin init: write a parameter file for a robot."""

import argparse
from pathlib import Path
from typing import Any

from gp_felin_ros.configuration.system import parse_assignment
from gp_felin_ros.errors import InputError
from gp_felin_ros.files import write_atomically
from gp_felin_ros.sim.scenario import robot_file


def changes_of(arguments: argparse.Namespace) -> dict[str, Any]:
    changes = dict(map(parse_assignment, arguments.parameters))
    return changes | ({"xacro_args": arguments.xacro_args} if arguments.xacro_args else {})


def file_name(robot: str) -> str:
    return f"{Path(robot).name.partition('.')[0] or 'robot'}.yaml"


def run(arguments: argparse.Namespace) -> int:
    out = arguments.out or Path(file_name(arguments.robot))
    if out.exists():
        raise InputError(f"{out} exists, and nothing is overwritten: pick another --out")
    write_atomically(out, robot_file(arguments.robot, changes_of(arguments)))
    print(f"Wrote {out}. Check the values that it marks as guessed, and then try:")
    print(f"  gp-felin sim {out}\n  ros2 launch gp_felin_ros robot.launch.py config:={out}")
    return 0

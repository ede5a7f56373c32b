"""The parameters of all nodes of one system, from one file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gp_felin_ros.configuration.parameter_file import parse_yaml, read_sections
from gp_felin_ros.configuration.settings import (
    MonitorSettings,
    PlantSettings,
    RecorderSettings,
    ReferenceSettings,
)
from gp_felin_ros.control.settings import ROBOT_SETTINGS, ControllerSettings
from gp_felin_ros.description import is_description
from gp_felin_ros.errors import InputError, ParameterError
from gp_felin_ros.files import share_directory
from gp_felin_ros.parameters import SystemSettings, suggestion

NODES: dict[str, type[SystemSettings]] = {
    "controller": ControllerSettings,
    "plant": PlantSettings,
    "reference": ReferenceSettings,
    "monitor": MonitorSettings,
    "recorder": RecorderSettings,
}
_FILES = ("urdf", "model_file", "mujoco_model")
_FOR_ALL = ("seed", "gravity", "xacro_args", "drive_kp", "drive_kd")
_SHARED = tuple(SystemSettings.declarations())

Parameters = dict[str, dict[str, Any]]
"""Node → name → value."""


def shipped() -> dict[str, Path]:
    """The scenarios in config/, by name."""
    files = sorted((share_directory("gp_felin_ros") / "config").glob("*.yaml"))
    return {path.stem: path for path in files}


def read(name: str | Path) -> Parameters:
    """The parameters in a shipped scenario or a file. What ROS would ignore is an error here."""
    path = shipped().get(str(name), Path(name).expanduser())
    if not path.exists():
        raise InputError(f"no scenario or file {str(name)!r}; there are {', '.join(shipped())}")
    return by_node(read_sections(path), path)


def by_node(sections: list[tuple[str, dict[str, Any]]], path: Path) -> Parameters:
    parameters: Parameters = {node: {} for node in NODES}
    try:
        for pattern, values in sorted(sections, key=lambda s: not s[0].endswith("*")):
            node = pattern.rpartition("/")[2].lower()
            if node not in (*NODES, "*", "**"):
                raise ParameterError(f"unknown node {node!r}{suggestion(node, NODES)}")
            for key, value in values.items():
                if key in _FILES and value and isinstance(value, str) and "://" not in value:
                    value = str(path.resolve().parent / Path(value).expanduser())
                for owner in _owners(key, node):
                    parameters[owner][key] = value
    except ParameterError as error:
        raise ParameterError(f"{path}: {error}") from None
    for key in _SHARED:
        for values in parameters.values() if key in parameters["controller"] else ():
            values.setdefault(key, parameters["controller"][key])
    return parameters


def robot_parameters(name: str | Path, changes: Mapping[str, Any] | None = None) -> Parameters:
    """Checked parameters for real joints. The file may be a scenario that was simulated before."""
    if is_description(name):
        raise InputError(f"config is a parameter file: `gp-felin init {name}` writes one to check")
    given = override(read(name), {"lockstep": False, **(changes or {})})
    own = given["controller"]
    takes_effort = str(own.get("command_interface", "effort")).lower() == "effort"
    missing = [key for key in (ROBOT_SETTINGS if takes_effort else ["joints"]) if key not in own]
    if missing and not (own.get("urdf") or own.get("robot_description")):
        own.setdefault("wait_for_description", True)
    if (
        str(own.get("wait_for_description")).lower() != "false"
        and own.get("model", "joint") == "joint"
    ):
        missing = [key for key in missing if key not in ("inertia", "effort_limit")]
    if missing:
        raise ParameterError(f"{name}: a robot's configuration must set {', '.join(missing)}")
    nodes = ["controller", "monitor", "recorder"]
    if "shape" in (changes or {}):
        if not {"offset", "amplitude"} <= set(given["reference"]):
            raise ParameterError(
                f"{name}: to move a robot, set the reference's offset and amplitude"
            )
        nodes.append("reference")
    return {node: NODES[node].parse(given[node]).portable() for node in nodes}


def override(parameters: Parameters, changes: Mapping[str, Any]) -> Parameters:
    """`parameters` with `changes`. A name is `node.name`, or bare: then the controller's first.

    A bare `seed`, `gravity`, `xacro_args` or drive gain goes to every node that has one.
    """
    changed = {node: dict(values) for node, values in parameters.items()}
    for key, value in changes.items():
        node, _, name = key.rpartition(".")
        if node and node not in NODES:
            raise ParameterError(f"unknown node {node!r}{suggestion(node, NODES)}")
        owners = _owners(name, node or "*")
        for owner in owners if name in (*_SHARED, *_FOR_ALL) else owners[:1]:
            changed[owner][name] = value
    return changed


def parse_assignment(text: str) -> tuple[str, Any]:
    """NAME:=VALUE, with VALUE in YAML."""
    name, separator, value = text.partition(":=")
    if not separator:
        raise ParameterError(f"expected NAME:=VALUE, not {text!r}")
    return name.strip(), parse_yaml(value) if value.strip() else ""


def _owners(name: str, node: str) -> list[str]:
    candidates = [node] if node in NODES else list(NODES)
    owners = [owner for owner in candidates if name in NODES[owner].declarations()]
    if not owners:
        known = [key for owner in candidates for key in NODES[owner].declarations()]
        where = f" of {node}" if node in NODES else ""
        raise ParameterError(f"unknown parameter {name!r}{where}{suggestion(name, known)}")
    return owners

"""A scenario: the parameters of every node of one simulated system."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gp_felin_ros.control.description import is_description
from gp_felin_ros.control.settings import ROBOT_SETTINGS, ControllerSettings
from gp_felin_ros.errors import InputError, ParameterError
from gp_felin_ros.files import share_directory
from gp_felin_ros.parameters import SystemSettings, suggestion
from gp_felin_ros.sim.parameter_file import parse_yaml, read_sections, sections_of
from gp_felin_ros.sim.settings import (
    MonitorSettings,
    PlantSettings,
    RecorderSettings,
    ReferenceSettings,
)

NODES: dict[str, type[SystemSettings]] = {
    "controller": ControllerSettings,
    "plant": PlantSettings,
    "reference": ReferenceSettings,
    "monitor": MonitorSettings,
    "recorder": RecorderSettings,
}
_FILES = ("urdf", "model_file", "mujoco_model")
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
    return _parameters(read_sections(path), path)


def robot_file(robot: str, changes: Mapping[str, Any]) -> str:
    """The text of a checked parameter file for a URDF, xacro or MJCF, with `changes` in it."""
    from gp_felin_ros.sim.starter import starter

    text = starter(robot, override({node: {} for node in NODES}, changes))
    Scenario.of(_parameters(sections_of(text, Path(robot)), Path(robot)))
    return text


def _parameters(sections: list[tuple[str, dict[str, Any]]], path: Path) -> Parameters:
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
    missing = [key for key in ROBOT_SETTINGS if key not in own]
    if missing and not (own.get("urdf") or own.get("robot_description")):
        own.setdefault("wait_for_description", True)
    if (
        str(own.get("wait_for_description")).lower() != "false"
        and own.get("model", "joint") == "joint"
    ):
        missing = [key for key in missing if key not in ("inertia", "effort_limit")]
    if missing:
        raise ParameterError(f"{name}: a robot's configuration must set {', '.join(missing)}")
    nodes = ("controller", "monitor", "recorder")
    return {node: NODES[node].parse(given[node]).portable() for node in nodes}


def override(parameters: Parameters, changes: Mapping[str, Any]) -> Parameters:
    """`parameters` with `changes`. A name is `node.name`, or bare: then the controller's first.

    A bare `seed`, `gravity` or `xacro_args` goes to every node that has one.
    """
    changed = {node: dict(values) for node, values in parameters.items()}
    for key, value in changes.items():
        node, _, name = key.rpartition(".")
        if node and node not in NODES:
            raise ParameterError(f"unknown node {node!r}{suggestion(node, NODES)}")
        owners = _owners(name, node or "*")
        for owner in owners if name in (*_SHARED, "seed", "gravity", "xacro_args") else owners[:1]:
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


def _has_no_rotors(parameters: Parameters) -> bool:
    """Whether the controller would guess at rotors that the simulated URDF was not given."""
    own, plant = parameters["controller"], parameters["plant"]
    is_urdf = str(plant.get("mujoco_model")).lower().endswith((".urdf", ".xacro"))
    return is_urdf and bool(own.get("urdf")) and "inertia" not in own and "armature" not in plant


@dataclass(frozen=True)
class Scenario:
    """Checked settings of the nodes that make the loop."""

    controller: ControllerSettings
    plant: PlantSettings
    reference: ReferenceSettings
    parameters: Parameters
    """Of all nodes, in portable form."""

    @classmethod
    def load(cls, name: str | Path, changes: Mapping[str, Any] | None = None) -> Scenario:
        """From a shipped name, a parameter file, or a robot's URDF, xacro or MJCF."""
        if is_description(name):
            text, path = robot_file(str(name), changes or {}), Path(name)
            return cls.of(_parameters(sections_of(text, path), path))
        return cls.of(override(read(name), changes or {}))

    @classmethod
    def of(cls, parameters: Parameters) -> Scenario:
        """Check `parameters`. A simulation starts enabled and in lockstep unless they differ."""
        settings: dict[str, Any] = {}
        for node, kind in NODES.items():
            values = {"lockstep": True, **parameters[node]}
            values.pop("use_sim_time", None)  # no node reads the ROS clock in a simulation
            if node == "controller":
                if _has_no_rotors(parameters):
                    values.setdefault("rotor_inertia", 0.0)
                values = {"start_enabled": True, "wait_for_reference": True, **values}
                if str(values["lockstep"]).lower() == "true":
                    values.setdefault("command_type", "joint_state")
            elif node == "reference":
                seed = values.pop("seed", settings["plant"].seed)
                # Where it does nothing it is left out, as sweeps name results by their parameters.
                if str(values.get("shape")).strip().lower() == "moves":
                    values["seed"] = seed
            try:
                settings[node] = kind.parse(values)
            except ParameterError as error:
                raise ParameterError(f"{node}: {error}") from None
        controller, plant, reference = (settings[node] for node in list(NODES)[:3])
        for name in ("joints", "order", "lockstep"):
            if len({getattr(each, name) for each in (controller, plant, reference)}) > 1:
                raise ParameterError(f"controller, plant and reference disagree on {name}")
        if reference.horizon < controller.lookahead + 0.2:
            raise ParameterError("reference.horizon must exceed lookahead by 0.2 s or more")
        portable = {node: each.portable() for node, each in settings.items()}
        return cls(controller, plant, reference, portable)

    def changed(self, changes: Mapping[str, Any]) -> Scenario:
        return self.of(override(self.parameters, changes))

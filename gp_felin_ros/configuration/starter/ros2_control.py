"""The way from this package to a robot under ros2_control, and the controller manager's file."""

import textwrap
from typing import Any, NamedTuple

from gp_felin_ros.configuration.parameter_file import parse_yaml, yaml_value

CONTROLLER = "gp_felin_drive"
"""The name of the stock controller that our commands go through."""

_TYPES = {
    "trajectory": "joint_trajectory_controller/JointTrajectoryController",
    "array": "forward_command_controller/ForwardCommandController",
}
_LEAST_TIMEOUT, _MISSED = 0.05, 5  # s, and samples: by which a busy computer may be late


class Route(NamedTuple):
    joints: tuple[str, ...]
    interface: str
    """Our `command_interface`."""
    claimed: tuple[str, ...]
    """The hardware's command interfaces that the stock controller takes."""
    rate: int
    """The controller manager's, Hz."""
    state_rate: int
    """The broadcaster's, and so our controller's."""
    command_type: str = "trajectory"
    states: tuple[str, ...] = ("position", "velocity")
    kp: tuple[float, ...] = ()
    """With `kd`, the gains of an impedance drive."""
    kd: tuple[float, ...] = ()
    state_topic: str = ""

    @property
    def pd_in_manager(self) -> bool:
        """Whether joint_trajectory_controller makes an impedance drive of an effort robot."""
        return self.interface == "impedance" and self.claimed == ("effort",)

    @property
    def has_controller(self) -> bool:
        """Whether one stock controller can take our messages."""
        single = self.command_type == "array" and self.interface != "impedance"
        return single or self.command_type == "trajectory"

    @property
    def launch_arguments(self) -> list[str]:
        """Those of robot.launch.py that connect it."""
        topics = {
            "trajectory": f"trajectory_commands:=/{CONTROLLER}/joint_trajectory",
            "array": f"commands:=/{CONTROLLER}/commands",
        }
        states = [f"joint_states:={self.state_topic}"] if self.state_topic else []
        return [topics[self.command_type], *states] if self.has_controller else states


def manager_file(route: Route) -> str:
    """YAML for `spawner --param-file`, which also serves as a whole manager's parameters."""
    kind = _TYPES[route.command_type]
    manager = {
        "update_rate": route.rate,
        "joint_state_broadcaster": {"type": "joint_state_broadcaster/JointStateBroadcaster"},
        CONTROLLER: {"type": kind},
    }
    nodes: dict[str, dict[str, Any]] = {"controller_manager": manager}
    if route.state_rate != route.rate:
        nodes["joint_state_broadcaster"] = {"update_rate": route.state_rate}
    if route.command_type == "trajectory":
        own = _trajectory_controller(route)
        safety = "If the commands stop, it holds the arm where it is after cmd_timeout."
    else:
        own = {"interface_name": route.claimed[0]}
        safety = "If the commands stop, it repeats the last one for ever."
    nodes[CONTROLLER] = {"type": kind, "joints": list(route.joints), **own}
    head = (
        f"For ros2_control. gp_felin_ros sends its commands to {CONTROLLER}. {safety} Beside a "
        f"vendor's running driver, only that section is used: `ros2 run controller_manager spawner "
        f"{CONTROLLER} --param-file FILE --inactive`. For a manager of your own, set update_rate "
        "to the hardware's rate."
    )
    lines = [f"# {line}" for line in textwrap.wrap(head, 96, break_on_hyphens=False)]
    for node, values in nodes.items():
        lines += ["", *_lines({node: {"ros__parameters": values}}, "")]
    return "\n".join(lines) + "\n"


def _trajectory_controller(route: Route) -> dict[str, Any]:
    values: dict[str, Any] = {
        "command_interfaces": list(route.claimed),
        "state_interfaces": list(route.states),
        "allow_nonzero_velocity_at_trajectory_end": True,  # each message is a whole trajectory
        "cmd_timeout": round(max(_LEAST_TIMEOUT, _MISSED / route.state_rate), 3),
        "constraints": {"goal_time": 0.0},  # cmd_timeout is ignored unless it is above this
    }
    if route.pd_in_manager:
        values["gains"] = {
            joint: {"p": float(kp), "i": 0.0, "d": float(kd), "ff_velocity_scale": 0.0}
            for joint, kp, kd in zip(route.joints, route.kp, route.kd, strict=True)
        }
    elif route.interface == "velocity":  # with no PID, the velocity passes unchanged
        values["gains"] = {joint: {"p": 0.0, "ff_velocity_scale": 1.0} for joint in route.joints}
    return values


def _lines(tree: dict[str, Any], indent: str) -> list[str]:
    lines = []
    for key, value in tree.items():
        name = key if key.isidentifier() and parse_yaml(key) == key else yaml_value(key)
        if isinstance(value, dict):
            lines += [f"{indent}{name}:", *_lines(value, indent + "  ")]
        else:
            lines.append(f"{indent}{name}: {yaml_value(value)}")
    return lines

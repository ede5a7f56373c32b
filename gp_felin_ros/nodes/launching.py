"""What the two launch files share."""

import atexit
import importlib.util
import shutil
import tempfile
from pathlib import Path
from typing import Any

from launch.actions import ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from gp_felin_ros.configuration.parameter_file import write_parameters
from gp_felin_ros.configuration.system import Parameters
from gp_felin_ros.errors import InputError
from gp_felin_ros.optional import require
from gp_felin_ros.robot.telemetry import TOPICS


def recorder_name() -> str:
    """The node that will record: rosbag2's where it is installed, else this package's."""
    return "rosbag2_recorder" if importlib.util.find_spec("ros2bag") else "recorder"


def system(
    nodes: list[str], parameters: Parameters, namespace: str, bag: str, remappings: dict[str, str]
) -> list[Any]:
    """Actions that start `nodes`, and a recorder if there is a `bag`.

    When one of `nodes` ends, all do, unless control can go on without it.
    """
    actions = []
    if bag and Path(bag).expanduser().exists():
        raise InputError(f"record: {bag} exists, and nothing is overwritten")
    if bag and recorder_name() == "recorder":
        require("rosbags", "Recording without rosbag2")
        nodes = [*nodes, "recorder"]
        parameters = {**parameters, "recorder": {**parameters["recorder"], "bag": bag}}
    elif bag:
        prefix = f"/{namespace.strip('/')}/".replace("//", "/")
        names = [remappings.get(topic, topic) for topic in TOPICS]
        topics = "|".join(name if name.startswith("/") else prefix + name for name in names)
        folder = Path(bag).expanduser()
        command = ["ros2", "bag", "record", "-o", str(folder), "-e", f"^({topics})$"]
        actions.append(ExecuteProcess(cmd=command, output="screen"))
    # rcl refuses lists such as [1, 2.5], so the nodes get the checked values rather than the file.
    folder = Path(tempfile.mkdtemp(prefix="gp_felin_ros_"))
    write_parameters(
        folder / "parameters.yaml", {n: parameters[n] for n in nodes if n in parameters}
    )
    for node in nodes:
        watching = node in ("monitor", "action") or (node == "recorder" and "plant" not in nodes)
        actions.append(
            Node(
                package="gp_felin_ros",
                executable=f"{node}_node",
                name=node,
                namespace=namespace,
                parameters=[str(folder / "parameters.yaml")],
                remappings=list(remappings.items()),
                output="screen",
                on_exit=None if watching else OpaqueFunction(function=_end_all),
            )
        )
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return actions


def _end_all(context: Any) -> list[Any]:
    return [] if context.is_shutdown else [Shutdown(reason="a node has ended")]

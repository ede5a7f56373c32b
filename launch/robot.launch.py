"""The controller, its action server and its monitor, for real joints. It starts disabled."""

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from gp_felin_ros.configuration.system import robot_parameters
from gp_felin_ros.nodes.launching import system

COMMANDS = ("commands", "joint_commands", "trajectory_commands")
TOPICS = ("joint_states", *COMMANDS, "joint_trajectory", "robot_description")


def start(context: LaunchContext) -> list:
    given = context.launch_configurations
    clock = {"use_sim_time": given["use_sim_time"]} if given["use_sim_time"] else {}
    motion = {"shape": given["reference"]} if given["reference"] else {}
    parameters = robot_parameters(given["config"], clock | motion)
    remappings = {topic: given[topic] for topic in TOPICS if given[topic] != topic}
    nodes = ["controller", "monitor", "action", *(["reference"] if motion else [])]
    return system(nodes, parameters, given["namespace"], given["record"], remappings)


def generate_launch_description() -> LaunchDescription:
    arguments = [
        ("config", None, "A parameter file, such as `gp-felin init` writes."),
        *((topic, topic, f"The topic to use as {topic}.") for topic in TOPICS),
        ("use_sim_time", "", "true or false, in place of the parameter file's."),
        ("reference", "", "A shape, such as identification, that the joints follow once enabled."),
        ("namespace", "", "Of all nodes."),
        ("record", "", "A new folder to record a bag into."),
    ]
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, default, text in arguments
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])

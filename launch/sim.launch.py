"""A scenario on the simulated plant, paced to real time."""

import math

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition

from gp_felin_ros.configuration.parameter_file import parse_yaml
from gp_felin_ros.nodes.launching import recorder_name, system
from gp_felin_ros.sim.loop import check_reference
from gp_felin_ros.sim.scenario import Scenario

OVERRIDES = ("k_c", "lambda", "beta", "budget", "duration")


def start(context: LaunchContext) -> list:
    given = context.launch_configurations
    changes = {name: parse_yaml(given[name]) for name in OVERRIDES if given[name]}
    changes["wait_for"] = [recorder_name()] if given["record"] else []
    changes |= {"xacro_args": given["xacro_args"].split()} if given["xacro_args"] else {}
    nodes = ["plant", "reference", "controller", "monitor"]
    if not IfCondition(given["reference"]).evaluate(context):
        changes = {"wait_for_reference": False, "duration": math.inf, **changes}
        nodes[1] = "action"
    scenario = Scenario.load(given["scenario"], {"real_time": True, **changes})
    if "reference" in nodes:
        check_reference(scenario)
    return system(nodes, scenario.parameters, given["namespace"], given["record"], {})


def generate_launch_description() -> LaunchDescription:
    arguments = [
        ("scenario", "paper_s2", "A name in config/, a parameter file, or a URDF, xacro or MJCF."),
        ("xacro_args", "", "Of a xacro: NAME:=VALUE, with spaces between."),
        *((name, "", f"Replaces the scenario's {name}.") for name in OVERRIDES),
        ("reference", "true", "With false the joints wait for your own trajectories and goals."),
        ("namespace", "", "Of all nodes."),
        ("record", "", "A new folder to record a bag into."),
    ]
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, default, text in arguments
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])

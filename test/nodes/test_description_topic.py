"""The controller takes its description from a latched topic, and checks the robot first."""

import json
from pathlib import Path

import pytest
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from waiting import until

from gp_felin_ros.nodes.base import LATCHED, LATEST

pytest.importorskip("pinocchio")
FILES = Path(__file__).parents[1] / "data/misread"
URDF = (FILES / "two_links.urdf").read_text("utf-8")


@pytest.mark.parametrize("late", [False, True], ids=["published before", "published after"])
def test_joints_and_two_gains_are_enough(graph, late):
    description = graph.node.create_publisher(String, "robot_description", LATEST)
    states = graph.node.create_publisher(JointState, "joint_states", 10)

    def publish():
        message = JointState(name=["shoulder", "elbow"], position=[0.0, 1.5708], velocity=[0.0] * 2)
        message.header.stamp = graph.node.get_clock().now().to_msg()
        states.publish(message)

    graph.repeat(publish, 0.002)
    commands = graph.listen(Float64MultiArray, "commands")
    parameters = graph.listen(String, "controller/parameters", LATCHED)
    if not late:
        description.publish(String(data=URDF))
    graph.start("controller", {"joints": ["shoulder"], "k_c": 20, "lambda": 10, "state_timeout": 5})
    if late:
        assert "no robot_description on /robot_description" in graph.enable().message
        description.publish(String(data=(FILES / "vendor.urdf.xacro").read_text("utf-8")))
        until(lambda: "has xacro macros" in graph.log("controller"))
        description.publish(String(data=URDF))
    until(lambda: "ok   limits" in graph.log("controller"))
    assert json.loads(parameters[-1].data)["parameters"]["effort_limit"] == [20]
    assert not commands
    assert graph.enable().success
    assert until(lambda: commands)[0].data[0] == pytest.approx(-0.6 * 9.81, rel=1e-3)
    description.publish(String(data=URDF.replace('effort="20"', 'effort="2000"')))
    until(lambda: "ignored a later description" in graph.log("controller"))

"""Trajectories and goals between real processes. All but the action itself runs without
control_msgs.
"""

import importlib.util
import signal
import time

import numpy as np
import pytest
from trajectory_msgs.msg import JointTrajectory
from waiting import until

from gp_felin_ros.nodes.base import best_effort
from gp_felin_ros.nodes.goal_relay import GoalRelay
from gp_felin_ros.nodes.messages import trajectory_message
from gp_felin_ros.robot.goals import Code, Goal
from gp_felin_ros.robot.requests import Request
from gp_felin_ros.sim.scenario import Scenario


def plan(times, positions, names=("pendulum",)):
    values = np.zeros((len(times), len(names), 3))
    values[:, :, 0] = np.reshape(positions, values.shape[:2])
    message = trajectory_message(Request(names, 0, (1e9 * np.array(times)).astype(int), values))
    for point in message.points:
        point.velocities = point.accelerations = []
    return message


def start(graph, name="pendulum", **changes):
    """The plant in lockstep, so that a busy machine slows the test but does not fail it."""
    free = {"wait_for_reference": False, "duration": np.inf, "real_time": True}
    graph.start_scenario(Scenario.load(name, free | changes), ("controller", "plant"))
    signals = graph.signals()
    until(lambda: signals)
    return signals


def test_goals_are_relayed_with_their_results(graph):
    pytest.importorskip("mujoco")
    signals, relay = start(graph, position_max=1.0), GoalRelay(graph.node)
    until(lambda: relay.connected)
    assert "puts pendulum at 2" in relay.submit(plan([1], [2.0]), Goal("")).text
    goal = relay.submit(plan([1], [0.5]), Goal("", goal=[("pendulum", 0.005, 0)]))
    assert until(relay.results) == [goal._replace(state="succeeded", text="the goal was reached")]

    goal = relay.submit(plan([8], [-0.5]), Goal(""))
    until(lambda: signals[-1]["pendulum/desired"] < 0.48)
    relay.cancel(goal.id)
    assert until(relay.results)[0].state == "canceled"
    until(lambda: signals[-1]["pendulum/desired_velocity"] == 0)
    assert signals[-1]["pendulum/desired"] > -0.4

    relay.submit(plan([30], [-0.5]), Goal(""))
    graph.interrupt("controller", signal.SIGKILL)
    (lost,) = until(relay.results)
    assert (lost.state, lost.code) == ("aborted", Code.INVALID_GOAL)
    assert "silent" in lost.text


def test_best_effort_and_reliable_publishers_are_each_heard_once(graph):
    pytest.importorskip("mujoco")
    signals = start(graph)
    loose = graph.publisher(JointTrajectory, "joint_trajectory", best_effort(10))
    firm = graph.publisher(JointTrajectory, "joint_trajectory")
    until(lambda: firm.get_subscription_count() == 2)
    time.sleep(0.5)
    loose.publish(plan([0.5], [0.2]))
    until(lambda: signals[-1]["pendulum/desired"] == pytest.approx(0.2))
    times = np.linspace(0.001, 2, 3000)
    firm.publish(plan(times, 0.2 + 0.2 * np.sin(np.pi * times / 4) ** 2))
    until(lambda: signals[-1]["pendulum/desired"] == pytest.approx(0.4))
    assert np.diff([row["pendulum/desired"] for row in signals[-900:]]).min() > -1e-6
    assert "refused" not in graph.log("controller")


@pytest.mark.skipif(importlib.util.find_spec("control_msgs"), reason="control_msgs is installed")
def test_without_control_msgs_one_line_says_so(graph):
    assert graph.start("action", {"joints": ["a"]}).wait(40) == 0
    (line,) = graph.log("action").splitlines()
    assert "control_msgs is not installed" in line

"""A plain action client drives the simulated arm. This needs control_msgs."""

import signal
import time

import numpy as np
import pytest
from test_goal_relay import plan, start
from trajectory_msgs.msg import MultiDOFJointTrajectoryPoint
from waiting import until

from gp_felin_ros.sim.scenario import Scenario

messages = pytest.importorskip("control_msgs.msg")
Follow = pytest.importorskip("control_msgs.action").FollowJointTrajectory
SUCCEEDED, CANCELED, ABORTED = 4, 5, 6


class Arm:
    def __init__(self, graph, **changes):
        from rclpy.action import ActionClient

        self.joints = Scenario.load("arm").controller.joints
        graph.start("action", {"joints": list(self.joints)})
        self.signals, self.feedback = start(graph, "arm", velocity_limit=2.0, **changes), []
        self.home = self.now("desired")
        self._client = ActionClient(graph.node, Follow, "controller/follow_joint_trajectory")
        assert self._client.wait_for_server(30)

    def now(self, signal):
        return np.array([self.signals[-1][f"{joint}/{signal}"] for joint in self.joints])

    def plan(self, seconds, offset):
        return plan([seconds], self.home + offset, self.joints)

    def send(self, trajectory, **fields):
        goal = Follow.Goal(trajectory=trajectory, **fields)
        return done(self._client.send_goal_async(goal, lambda m: self.feedback.append(m.feedback)))

    def tolerance(self, **values):
        return [messages.JointTolerance(name=self.joints[1], **values)]


def done(future):
    until(future.done)
    return future.result()


def result(handle):
    assert handle.accepted
    answer = done(handle.get_result_async())
    return answer.status, answer.result.error_code, answer.result.error_string


def test_success_feedback_and_state(graph):
    arm = Arm(graph)
    states = graph.listen(messages.JointTrajectoryControllerState, "controller/controller_state")
    handle = arm.send(arm.plan(2.0, 0.4), goal_tolerance=arm.tolerance(position=0.002))
    assert result(handle) == (SUCCEEDED, 0, "the goal was reached")
    until(lambda: np.abs(states[-1].feedback.positions - arm.home - 0.4).max() < 0.002)
    assert len(arm.feedback) > 20
    middle = next(each for each in arm.feedback if each.desired.time_from_start.sec == 1)
    assert middle.joint_names == list(arm.joints)
    np.testing.assert_allclose(middle.desired.positions, arm.home + 0.22, atol=0.04)
    difference = np.subtract(middle.desired.positions, middle.actual.positions)
    np.testing.assert_allclose(middle.error.positions, difference, atol=1e-12)
    assert len(states[-1].output.effort) == 6


def test_each_kind_of_rejection(graph):
    arm = Arm(graph, position_max=4.0)
    past, future, floating = (arm.plan(1, 0) for _ in range(3))
    past.header.stamp.nanosec, future.header.stamp.sec = 1, int(time.time())
    until(lambda: arm.signals[-1]["time"] > 1.2)
    wide = Follow.Goal().multi_dof_trajectory
    wide.points.append(MultiDOFJointTrajectoryPoint())
    for trajectory, fields, reason in (
        (plan([1], [0.0], ["nobody"]), {}, "it names ['nobody']"),
        (plan([1], [0.0], arm.joints[:1]), {}, "allow_partial_joints_goal"),
        (plan([], [], arm.joints), {}, "no points"),
        (plan([1, 1], [arm.home] * 2, arm.joints), {}, "does not increase"),
        (arm.plan(9, 5.0), {}, "outside position_min"),
        (arm.plan(0.4, 1.0), {}, "too fast"),
        (past, {}, "it ended"),
        (future, {}, "the wall clock"),
        (floating, {"multi_dof_trajectory": wide}, "multi-DOF"),
        (arm.plan(1, 0), {"path_tolerance": arm.tolerance(position=-2.0)}, "is -2"),
    ):
        assert not arm.send(trajectory, **fields).accepted
        assert reason in graph.log("action").splitlines()[-1]
    graph.enable(False)
    assert not arm.send(arm.plan(1, 0)).accepted
    assert "goal rejected: the controller is disabled" in graph.log("action")


def test_each_tolerance(graph):
    arm, soon = Arm(graph), Follow.Goal().goal_time_tolerance
    soon.nanosec = 300_000_000
    for code, text, fields in (
        (-4, "position of", {"path_tolerance": arm.tolerance(position=1e-9)}),
        (-4, "velocity of", {"path_tolerance": arm.tolerance(velocity=1e-9)}),
        (-5, "position of", {"goal_tolerance": arm.tolerance(position=1e-12)}),
        (-5, "velocity of", {"goal_tolerance": arm.tolerance(velocity=1e-12)}),
    ):
        answer = result(arm.send(arm.plan(1.0, 0.2), goal_time_tolerance=soon, **fields))
        assert answer[:2] == (ABORTED, code)
        assert f"{text} {arm.joints[1]}" in answer[2]


def test_cancel_preemption_and_disabling(graph):
    arm = Arm(graph)
    handle = arm.send(arm.plan(4.0, 1.0))
    until(lambda: arm.now("desired")[0] > arm.home[0] + 0.1)
    assert done(handle.cancel_goal_async()).goals_canceling
    assert result(handle)[0] == CANCELED
    until(lambda: not arm.now("desired_velocity").any() and np.abs(arm.now("error")).max() < 2e-3)
    assert arm.now("desired")[0] < arm.home[0] + 0.7

    first, second = arm.send(arm.plan(9.0, 1.0)), arm.send(arm.plan(1.5, 0.0))
    assert result(first) == (ABORTED, -1, "it was preempted by a new goal")
    assert result(second)[0] == SUCCEEDED

    handle = arm.send(arm.plan(9.0, 1.0))
    graph.enable(False)
    assert result(handle) == (ABORTED, -1, "the controller was disabled")


@pytest.mark.parametrize(
    ("node", "number", "reason"),
    [
        ("controller", signal.SIGKILL, "has been silent"),
        ("controller", signal.SIGTERM, "controller was shut down"),
        ("action", signal.SIGINT, "action server was shut down"),
    ],
)
def test_the_client_gets_a_result_when_a_process_ends(graph, node, number, reason):
    arm = Arm(graph)
    answer = arm.send(arm.plan(30.0, 1.0)).get_result_async()
    until(lambda: arm.feedback)
    graph.interrupt(node, number)
    assert done(answer).status == ABORTED
    assert reason in answer.result().result.error_string

"""Listens to a running controller for the terminal view. It publishes and calls nothing."""

import os
import time
from collections.abc import Generator

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from gp_felin_ros.analysis.dashboard import Dashboard
from gp_felin_ros.nodes.base import LATCHED, LATEST, best_effort
from gp_felin_ros.nodes.executor import polled, take
from gp_felin_ros.nodes.messages import verdicts_of
from gp_felin_ros.robot.health import STALE, Verdict

_SILENCE = 2.0  # s


def frames(namespace: str, domain: int | None, period: float) -> Generator[list[str], None, None]:
    rclpy.init(args=[], domain_id=domain, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node(f"watch_{os.getpid()}", namespace="/" + namespace.strip("/"))
    try:
        # Best effort, so that a stalled terminal never holds up the controller.
        state = node.create_subscription(JointState, "controller/state", polled, best_effort(1000))
        status = node.create_subscription(DiagnosticArray, "controller/status", polled, LATEST)
        told = node.create_subscription(String, "controller/parameters", polled, LATCHED)
        where = f"{status.topic_name} in ROS domain {node.context.get_domain_id()}"
        dashboard, heard = Dashboard(), -_SILENCE
        while True:
            time.sleep(period)
            for message in take(told):
                dashboard.hear_parameters(message.data)
            for message in take(status):
                verdicts, heard = verdicts_of(message), time.monotonic()
            if time.monotonic() - heard > _SILENCE:
                verdicts = [Verdict("topics", STALE, f"nothing on {where}")]
            yield dashboard.frame([dict(zip(m.name, m.position)) for m in take(state)], verdicts)
    finally:
        node.destroy_node()
        rclpy.try_shutdown()

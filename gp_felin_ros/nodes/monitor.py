"""The monitor node: judges the controller from outside, on /diagnostics and in the log."""

import sys
import time

from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import JointState

from gp_felin_ros.nodes.base import LATEST, LOSSLESS, BaseNode, best_effort, nanoseconds, run_node
from gp_felin_ros.nodes.executor import Executor, polled, take
from gp_felin_ros.nodes.messages import JointStateReader, diagnostics_message, verdicts_of
from gp_felin_ros.robot.health import OK, Health, Verdict

_REPEAT = 10.0  # s


class MonitorNode(BaseNode):
    role = "monitor"

    def __init__(self) -> None:
        super().__init__()
        self.health, self._logged = Health(self.settings), ("", 0.0)
        self._publisher = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        subscribe = self.create_subscription
        self._joint_states = subscribe(JointState, "joint_states", polled, best_effort(1), raw=True)
        self._statuses = {
            topic: subscribe(DiagnosticArray, topic, polled, LATEST)
            for topic in ("controller/status", "reference/status", "recorder/status")
        }
        self._events = subscribe(JointState, "controller/events", polled, LOSSLESS)
        self._state = subscribe(JointState, "controller/state", polled, LOSSLESS, raw=True)
        self._read_state = JointStateReader()

    def run(self) -> None:
        executor = Executor(self)
        executor.every(0.0, self._read)
        self._due = time.monotonic() + self.settings.report_period
        self.spin(executor, 0.02)

    def _log(self, verdicts: list[Verdict]) -> None:
        """The same line is not repeated at once: it would bury the controller's own."""
        if self.health.line == self._logged[0] and time.monotonic() < self._logged[1]:
            return
        self._logged = self.health.line, time.monotonic() + _REPEAT
        if any(verdict.level != OK for verdict in verdicts):
            self.get_logger().warning(self.health.line)
        elif self.health.line:
            self.get_logger().info(self.health.line)

    def _read(self) -> None:
        """In batches: waking for each sample would take a core from the controller."""
        health, now = self.health, time.monotonic()
        if take(self._joint_states):
            health.heard("joint_states", now)
        for topic, subscription in self._statuses.items():
            for message in take(subscription):
                health.heard(topic, now, verdicts_of(message))
        for message in take(self._events, 2000):
            values = dict(zip(message.name, message.position))
            health.add_event(nanoseconds(message.header.stamp) / 1e9, values)
        for names, row, _, stamp in map(self._read_state, take(self._state, 2000)):
            health.add_state(stamp / 1e9, names, row)
        if now >= self._due:
            self._due = now + self.settings.report_period
            verdicts = health.verdicts(now)
            self._publisher.publish(diagnostics_message(self, verdicts))
            self._log(verdicts)


def main() -> int:
    return run_node(MonitorNode)


if __name__ == "__main__":
    sys.exit(main())

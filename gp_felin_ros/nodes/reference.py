"""The reference node: sends the desired motion ahead of time, in chunks."""

import sys
import time

from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from gp_felin_ros.nodes.base import LATEST, BaseNode, best_effort, nanoseconds, run_node
from gp_felin_ros.nodes.executor import Executor, polled, take
from gp_felin_ros.nodes.messages import StatusPublisher, trajectory_message, verdicts_of
from gp_felin_ros.robot.health import OK
from gp_felin_ros.sim.motions.references import ChunkStream

_STALL = 0.5  # s of wall time; a lockstep run that stands this long may lack a chunk


class ReferenceNode(BaseNode):
    role = "reference"

    def __init__(self) -> None:
        super().__init__()
        self._publisher = self.create_publisher(JointTrajectory, "joint_trajectory", 500)
        self.publish_parameters(self.settings.portable())
        self._status, self._time = StatusPublisher(self), 0
        self._modes = self.create_subscription(DiagnosticArray, "controller/status", polled, LATEST)
        self._active: bool | None = None
        """As the controller last said. None while none has spoken."""
        if self.settings.lockstep:
            # The states' stamps equal /clock, and unlike it they stay inside the namespace.
            self._states = self.create_subscription(
                JointState, "joint_states", polled, best_effort(1)
            )

    def run(self) -> None:
        executor, lockstep = Executor(self), self.settings.lockstep
        executor.every(StatusPublisher.PERIOD, self._status.publish)
        stream: ChunkStream | None = None
        listeners, before, moved_at = 0, 0, time.monotonic()
        while not BaseNode.stopping:
            executor.spin_once(0.02)
            now, count = self._now(), self._publisher.get_subscription_count()
            if not count or not (now or lockstep):
                continue
            stream = stream or ChunkStream(self.settings, origin=0 if lockstep else now)
            stalled = lockstep and time.monotonic() - moved_at > _STALL
            if self._must_resend(stalled or count != listeners or now < before):
                stream.rewind()
            if stalled or now != before:
                moved_at = time.monotonic()
            listeners, before = count, now
            for chunk in stream.due(now):
                self._publisher.publish(trajectory_message(chunk))

    def _must_resend(self, missed: bool) -> bool:
        """A controller drops what it is sent while disabled, and a listener may have `missed` some.

        But a chunk that starts at once ends a stop, so only an active controller gets one.
        """
        before = self._active
        for status in take(self._modes):
            self._active = ("controller", OK) in [each[:2] for each in verdicts_of(status)]
        if self.settings.lockstep or self._active is None:
            return missed
        return self._active and (missed or not before)

    def _now(self) -> int:
        if not self.settings.lockstep:
            return self.get_clock().now().nanoseconds
        for message in take(self._states):
            self._time = nanoseconds(message.header.stamp)
        return self._time


def main() -> int:
    return run_node(ReferenceNode)


if __name__ == "__main__":
    sys.exit(main())

"""From a state's publication to its command's arrival, beside a bare echo node.

This process is the robot: it publishes on a fixed schedule, and applies what arrives in time.
"""

import gc
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import rclpy
from sensor_msgs.msg import JointState

from benchmarks.step import Rig
from benchmarks.timing import table
from gp_felin_ros.cli.processes import isolated_environment, start_node, stop
from gp_felin_ros.nodes.base import best_effort, nanoseconds
from gp_felin_ros.nodes.executor import Executor
from gp_felin_ros.nodes.messages import JointStatePublisher
from gp_felin_ros.sim.parameter_file import write_parameters

WARM_UP, SECONDS = 10, 60
SUBJECTS = {
    "echo": [],
    "controller": ["controller", "reference"],
    "with the monitor": ["controller", "reference", "monitor"],
}
_NODES = SUBJECTS | {"alone": ["controller"]}


def drive(names, rate, seconds):
    """Each state's round trip in seconds; NaN where no command came."""
    node, rig = rclpy.create_node("robot"), Rig(len(names), period=1 / rate)
    states = JointStatePublisher(node, "joint_states", names, best_effort(1))
    trips, sent, efforts = np.full((WARM_UP + seconds) * rate, np.nan), {}, np.zeros(len(names))

    def on_command(message):
        index, started = sent.pop(nanoseconds(message.header.stamp), (0, np.nan))
        trips[index], efforts[:] = time.perf_counter() - started, message.effort

    node.create_subscription(JointState, "joint_commands", on_command, 10)
    executor, due = Executor(node), time.perf_counter()
    gc.disable()
    for index in range(len(trips)):
        stamp, (position, velocity) = time.time_ns(), rig.sense().T.tolist()
        sent[stamp] = index, time.perf_counter()
        states.publish(stamp, position=position, velocity=velocity)
        due = max(due + 1 / rate, time.perf_counter() + 0.5 / rate)
        while (left := due - time.perf_counter()) > 0:
            executor.spin_once(left)
        rig.apply(efforts)
    gc.enable()
    node.destroy_node()
    return trips[WARM_UP * rate :]


def cpu_ticks():
    """All so far, and those that a hypervisor gave to others."""
    ticks = [int(each) for each in Path("/proc/stat").read_text().split()[1:9]]
    return np.array([sum(ticks), ticks[7]])


@contextmanager
def running(subject, names, seconds):
    """The subject's processes, and rclpy on their domain."""
    controller = {"inertia": 0.1, "effort_limit": 10.0, "k_c": 20.0, "lambda": 10.0}
    controller |= {"start_enabled": True, "command_type": "joint_state"}
    reference = {"shape": "sum_of_sines", "frequency": [1.0, 2.17], "amplitude": [1.0, 0.5]}
    with ExitStack() as stack:
        os.environ.update(environment := stack.enter_context(isolated_environment()))
        file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "parameters.yaml")
        nodes = {"controller": controller, "reference": reference, "monitor": {}}
        write_parameters(file, {node: {"joints": names, **own} for node, own in nodes.items()})
        for node in _NODES[subject]:
            arguments = ["--params-file", str(file), "--disable-external-lib-logs"]
            stack.callback(stop, start_node(node, arguments, environment, subprocess.DEVNULL))
        if subject == "echo":
            command = ["timeout", str(2 * seconds + 60), sys.executable, "-m", "benchmarks.echo"]
            stack.callback(stop, subprocess.Popen(command, stderr=subprocess.DEVNULL))
        rclpy.init()
        stack.callback(rclpy.shutdown)
        yield


def measure(subject, joints, rate, seconds):
    names = [f"j{index}" for index in range(joints)]
    with running(subject, names, seconds):
        before = cpu_ticks()
        trips = drive(names, rate, seconds)
        ticks, stolen = cpu_ticks() - before
    return *(1e6 * np.nanpercentile(trips, [50, 99])), 1 - np.mean(trips < 1 / rate), stolen / ticks


def main(seconds=SECONDS):
    rows = []
    for joints, rate in ((1, 1000), (7, 500)):
        results = {who: measure(who, joints, rate, seconds) for who in SUBJECTS}
        for who, (median, tail, *shares) in results.items():
            times = f"{median:.0f}", f"{tail:.0f}", f"{median / results['echo'][0]:.2f}"
            rows.append([joints, rate, who, *times, *(f"{share:.2%}" for share in shares)])
    header = "joints|Hz|node|median|p99|median ÷ echo's|deadlines missed|CPU stolen by the host"
    table(f"Round trips over DDS for {seconds} s, µs", header, rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

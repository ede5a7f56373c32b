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

from benchmarks.rigs.light import Rig
from benchmarks.timing import BUILD, table
from gp_felin_ros.cli.processes import isolated_environment, start_node, stop
from gp_felin_ros.configuration.parameter_file import write_parameters
from gp_felin_ros.nodes.base import best_effort, nanoseconds
from gp_felin_ros.nodes.executor import Executor
from gp_felin_ros.nodes.messages import JointStatePublisher

WARM_UP, SECONDS = 8, 60
_MONITORED = ("with the monitor", {})
_CASES = {
    (7, 1000): [_MONITORED, ("with the monitor", {"thread_priority": 50})],
    (1, 1000): [_MONITORED],
    (7, 500): [_MONITORED, ("with the monitor", {"k_c": "auto", "lambda": "auto"})],
}
"""By joints and rate: the subjects, with their settings, that follow the echo."""
_NODES = {
    "echo": [],
    "alone": ["controller"],
    "with the monitor": ["controller", "reference", "monitor"],
}


def drive(names, rate, seconds, pid):
    """Each state's round trip in seconds, NaN where no command came; and the subject's CPU time."""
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
        if index == WARM_UP * rate:
            before = cpu_seconds(pid)
        stamp, (position, velocity) = time.time_ns(), rig.sense().T.tolist()
        sent[stamp] = index, time.perf_counter()
        states.publish(stamp, position=position, velocity=velocity)
        due = max(due + 1 / rate, time.perf_counter() + 0.5 / rate)
        while (left := due - time.perf_counter()) > 0:
            executor.spin_once(left)
        rig.apply(efforts)
    gc.enable()
    node.destroy_node()
    return trips[WARM_UP * rate :], cpu_seconds(pid) - before


def cpu_seconds(pid):
    """Of all the process's threads."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def cpu_ticks():
    """All so far, and those that a hypervisor gave to others."""
    ticks = [int(each) for each in Path("/proc/stat").read_text().split()[1:9]]
    return np.array([sum(ticks), ticks[7]])


@contextmanager
def running(subject, names, seconds, remaps=(), **changes):
    """The subject's processes, and rclpy on their domain. Gives the first one's id."""
    controller = {"inertia": 0.1, "effort_limit": 10.0, "k_c": 20.0, "lambda": 10.0}
    controller |= {"start_enabled": True, "command_type": "joint_state", **changes}
    reference = {"shape": "sum_of_sines", "frequency": [1.0, 2.17], "amplitude": [1.0, 0.5]}
    with ExitStack() as stack:
        os.environ.update(environment := stack.enter_context(isolated_environment()))
        file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "parameters.yaml")
        nodes = {"controller": controller, "reference": reference, "monitor": {}}
        write_parameters(file, {node: {"joints": names, **own} for node, own in nodes.items()})
        arguments = ["--params-file", str(file), "--disable-external-lib-logs", *remaps]
        processes = []
        for node in _NODES[subject]:
            processes.append(start_node(node, arguments, environment, subprocess.DEVNULL))
            stack.callback(stop, processes[-1])
        if subject == "echo":
            command = [sys.executable, "-m", "benchmarks.peers.echo", str(2 * seconds + 60)]
            echo = subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True)
            processes.append(echo)
            stack.callback(stop, echo, patience=1.0)
        rclpy.init()
        stack.callback(rclpy.shutdown)
        yield processes[0].pid


def measure(subject, joints, rate, seconds, **changes):
    names = [f"j{index}" for index in range(joints)]
    with running(subject, names, seconds, **changes) as pid:
        before = cpu_ticks()
        trips, cpu = drive(names, rate, seconds, pid)
        ticks, stolen = cpu_ticks() - before
    cost = 1e6 * cpu / np.isfinite(trips).sum()
    return (
        cost,
        *(1e6 * np.nanpercentile(trips, [50, 99])),
        1 - np.mean(trips < 1 / rate),
        stolen / ticks,
    )


def main(seconds=SECONDS, joints=None):
    rows = []
    for (count, rate), subjects in _CASES.items():
        if joints not in (count, None):
            continue
        results = {
            " and ".join([who, *changes]): measure(who, count, rate, seconds, **changes)
            for who, changes in [("echo", {}), *subjects]
        }
        for who, (cost, median, tail, *shares) in results.items():
            times = (
                f"{cost:.0f}",
                f"{cost / results['echo'][0]:.2f}",
                f"{median:.0f}",
                f"{tail:.0f}",
            )
            rows.append([count, rate, who, *times, *(f"{share:.2%}" for share in shares)])
    header = "joints|Hz|node|CPU a sample|÷ echo's|median trip|p99|deadlines missed|CPU stolen"
    table(f"Over DDS for {seconds} s, {BUILD}, µs", header, rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""The pendulum on one host and its controller on another, over a slow link that loses packets.

The hosts are network namespaces that reach each other and nothing else. Needs root and `ip`.
"""

import fcntl
import os
import random
import select
import shutil
import struct
import subprocess
import sys
import tempfile
import time
from collections import deque
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.rigs import rig
from benchmarks.timing import table
from gp_felin_ros.arrays import rms
from gp_felin_ros.cli.processes import stop
from gp_felin_ros.configuration.parameter_file import write_parameters
from gp_felin_ros.recordings.bag_recording import read_bag

SECONDS = 45
_TUNSETIFF, _TAP_WITHOUT_HEADER = 0x400454CA, 0x1002
_OVER_UDP = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}


def ip(line):
    subprocess.run(["ip", *line.split()], check=True, timeout=10)


def host(stack, number):
    """A new namespace's name, and the far end of its only cable."""
    name, tap = f"gpf{os.getpid()}_{number}", os.open("/dev/net/tun", os.O_RDWR)
    stack.callback(os.close, tap)
    fcntl.ioctl(tap, _TUNSETIFF, struct.pack("16sH", name.encode(), _TAP_WITHOUT_HEADER))
    ip(f"netns add {name}")
    stack.callback(ip, f"netns delete {name}")
    ip(f"link set {name} netns {name}")
    for line in (
        "link set lo up",
        f"addr add 192.0.2.{number}/24 dev {name}",
        f"link set {name} up",
    ):
        ip(f"-n {name} {line}")
    ip(f"-n {name} route add 224.0.0.0/4 dev {name}")
    return name, tap


def carry(taps, loss, delay, seconds):
    """Be the cable. Not every kernel has netem."""
    flying, dice, end = deque(), random.Random(0), time.monotonic() + seconds
    while (now := time.monotonic()) < end:
        wait = max(flying[0][0] - now, 0.0) if flying else 0.1
        for tap in select.select(taps, [], [], wait)[0]:
            frame = os.read(tap, 65536)
            if dice.random() >= loss:
                flying.append((time.monotonic() + delay, taps[1 - taps.index(tap)], frame))
        while flying and flying[0][0] <= time.monotonic():
            os.write(*flying.popleft()[1:])


def measure(law, loss, delay):
    with ExitStack() as files:
        folder = Path(files.enter_context(tempfile.TemporaryDirectory()))
        changes = {"lockstep": False, "payload_mass": 0, "bag": str(folder / "bag"), "delay": 0}
        write_parameters(folder / "all.yaml", rig("pendulum", law=law, **changes).parameters)
        with ExitStack() as stack:
            (robot, desk), taps = zip(host(stack, 1), host(stack, 2))
            for node in ("plant", "controller", "reference", "recorder"):
                command = ["ip", "netns", "exec", robot if node == "plant" else desk]
                command += ["timeout", str(2 * SECONDS), sys.executable]
                command += ["-m", f"gp_felin_ros.nodes.{node}", "--ros-args"]
                command += ["--params-file", folder / "all.yaml", "--log-level", "fatal"]
                stack.callback(stop, subprocess.Popen(command, env=os.environ | _OVER_UDP))
            carry(taps, loss, delay, SECONDS)
        at, error = read_bag(folder / "bag")["pendulum/error"]
    late = 1e3 * error[at > at[-1] - 12]
    return [
        law,
        f"{loss:.0%}",
        f"{1e3 * delay:g} ms",
        len(late) // 12,
        rms(late),
        np.abs(late).max(),
    ]


def main():
    if os.geteuid() or not shutil.which("ip"):
        print("\nTwo hosts: not run, since that needs root and iproute2.")
        return
    cases = [("gp", 0.0, 0.0), ("gp", 0.05, 0.002), ("pid", 0.05, 0.002)]
    header = "law|loss each way|delay each way|states answered a second|RMS error|largest"
    table("Two hosts, over the last 12 s, mrad", header, (measure(*case) for case in cases))


if __name__ == "__main__":
    main()

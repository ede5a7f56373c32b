"""Node processes on a ROS domain of their own, none of which outlives its starter."""

import ctypes
import fcntl
import os
import random
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from gp_felin_ros.errors import InputError

_DOMAINS = range(50, 101)  # above those people pick, below the ephemeral ports
_PR_SET_PDEATHSIG = 1


@contextmanager
def isolated_environment(domain: int | None = None) -> Iterator[dict[str, str]]:
    """An environment that reaches this machine alone, on a domain that no other run holds."""
    environment = dict(os.environ, ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        environment.pop(name, None)
    if environment.get("ROS_DISTRO") == "humble":
        environment["ROS_LOCALHOST_ONLY"] = "1"
    others = [each for each in _DOMAINS if str(each) != environment.get("ROS_DOMAIN_ID")]
    for candidate in random.sample(others, len(others)) if domain is None else [domain]:
        lock = Path(tempfile.gettempdir(), f"gp_felin_ros.domain{candidate}.lock")
        try:
            descriptor = os.open(lock, os.O_RDONLY | os.O_CREAT, 0o444)
        except OSError:
            continue
        try:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield environment | {"ROS_DOMAIN_ID": str(candidate)}
            return
        finally:
            os.close(descriptor)
    raise InputError("no ROS domain is free: other simulations hold them")


def start_node(
    node: str, arguments: Sequence[str], environment: Mapping[str, str], log: IO[bytes]
) -> subprocess.Popen[bytes]:
    """Start in a session of its own, so that Ctrl-C reaches the starter, which stops in order."""
    libc = ctypes.CDLL(None) if sys.platform == "linux" else None
    return subprocess.Popen(
        [sys.executable, "-m", f"gp_felin_ros.nodes.{node}", "--ros-args", *arguments],
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=subprocess.STDOUT,
        start_new_session=True,
        preexec_fn=(lambda: libc.prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)) if libc else None,
    )


def stop(process: subprocess.Popen[bytes], patience: float = 10.0) -> int:
    """Ask, then insist. Returns the exit status."""
    if process.poll() is None:
        process.send_signal(signal.SIGCONT)
        process.terminate()
        try:
            process.wait(patience)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
    return process.wait()

"""Real-time priority, pinning and locked memory for the calling thread, where they are allowed."""

import ctypes
import os
from collections.abc import Callable

from gp_felin_ros.control.settings import ControllerSettings

_MCL_CURRENT, _MCL_FUTURE = 1, 2
_LIMITS = "in /etc/security/limits.conf, or give the container --ulimit"


def request_real_time(settings: ControllerSettings) -> list[str]:
    """Apply what `settings` ask for. Returns a message for each that the system refuses."""
    priority, cores = settings.thread_priority, settings.cpu_affinity.tolist()
    wishes: list[tuple[str, object, Callable[[], None], str]] = [
        (
            *("cpu_affinity", cores, lambda: os.sched_setaffinity(0, cores)),
            f"choose among the {os.cpu_count()} cores, counted from 0",
        ),
        (
            *("thread_priority", priority),
            lambda: os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority)),
            f"allow your user `rtprio {priority}` {_LIMITS} rtprio={priority}",
        ),
        (
            *("lock_memory", settings.lock_memory, _lock_memory),
            f"allow your user `memlock unlimited` {_LIMITS} memlock=-1",
        ),
    ]
    refusals = []
    for name, wanted, apply, remedy in wishes:
        try:
            if wanted:
                apply()
        except (OSError, AttributeError) as error:  # only Linux has all three
            refusals.append(f"{name} has no effect ({error}): {remedy}")
    return refusals


def _lock_memory() -> None:
    if ctypes.CDLL(None, use_errno=True).mlockall(_MCL_CURRENT | _MCL_FUTURE):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))

"""Priority, pinning and locked memory, in a process of their own."""

import json
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
PROGRAM = """
import json, os, resource, sys
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.robot.real_time import request_real_time

settings = ControllerSettings.parse({"joints": ["a"], **json.loads(sys.argv[1])})
for limit in (resource.RLIMIT_RTPRIO, resource.RLIMIT_MEMLOCK):
    resource.setrlimit(limit, (0, 0))
if not os.getuid():
    os.setuid(65534)
print(json.dumps([request_real_time(settings), sorted(os.sched_getaffinity(0))]))
"""


def requested(**settings):
    command = [sys.executable, "-c", PROGRAM, json.dumps(settings)]
    return json.loads(subprocess.check_output(command, timeout=60))


def test_what_is_refused_is_named_with_its_remedy_and_the_rest_applies():
    core = requested()[1][-1]
    refusals, cores = requested(thread_priority=50, lock_memory=True, cpu_affinity=[core])
    assert cores == [core]
    assert [each.split()[0] for each in refusals] == ["thread_priority", "lock_memory"]
    assert "`rtprio 50`" in refusals[0]
    assert "`memlock unlimited`" in refusals[1]
    assert "choose among the" in requested(cpu_affinity=[4000])[0][0]

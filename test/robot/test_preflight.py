"""The list that the controller prints before it is enabled."""

import numpy as np
import pytest

from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.robot.preflight import Preflight, checklist

SETTINGS = {"joints": ["a", "b"], "inertia": 0.1, "effort_limit": 6, "position_max": 1.0}


def listed(rate=500, scale=1.0, noise=1e-3, offset=0.0, swing=0.2, seen=("a", "b"), listeners=1):
    preflight, random = Preflight(ControllerSettings.parse(SETTINGS)), np.random.default_rng(0)
    for t in np.arange(0, 1.5, 1 / rate) if len(seen) == 2 else ():
        x = swing * np.array([[np.sin(t), np.cos(t)], [np.sin(2 * t), 2 * scale * np.cos(2 * t)]])
        preflight.add(
            t, x + np.array([[0, 0], [offset, 0]]) + random.normal(0, [1e-5, noise], (2, 2))
        )
    return checklist(preflight.checks(set(seen), "/joint_states", listeners, "/commands", False))


def test_a_healthy_robot_is_ready_in_one_short_list():
    lines = listed().splitlines()
    assert lines[0] == "ready to enable"
    assert [line.split()[:2] for line in lines[1:]] == [
        ["ok", name] for name in ("names", "rate", "noise", "velocity", "limits", "commands")
    ]
    assert "move each joint by hand" in listed(swing=0.0)
    assert "FAIL" not in listed(swing=0.0)


@pytest.mark.parametrize(
    ("flaw", "line"),
    [
        ({"seen": ["a"]}, "FAIL names    no b on /joint_states; it has a"),
        ({"rate": 100}, "FAIL rate     100 Hz; k_c and lambda need 150 Hz"),
        ({"noise": 0.3}, "FAIL noise"),
        ({"scale": 0.0}, "FAIL velocity that of b"),
        ({"scale": -1.0}, "FAIL velocity that of b"),
        ({"scale": 1 / (2 * np.pi)}, "FAIL velocity that of b"),
        ({"offset": 1.5}, "FAIL limits   b is at 1.5"),
        ({"listeners": 0}, "FAIL commands nothing listens on /commands"),
    ],
)
def test_each_flaw_fails_its_own_check(flaw, line):
    assert line in listed(**flaw)
    assert listed(**flaw).count("FAIL") == 1

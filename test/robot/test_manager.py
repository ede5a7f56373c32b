"""What a controller manager's answers mean, and what becomes of a motion that is cut off."""

import numpy as np
import pytest
from test_goals import result, started

from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.errors import InputError
from gp_felin_ros.robot.goals import Goal
from gp_felin_ros.robot.manager import Loaded, ManagerWatch, takers

POSITION = {"command_interface": "position"}
POINTS = {"command_type": "trajectory"}
VELOCITY = POINTS | {"command_interface": "velocity"}
IMPEDANCE = POINTS | {"command_interface": "impedance", "drive_kp": 50, "drive_kd": 2}


def watching(topic="/drive/commands", listeners=("/drive",), managers=("/manager",), **changes):
    watch = ManagerWatch(ControllerSettings.parse({"joints": ["a", "b"], **changes}), topic, "/us")
    watch.look(managers, listeners)
    return watch


def listing(interfaces, state="active", **changes):
    watch = watching(**changes)
    watch.listed({"drive": Loaded(state, interfaces.split()), "other": Loaded("inactive", [])})
    return watch


@pytest.mark.parametrize(
    ("interfaces", "changes"),
    [
        ("a/effort b/effort", {}),
        ("a/current b/current", {}),
        ("a/effort b/effort", {"topic": "/commands"}),
        ("pid/a/position pid/b/position", POSITION),
        ("b/position a/position speed_scaling/factor", POSITION | POINTS),
        ("a/velocity b/velocity", VELOCITY),
        ("a/effort b/effort", IMPEDANCE),
        ("a/position a/effort b/position b/effort", IMPEDANCE),
    ],
)
def test_a_controller_that_suits_passes(interfaces, changes):
    assert listing(interfaces, **changes).check()[1:] == (
        True,
        "/drive is active, and has our joints",
    )


@pytest.mark.parametrize(
    ("interfaces", "changes", "cause"),
    [
        ("a/effort b/effort", {"state": "inactive"}, "/drive is inactive: activate it"),
        ("", {"state": "unconfigured"}, "/drive is unconfigured"),
        ("b/effort a/effort", {}, "['b', 'a'], but our joints are ['a', 'b'] in another order"),
        ("b/effort a/effort", {"state": "inactive"}, "in another order"),
        ("a/effort", {}, "commands ['a'], but"),
        ("a/position b/position", {}, "commands position, but command_interface is effort"),
        ("a/effort b/effort", POSITION, "commands effort, but command_interface is position"),
        ("a/position b/position c/position", POSITION | POINTS, "commands ['a', 'b', 'c']"),
        ("a/position b/position", VELOCITY, "command_interface is velocity"),
        ("a/position b/position", IMPEDANCE, "command_interface is impedance"),
        ("", {"topic": "/driv/commands", "listeners": ["/recorder"]}, "/driv is not loaded"),
    ],
)
def test_each_mismatch_is_named(interfaces, changes, cause):
    check = listing(interfaces, **changes).check()
    assert check.passed is False
    assert cause in check.text


def test_a_manager_that_is_not_ours_has_no_say():
    assert watching(managers=["/elsewhere/manager"]).check() is None
    assert listing("", topic="/commands", listeners=["/plant"]).check() is None
    assert listing("", topic="/us/commands", listeners=[]).check() is None
    two = watching("/left/drive/commands", [], ["/right/manager", "/left/manager"])
    assert two.manager == "/left/manager"


def test_a_silent_manager_bars_the_start_but_stops_no_motion():
    assert "has not listed" in watching().check().text
    assert watching().check(commanding=True) is None


def test_activity_counts_at_once_but_vouches_for_no_new_joints():
    watch, verdicts = listing("a/effort b/effort"), []
    for state in ("inactive", "active", "unconfigured", "active"):
        watch.switched({"drive": state})
        verdicts.append(watch.check().passed)
    assert verdicts == [False, True, False, False]
    watch.switched({})
    assert "unloaded" in watch.check().text


def test_recorders_and_echoes_are_no_listeners():
    names = ["/lab/recorder", "/rosbag2_recorder", "/_ros2cli_71", "/recorder/plant"]
    assert takers(names) == ["/recorder/plant"]


def test_a_cut_ends_the_goal_and_the_joints_are_then_held_where_they_are():
    run = started().run(0.4)
    supervisor = run.supervisor
    supervisor.cut("/drive is inactive")
    assert result(run)[1:3] == ("aborted", "control stopped: /drive is inactive")
    assert supervisor.answer(supervisor.states.sample()) is None
    with pytest.raises(InputError, match="/drive is inactive"):
        supervisor.enable(True)
    run.send([1.0], [1.0, -0.5], goal=Goal("second"))
    assert result(run)[1:3] == ("rejected", "/drive is inactive")
    supervisor.cut("")
    run.run(1.5)
    assert supervisor.mode == "stopped"
    assert 0.05 < run.position[-1, 0] < 0.6
    np.testing.assert_allclose(run.position[-1], run.setpoint[-1, :, 0], atol=2e-3)


def test_a_fault_does_not_take_the_joints_back_after_a_cut():
    supervisor = started().run(0.1).supervisor
    supervisor.controller.trip("a limit")
    for reason in ("/drive is inactive", ""):
        supervisor.cut(reason)
    assert supervisor.answer(supervisor.states.sample()) is None
    supervisor.enable(True)
    assert supervisor.answer(supervisor.states.sample())

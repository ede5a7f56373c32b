"""A plant that runs free in real time, and what goes wrong around it."""

import json
import re
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
from waiting import until

from gp_felin_ros.analysis.report import open_recording
from gp_felin_ros.configuration.system import robot_parameters
from gp_felin_ros.errors import InputError
from gp_felin_ros.recordings.bag_reader import read_messages
from gp_felin_ros.sim.scenario import Scenario

pytest.importorskip("mujoco")

PID_ERROR = 0.02  # rad RMS, which PID reaches on this pendulum without any DDS
PERIOD = round(np.pi * 250)  # of the reference, in samples
STORAGES = ("mcap", "sqlite3")
SCENARIO = Scenario.load(
    "pendulum",
    {"lockstep": False, "rate": 250, "duration": 300, "payload_mass": 0, "report_period": 0.2},
)


@pytest.fixture(autouse=True)
def unhurried(graph):
    graph.pause = 0.02


def start(graph, **changes):
    states = graph.signals()
    graph.start("controller", robot_parameters("pendulum")["controller"] | changes)
    graph.start_scenario(SCENARIO, ["plant", "monitor"])
    assert graph.enable().success
    until(lambda: states)
    graph.start_scenario(SCENARIO, ["reference"])
    return states


def error(states):
    return np.sqrt(np.mean([state["pendulum/error"] ** 2 for state in states]))


def tracks(states):
    """Waits for a second of motion that is closer than PID's."""
    states.clear()

    def second():
        moving = len(states) > 250 and np.ptp([s["pendulum/desired"] for s in states[-250:]]) > 0.3
        return moving and error(states[-250:]) < PID_ERROR / 2

    return until(second, 60, 0.1)


def period_of_motion(states):
    """The first whole period of the reference, after 2 s of it, in which it never paused."""

    def last():
        moving = [state for state in list(states) if state["pendulum/desired_velocity"]]
        period = states[-PERIOD:]
        whole = np.mean([bool(state["pendulum/desired_velocity"]) for state in period]) > 0.99
        return len(moving) > 2 * 250 + PERIOD and whole and period

    return until(last, 90, 0.1)


def test_the_robot_configuration_beats_pid(graph):
    errors = {}
    for law in ("gp", "pid"):
        graph.fresh_interpreters = law == "gp"
        states = start(graph, law=law)
        errors[law] = error(period_of_motion(states))
        for node in ("controller", "plant", "reference", "monitor"):
            assert graph.interrupt(node) == 0
    assert errors["gp"] < errors["pid"]


def test_each_node_is_killed_and_restarted_and_the_plant_paused(graph, tmp_path):
    said, model = graph.diagnoses(), tmp_path / "model.json"
    states = start(graph, model_file=str(model))
    assert tracks(states)
    assert graph.trigger("save_model").success
    saved = model.read_text()

    assert said("age of joint_states")
    graph.processes["plant"].send_signal(signal.SIGSTOP)
    assert said("fallback effort: no usable state", "nothing on joint_states")
    graph.processes["plant"].send_signal(signal.SIGCONT)
    assert tracks(states)

    for node, topic in [("reference", "reference/status"), ("plant", "joint_states")]:
        assert said(f"age of {topic}")  # the monitor misses only what it has once heard
        graph.interrupt(node, signal.SIGKILL)
        assert said(f"on {topic} for")
        graph.start_scenario(SCENARIO, [node])
        assert said("all topics are live")
        assert graph.enable().success  # a plant that reappears at zero is not believed unasked
        assert tracks(states)

    graph.interrupt("monitor", signal.SIGKILL)
    assert tracks(states)
    graph.start_scenario(SCENARIO, ["monitor"])
    assert said("all topics are live", "age of controller/status")
    graph.interrupt("controller", signal.SIGKILL)
    assert said("on controller/status for")
    assert model.read_text() == saved
    graph.start("controller", SCENARIO.parameters["controller"] | {"model_file": str(model)})
    assert tracks(states)
    assert states[0]["points"] > 0


def samples_in(bag):
    try:
        return sum(topic.name == "/controller/state" for topic, *_ in read_messages(bag, []))
    except InputError:  # the recorder has not begun it yet
        return 0


def record(graph, storage):
    """Start no recorder twice: on busy cores Fast DDS can leave a restarted one deaf."""
    bag = graph.folder / storage
    settings = {"joints": ["pendulum"], "bag": str(bag), "storage": storage}
    graph.start("recorder", settings, key=storage)
    return bag


def test_a_killed_recorder_leaves_a_readable_bag(graph, tmp_path, cli, unrendered):
    bags = {storage: record(graph, storage) for storage in STORAGES}
    said, states, killed_at = graph.diagnoses(), start(graph), {}
    for bag in bags.values():
        until(lambda bag=bag: samples_in(bag) > 100, pause=0.3)
    assert said("age of recorder/status")  # the monitor misses only what it has once heard
    for storage, bag in bags.items():
        killed_at[bag] = time.time()
        graph.interrupt(storage, signal.SIGKILL)
    assert said("on recorder/status for")
    assert tracks(states)
    graph.stop_nodes()
    for bag in bags.values():
        # By the time of logging: DDS may hold a topic back for seconds, to resend a lost message.
        assert max(logged for _, logged, _ in read_messages(bag, [])) / 1e9 > killed_at[bag] - 1.0
        assert len(open_recording(bag)["points"].time) > 100
        assert cli("report", bag, "--out", tmp_path / f"{bag.name}_report")[0] == 0


@pytest.mark.parametrize("storage", STORAGES)
def test_a_full_disk_leaves_a_readable_bag(graph, storage):
    bag, said, states = record(graph, storage), graph.diagnoses(), start(graph)
    until(lambda: samples_in(bag) > 100, pause=0.3)
    assert said("all topics are live", "age of recorder/status")
    # A cap on its file size fails the recorder's writes as a full disk does, without root.
    cap = 50_000 + max(file.stat().st_size for file in bag.iterdir())
    resource.prlimit(graph.processes[storage].pid, resource.RLIMIT_FSIZE, (cap, cap))
    assert said("cannot write the bag", "'active'")
    assert graph.processes[storage].wait(20) == 2
    assert len(open_recording(bag)["points"].time) > 100
    assert tracks(states)


def test_a_flood_of_parameters_and_services(graph, tmp_path):
    model = tmp_path / "model.json"
    states, graph.pause = start(graph, model_file=str(model)), 0.0
    end = time.monotonic() + 4
    for turn in range(5000):
        assert graph.set("k_c", 20 + turn % 3).successful
        assert graph.set("budget", 200 - 170 * (turn % 2)).successful
        assert not graph.set("beta", -1).successful
        graph.trigger("add_training_point")
        assert graph.trigger("save_model").success
        assert len(json.loads(model.read_text())["targets"]) <= 200
        if time.monotonic() > end:
            break
    assert graph.set("budget", 200).successful
    assert tracks(states)
    assert "fault" not in graph.log("controller")


def rehearsed(graph, lockstep=False, **faults):
    """A pendulum at 1 rad, lying level so that it stays there until the controller takes over.

    A fault that lasts an instant needs `lockstep`, or a busy machine could stall just then.
    """
    scenario = SCENARIO.changed({"initial_state": [1.0, 0.0], "gravity": [0, 0, 0], **faults})
    scenario = scenario.changed({"lockstep": lockstep, "real_time": True})
    states, said = graph.signals(), graph.diagnoses()
    controller = robot_parameters("pendulum")["controller"]
    graph.start("controller", controller | {"start_enabled": True, "lockstep": lockstep})
    until(lambda: "waiting to start" in graph.log("controller"))
    graph.start_scenario(scenario, ["monitor", "plant"])
    until(lambda: states)
    return states, said


def send(graph, position, seconds):
    point = JointTrajectoryPoint(positions=[position])
    point.time_from_start.sec = seconds
    message = JointTrajectory(joint_names=["pendulum"], points=[point])
    graph.publisher(JointTrajectory, "joint_trajectory").publish(message)


def column(states, signal):
    return np.array([state[f"pendulum/{signal}"] for state in list(states)])


def test_a_frozen_reading_stops_the_node_and_the_monitor_names_it_first(graph):
    commands = graph.listen(Float64MultiArray, "commands")
    states, said = rehearsed(graph, fault="frozen", fault_time=6.0, state_resolution=[1e-4, 0])
    send(graph, 2.5, 12)  # so that it is well under way by then, even if DDS is 3 s late
    assert said("its reading is frozen", "fallback effort")
    until(lambda: re.search(r"t=\S+ s \| pendulum: its reading is frozen", graph.log("monitor")))
    until(lambda: [list(each.data) for each in commands[-20:]] == [[0.0]] * 20)
    so_far = list(states)  # more keep coming
    frozen = column(so_far, "position") == so_far[-1]["pendulum/position"]
    assert np.count_nonzero(column(so_far, "command")[frozen]) < 0.3 * 250


def test_after_a_jump_the_node_resumes_gently(graph):
    states, said = rehearsed(graph, True, fault="jump", fault_time=4.0, fault_size=0.8)
    assert said("its position has jumped")
    jumped = int(np.argmax(column(states, "position") > 1.5))
    until(lambda: abs(states[-1]["pendulum/error"]) < 5e-3 and len(states) > jumped + 500)
    assert states[-1]["pendulum/position"] == pytest.approx(1.0, abs=0.05)
    assert np.abs(column(states, "velocity")[jumped:]).max() < 1.5


def test_a_brake_is_named_by_the_node_and_released_without_overshoot(graph):
    brake = {"fault": "held", "fault_duration": 6.0}
    states, said = rehearsed(graph, True, gravity=[0, 0, -9.81], state_noise=[0, 0.02], **brake)
    send(graph, 1.1, 1)
    assert said("it is held")
    until(lambda: states[-1]["pendulum/trouble"] == 0 and states[-1]["pendulum/position"] > 1.095)
    seen = len(states)
    until(lambda: len(states) > seen + 250)
    held = column(states, "trouble") == 3
    assert len({state["points"] for state, each in zip(states, held) if each}) == 1
    assert column(states, "position").max() < 1.1 + 0.03


def test_stop_brakes_and_holds(graph):
    states = start(graph)
    assert tracks(states)
    assert graph.trigger("stop").success
    until(lambda: "stopped" in graph.log("controller"))
    until(lambda: np.ptp(column(states[-250:], "position")) < 0.01)
    chunks, since = graph.listen(JointTrajectory, "joint_trajectory"), len(states)
    until(lambda: chunks)  # a new listener, such as a recorder, must not end the stop
    heard = len(states)
    until(lambda: len(states) > heard + 100)
    assert np.ptp(column(states[since - 1 :], "desired")) == 0.0
    assert graph.enable().success
    assert tracks(states)


def test_the_manuals_policy_drives_the_joint(graph):
    page = (Path(__file__).parents[2] / "docs/trajectories.md").read_text("utf-8")
    states, _ = rehearsed(graph, initial_state=[0.0, 0.0])
    program = [sys.executable, "-c", re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]]
    subprocess.run(program, env=graph.environment, check=True, timeout=60)
    desired = column(states, "desired")
    assert [desired.min(), desired.max()] == pytest.approx([0.0, 0.8], abs=0.02)
    assert "refused" not in graph.log("controller")

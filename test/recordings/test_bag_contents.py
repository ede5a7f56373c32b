"""A bag's telemetry and parameters are those of one run of the controller."""

import numpy as np
import pytest

from gp_felin_ros.errors import InputError
from gp_felin_ros.recordings.bag_recording import read_bag
from gp_felin_ros.recordings.bag_writer import BagWriter, typestore
from gp_felin_ros.robot.telemetry import JOINT_STATE, STRING, parameters_text


def bag(path, joints, texts=()):
    """A message of controller/state for each of `joints`."""
    store, writer = typestore(), BagWriter(path, "mcap")
    for second, joint in enumerate(joints):
        stamp = store.types["builtin_interfaces/msg/Time"](second, 0)
        header = store.types["std_msgs/msg/Header"](stamp, "")
        fields = [f"{joint}/position", f"{joint}/r"], np.ones(2), np.empty(0), np.empty(0)
        raw = store.serialize_cdr(store.types[JOINT_STATE](header, *fields), JOINT_STATE)
        writer.write("/controller/state", JOINT_STATE, second, bytes(raw))
    for node, stamp, values in texts:
        raw = store.serialize_cdr(store.types[STRING](parameters_text(stamp, values)), STRING)
        writer.write(f"/{node}/parameters", STRING, len(joints), bytes(raw))
    writer.close()
    return path


def test_a_controller_that_was_restarted_with_other_joints_is_refused(tmp_path):
    for index, joints in enumerate(["aaabb", "aabb"]):
        with pytest.raises(InputError, match="the joints on /controller/state change"):
            read_bag(bag(tmp_path / str(index), joints))


def test_the_changes_are_the_controllers_alone(tmp_path):
    texts = [("controller", None, {"k_c": 1, "beta": 2}), ("controller", 7, {"k_c": 3, "beta": 2})]
    texts += [("plant", None, {"rate": 50}), ("plant", 9, {"rate": 50, "use_sim_time": True})]
    assert list(read_bag(bag(tmp_path / "bag", "aa", texts)).differences()) == [(7, {"k_c": 3})]


def test_a_run_starts_with_the_description_that_came_on_the_topic(tmp_path):
    described = {"k_c": 1, "robot_description": "<robot/>", "effort_limit": [20]}
    texts = [("controller", None, {"k_c": 1}), ("controller", None, described)]
    texts += [("controller", 7, described | {"k_c": 3})]
    recording = read_bag(bag(tmp_path / "bag", "aa", texts))
    assert recording.controller == described
    assert list(recording.differences()) == [(7, {"k_c": 3})]
    assert recording.reading[0].startswith(f"Read {tmp_path.name} as a bag")

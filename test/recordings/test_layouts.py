"""Logs as other tools write them."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from gp_felin_ros.analysis.report import open_recording
from gp_felin_ros.errors import InputError

DATA = Path(__file__).parents[1] / "data"
DEGREE = np.pi / 180
ELBOW, WRIST = {"position": 0.1, "velocity": 1.0, "command": 2.0}, {"position": 0.5, "command": 0.1}
LONG = {"shoulder": ELBOW, "elbow": {"position": -1.0, "command": 0.5}}
RIGHT = {
    "long_format.csv": LONG,
    "long_format_own_stamps.csv": LONG,
    "unit_first.csv": {"joint1": {"position": 10 * DEGREE, "velocity": 100 * DEGREE}},
    "unit_then_index.csv": {"joint1": {"position": 10 * DEGREE, "command": 2.0}},
    "plotjuggler.csv": {"elbow": ELBOW},
    "slash_effort.csv": {"elbow_1": ELBOW},
    "filtered_columns.csv": {"joint1": ELBOW | {"command": 1.9}},
    "franka_names.csv": {"joint0": ELBOW | {"desired": 0.1}},
    "rtde.csv": {"joint0": ELBOW | {"position": 0.101, "desired": 0.1}},
    "rostopic_p.csv": {"elbow": ELBOW, "wrist": WRIST},
    "ros2_echo.csv": {"elbow": ELBOW, "wrist": WRIST},
    "joint_named_u.csv": {j: {"position": 0.1 * (i + 1)} for i, j in enumerate("slurbt")},
    "bare_joint_names.csv": {"joint1": {"position": 0.1}, "joint2": {"position": 0.5}},
}


def first_values(recording, wanted):
    assert recording.joints == list(wanted)
    for joint, signals in wanted.items():
        for signal, value in signals.items():
            assert recording[f"{joint}/{signal}"].values[0] == pytest.approx(value)


def read(tmp_path, text, columns="", rate=None):
    (tmp_path / "log.csv").write_text(text, "utf-8")
    return open_recording(tmp_path / "log.csv", None, columns, rate)


def rows(header, values):
    return header + "".join(f"\n{k / 100},{values}" for k in range(4))


@pytest.mark.parametrize("file", RIGHT)
def test_each_layout_gives_its_joints_and_signals(file):
    recording = open_recording(DATA / "misread" / file)
    first_values(recording, RIGHT[file])
    time = recording[f"{recording.joints[-1]}/position"].time
    assert len(time) == 3
    assert 0.001 <= time[1] - time[0] < 0.0101
    assert not recording.notes


@pytest.mark.parametrize(
    ("bag", "samples"), [("zstd_mixed_bag", 6), ("zstd_message_bag", 6), ("ros1.bag", 3)]
)
def test_compressed_bags_and_those_of_ros_1(bag, samples):
    recording = open_recording(DATA / "misread" / bag)
    assert len(recording[f"{recording.joints[0]}/position"].time) == samples
    assert not recording.notes


def test_whatever_is_lost_is_said(tmp_path):
    assert open_recording(DATA / "misread/missing_time.csv").notes == [
        "1 row(s) have no time and were left out."
    ]
    shutil.copytree(DATA / "misread/zstd_message_bag", bag := tmp_path / "bag")
    (bag / "zstd_message_bag.db3").rename(bag / "other.db3")
    assert "lists zstd_message_bag.db3, which is missing" in open_recording(bag).notes[0]
    shutil.copytree(DATA / "misread/zstd_mixed_bag", bag := tmp_path / "cut")
    (bag / "b_0.mcap.zstd").write_bytes((bag / "b_0.mcap.zstd").read_bytes()[:300])
    assert "b_0.mcap.zstd is unfinished or damaged" in open_recording(bag).notes[0]


def test_each_command_says_how_it_read_the_file(tmp_path, cli):
    said = cli("report", DATA / "misread/rtde.csv", "--out", tmp_path)[1]
    for text in ("RTDE", "position: actual_q_0", "effort: target_moment_0", "ignored: actual_cur"):
        assert text in said
    assert "does not measure" in said
    said = cli("fit", DATA / "misread/unit_then_index.csv", "--out", tmp_path / "model.json")[1]
    assert "position: pos_deg_1 [deg]" in said


@pytest.mark.parametrize(
    ("header", "values", "wanted"),
    [
        (
            "t,tau_2,deg_pos_2,rpm_speed_2",
            "3,90,60",
            {"joint2": {"position": np.pi / 2, "velocity": 2 * np.pi, "command": 3}},
        ),
        ("time,pos,motor_torque,pos_kp", "1,2,3", {"joint": {"position": 1, "command": 2}}),
        (
            "time,q1,q_kalman1,q_des1,tau_cmd1",
            "1,2,3,4",
            {"joint1": {"position": 1, "desired": 3, "command": 4}},
        ),
        ("time,left_pos1,right_pos1", "1,2", {"left1": {"position": 1}, "right1": {"position": 2}}),
        ("time,pos_deg,pos_ref", "90,180", {"joint": {"position": np.pi / 2, "desired": np.pi}}),
        ("time,pos,pos_error,vel_error", "1,2,3", {"joint": {"position": 1, "error": 2}}),
        ("time,T_pos,T_vel,U_pos,U_torque", "1,2,3,4", {"t": {"velocity": 2}, "u": {"command": 4}}),
        ("time,a/b/position (deg),a/b/torque", "180,2", {"a/b": {"position": np.pi, "command": 2}}),
        (
            "time,hip_joint (deg),knee_joint (deg)",
            "90,0",
            {"hip_joint": {"position": np.pi / 2}, "knee_joint": {"position": 0}},
        ),
        (
            "__time,/r/joint_states/position[0],/r/joint_states/effort[0],/imu/angle",
            "1,2,3",
            {"joint0": {"command": 2}},
        ),
        (
            "__time,/r/joint_states/hip/position,/controller/state/hip/error/position",
            "1,2",
            {"hip": {"position": 1}},
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_other_names_of_the_same_kinds(tmp_path, header, values, wanted):
    first_values(read(tmp_path, rows(header, values)), wanted)


def test_units_added_to_a_tools_columns_count(tmp_path):
    recording = read(tmp_path, "__time,/joint_states/a/position\nms,deg\n0,180\n10,0\n")
    assert recording["a/position"].time.tolist() == [0, 0.01]
    first_values(recording, {"a": {"position": np.pi}})
    with pytest.raises(InputError, match="time steps by 10"):
        read(tmp_path, "__time,/joint_states/a/position\n0,1\n10,0\n")
    assert "1 value(s) are missing" in read(tmp_path, "t,q,u\n0,1,nan\n0.1,2,3\n").notes[0]


def test_libfrankas_own_log_counts_milliseconds(tmp_path):
    header = "duration, success rate, q[0], q_d[0], tau_J[0], sent commands, q_d[0], tau_J_d[0]\n"
    recording = read(tmp_path, header + "5,1,0.1,0.2,3,,9,9\n6,1,0.1,0.2,3,,9,9\n")
    first_values(recording, {"joint0": {"position": 0.1, "desired": 0.2, "command": 3}})
    assert recording["joint0/position"].time.tolist() == [0, 0.001]


def test_messages_of_several_publishers_and_with_empty_arrays(tmp_path):
    lines = ["1,0,base,a,b,1,2,,5,6", "1,5,,grip,3,,", "2,0,base,b,a,2.5,1.5,,6,5", "2,5,,grip,4,,"]
    recording = read(tmp_path, "\n".join(lines))
    first_values(recording, {"a": {"command": 5}, "b": {"command": 6}, "grip": {"position": 3}})
    assert recording["a/position"].values.tolist() == [1, 1.5]
    assert not recording.has("velocity")


@pytest.mark.parametrize(
    ("text", "cause", "columns", "joints"),
    [
        (rows("0,1,9,2,3", "1,9,2,3"), "--columns 'time", "time (s),pos1..1,-,pos2..3", 3),
        (rows("time,pos,angle", "1,2"), "--columns 'angle=-'", "angle=-", 1),
        (rows("time,pos1,pos2,torque", "1,2,3"), "fits none of the joints", "torque=tau2", 2),
        (rows("time,pos_ticks", "1"), "unit of 'pos_ticks' is unknown", "pos_ticks=pos (mm)", 1),
        ("time,link,pos\n0,7,1\n0.01,8,2\n0.02,7,1\n0.03,8,2\n", "'link=joint'", "link=joint", 2),
        (
            rows("__time,/a/joint_states/j/position,/b/joint_states/j/position", "1,2"),
            "keep one",
            "/b/*=-",
            1,
        ),
    ],
    ids=range(6),
)
def test_what_is_ambiguous_is_refused_and_the_option_settles_it(
    tmp_path, text, cause, columns, joints
):
    text = text.replace("\n0.0,1,9", "\n0.001,1,9")
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
    assert len(read(tmp_path, text, columns).joints) == joints


def test_a_log_without_times_takes_a_rate(tmp_path):
    recording = read(tmp_path, "1,2\n3,4\n5,6\n", "pos,tau", 200.0)
    assert recording["joint/command"].values.tolist() == [2, 4, 6]
    assert recording["joint/command"].time.tolist() == [0, 0.005, 0.01]


def test_a_velocity_in_another_unit_is_noticed(tmp_path, cli):
    t = np.arange(400) / 100
    table = np.column_stack([t, np.sin(t), np.cos(t) / DEGREE, t])
    np.savetxt(log := tmp_path / "log.csv", table, delimiter=",", header="time,pos,vel,tau")
    assert "57.3 times" in open_recording(log).notes[0]
    assert "57.3 times the slope" in cli("fit", log, "--out", tmp_path / "model.json")[1]


@pytest.mark.parametrize(("bag", "samples"), [("pendulum_mcap", 1000), ("paper_s2_sqlite3", 500)])
def test_released_bags_report_and_repeat(tmp_path, cli, bag, samples):
    pytest.importorskip("mujoco")
    for command in (["report"], ["sim", "--in-process"]):
        status, said = cli(*command, DATA / "released" / bag, "--out", tmp_path / command[0])
        assert (status, f"{samples:,} samples" in said) == (0, True)

"""`init` sets a robot up for what its hardware takes."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from gp_felin_ros.configuration.system import robot_parameters
from gp_felin_ros.errors import InputError
from gp_felin_ros.sim.plants.plant import Plant
from gp_felin_ros.sim.scenario import Scenario, robot_setup

mujoco = pytest.importorskip("mujoco")
pytest.importorskip("pinocchio")

TWO_LINKS = (Path(__file__).parents[1] / "data/misread/two_links.urdf").read_text("utf-8")
ALL = "position velocity effort"
UR, FRANKA = (
    "ur_robot_driver/URPositionHardwareInterface",
    "franka_hardware/FrankaHardwareInterface",
)
XARM = "uf_robot_hardware/UFRobotSystemHardware"
SERVO = """<mujoco><option integrator="implicitfast" timestep="1e-4"/><worldbody><body>
<joint name="a" axis="0 1 0" armature="0.01"/><geom pos="0.2 0 0" size="0.05" mass="1"/></body>
</worldbody><actuator><position joint="a" gear="2" kp="{}" kv="{}" forcerange="-4 4"/></actuator>
</mujoco>"""


@pytest.fixture(autouse=True)
def jazzy(monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "jazzy")


def robot(folder, commands, plugin="my/Arm", shared=None, own=None, elbow=None, body=TWO_LINKS):
    def params(values):
        return "".join(f'<param name="{k}">{v}</param>' for k, v in (values or {}).items())

    tag = f"<ros2_control><hardware><plugin>\n {plugin}\n</plugin>{params(shared)}</hardware>"
    for name, kinds in (("shoulder", commands), ("elbow", elbow or commands)):
        tag += f'<joint name="{name}">{params(own)}'
        tag += "".join(f'<command_interface name="{kind}"/>' for kind in kinds.split())
        tag += '<state_interface name="position"/><state_interface name="velocity"/></joint>'
    (folder / "arm.urdf").write_text(body.replace("</robot>", f"{tag}</ros2_control></robot>"))
    return str(folder / "arm.urdf")


@pytest.mark.parametrize(
    ("tag", "interface", "claimed"),
    [
        (["position velocity"], "position", ["position"]),
        (["velocity"], "velocity", ["velocity"]),
        (["effort"], "impedance", ["effort"]),
        ([ALL, "my/Arm", {}, {"Kp": 60, "kd": 3}], "impedance", ["position", "effort"]),
        ([ALL, "kortex_driver/KortexMultiInterfaceHardware"], "position", ["position"]),
        (["position velocity", XARM, {"velocity_control": "True"}], "velocity", ["velocity"]),
    ],
)
def test_both_files_suit_the_interface_on_offer(tmp_path, cli, tag, interface, claimed):
    status, said = cli("init", robot(tmp_path, *tag), "--out", tmp_path / "a.yaml")
    assert status == 0
    assert "trajectory_commands:=/gp_felin_drive/joint_trajectory" in said
    own = robot_parameters(tmp_path / "a.yaml")["controller"]
    assert (own["command_interface"], own["command_type"]) == (interface, "trajectory")
    manager = yaml.safe_load((tmp_path / "a_controllers.yaml").read_text())
    stock = manager["gp_felin_drive"]["ros__parameters"]
    assert (stock["joints"], stock["command_interfaces"]) == (own["joints"], claimed)
    assert stock["cmd_timeout"] > stock["constraints"]["goal_time"]
    assert stock["allow_nonzero_velocity_at_trajectory_end"]
    if claimed == ["effort"]:
        gains = [[stock["gains"][joint][key] for joint in own["joints"]] for key in "pd"]
        assert gains == [own["drive_kp"], own["drive_kd"]]
    plant = Plant(Scenario.load(tmp_path / "a.yaml").plant)
    start = plant.true_state[:, 0]
    while plant.stamp < 0.7e9:
        plant.advance(plant.at_rest)
    assert np.abs(plant.true_state[:, 0] - start).max() < 0.2  # its drives hold it up


def test_gains_come_from_the_user_then_the_tag_then_the_driver(tmp_path):
    file = robot(tmp_path, ALL, "openarm_hardware/OpenArm_v10HW", {"kp2": 45})
    found = Scenario.load(file)
    assert found.controller.drive_kp.tolist() == found.plant.drive_kp.tolist() == [70, 45]
    assert found.controller.drive_kd.tolist() == [2.75, 2.5]
    assert robot_setup(file, {"drive_kp": 30}).choice.route.kp == (30, 30)
    with pytest.raises(InputError, match="kp of shoulder is '7,5'"):
        Scenario.load(robot(tmp_path, ALL, own={"kp": "7,5"}))


@pytest.mark.parametrize("changes", [{}, {"command_interface": "effort"}, {"gravity": [-9, 0, 0]}])
def test_gravity_is_added_once(tmp_path, changes):
    found = Scenario.load(robot(tmp_path, ALL, UR), changes)
    assert found.controller.gravity.tolist() == [0, 0, 0]
    assert found.plant.drive_gravity
    assert found.plant.gravity is None or found.plant.gravity.tolist() == changes["gravity"]


def test_the_table_gives_a_rate_limit_and_the_quick_topic(tmp_path, cli):
    file, out = robot(tmp_path, ALL, FRANKA), tmp_path / "a.yaml"
    said = cli("init", file, "--out", out, "--interface", "effort")[1]
    assert "commands:=/gp_felin_drive/commands joint_states:=/franka/joint_states" in said
    assert robot_parameters(out)["controller"]["effort_rate_limit"] == 1000
    assert 'interface_name: "effort"' in (tmp_path / "a_controllers.yaml").read_text()


@pytest.mark.parametrize(
    ("tag", "given", "manager", "states"),
    [
        (["position", "feetech_ros2_driver/FeetechHardwareInterface"], [], 50, 50),
        (["position"], [], 100, 100),
        (["position"], ["rate:=30"], 30, 30),
        (["position", UR], ["plant.rate:=125"], 125, 125),
        ([ALL, FRANKA], [], 1000, 250),
        ([ALL, FRANKA], ["rate:=500"], 1000, 500),
        (["effort"], ["rate:=1000"], 1000, 1000),
        (["effort"], ["drive_rate:=200"], 200, 200),
        (["effort"], ["drive_rate:=200", "rate:=100"], 200, 100),
    ],
)
def test_both_files_have_the_same_rates(tmp_path, cli, tag, given, manager, states):
    options = [word for each in given for word in ("-p", each)]
    assert cli("init", robot(tmp_path, *tag), *options, "--out", tmp_path / "a.yaml")[0] == 0
    file = yaml.safe_load((tmp_path / "a_controllers.yaml").read_text())
    nodes = {node: values["ros__parameters"] for node, values in file.items()}
    broadcaster = nodes.get("joint_state_broadcaster", nodes["controller_manager"])
    plant = Scenario.load(tmp_path / "a.yaml").plant
    assert nodes["controller_manager"]["update_rate"] == manager
    assert broadcaster["update_rate"] == plant.rate == states
    assert nodes["gp_felin_drive"]["cmd_timeout"] == pytest.approx(max(0.05, 5 / states), abs=1e-3)
    assert plant.drive_rate == manager or plant.command_interface == "position"


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"rate": "fast"}, "rate must be a finite number"),
        ({"rate": 500, "drive_rate": 250}, "rate 500 is above drive_rate 250"),
        ({"xacro_args": ["a:=1", "a:=1"]}, "xacro_args must be a list of distinct names"),
    ],
)
def test_a_bad_value_is_named_before_it_shapes_the_files(tmp_path, changes, said):
    with pytest.raises(InputError, match=said):
        robot_setup(robot(tmp_path, "effort"), changes)


def test_given_values_are_written_as_they_were_meant(tmp_path, cli):
    given = ["payload_offset:=[0.1,0.1,0.1]", "shape:=sum_of_sines", "frequency:=[1,1,1]"]
    options = [word for each in (*given, "model_file:=2026-01-01") for word in ("-p", each)]
    status, said = cli("init", robot(tmp_path, "effort"), *options, "--out", tmp_path / "a b.yaml")
    found = Scenario.load(tmp_path / "a b.yaml")
    assert (status, f"gp-felin sim '{tmp_path}/a b.yaml'" in said) == (0, True)
    assert (found.plant.payload_offset.tolist(), found.reference.frequency.shape) == (
        [0.1] * 3,
        (2, 3),
    )
    assert Path(found.controller.model_file).name == "2026-01-01"


def test_efforts_go_directly_where_the_trajectory_controller_cannot_serve(tmp_path, monkeypatch):
    file = robot(tmp_path, "effort")
    assert robot_setup(file, {"force_limit": 5}).choice.route.interface == "effort"
    monkeypatch.setenv("ROS_DISTRO", "humble")
    assert robot_setup(file, {}).choice.route.command_type == "array"


def test_what_is_not_on_offer_is_named(tmp_path):
    file = robot(tmp_path, "position", elbow="velocity")
    assert Scenario.load(file).controller.joints == ("shoulder",)
    with pytest.raises(InputError, match="shoulder: position; elbow: velocity"):
        Scenario.load(file, {"joints": ["shoulder", "elbow"]})
    assert "does not take effort" in robot_setup(file, {"command_interface": "effort"}).text
    with pytest.raises(InputError, match="command_interface must be"):
        Scenario.load(file, {"command_interface": "torque"})


def test_a_position_robot_needs_no_masses(tmp_path):
    body = TWO_LINKS.replace('mass value="1"', 'mass value="0"')
    assert not Scenario.load(robot(tmp_path, "position", body=body)).controller.described
    with pytest.raises(InputError, match="no mass"):
        Scenario.load(robot(tmp_path, "effort", body=body))


def test_no_file_is_overwritten_and_no_tag_means_efforts(tmp_path, cli):
    (theirs := tmp_path / "a_controllers.yaml").write_text("mine")
    status, said = cli("init", robot(tmp_path, "position"), "--out", tmp_path / "a.yaml")
    assert (status, theirs.read_text(), (tmp_path / "a.yaml").exists()) == (2, "mine", False)
    assert "a_controllers.yaml exists" in said
    (tmp_path / "arm.urdf").write_text(TWO_LINKS)
    assert "add gravity" in cli("init", tmp_path / "arm.urdf", "--out", tmp_path / "a.yaml")[1]
    assert "command_interface" not in (tmp_path / "a.yaml").read_text()


@pytest.mark.parametrize(("kp", "kv"), [(10, 0.3), (1000, 50)])
def test_an_mjcfs_position_actuators_act_as_in_mujoco(tmp_path, kp, kv):
    (file := tmp_path / "servo.xml").write_text(text := SERVO.format(kp, kv))
    ideal = dict.fromkeys(("mass_error", "friction", "damping", "delay"), 0)
    found = Scenario.load(file, ideal)
    assert found.controller.command_interface == "position"
    plant, data = Plant(found.plant), mujoco.MjData(model := mujoco.MjModel.from_xml_string(text))
    data.ctrl = 2 * 0.4  # far enough to saturate
    for _ in range(20):
        plant.advance([[0.4, 0.0, 0.0]])
        mujoco.mj_step(model, data, 100)
        assert plant.true_state[0, 0] == pytest.approx(data.qpos[0], abs=0.01)
    assert data.qpos[0] > 0.3

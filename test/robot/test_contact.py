"""Everyday contact, on the elbow of the robot guide after three healthy moves."""

import math

import numpy as np
import pytest

from benchmarks.contact.promises import STAYS, Case
from benchmarks.contact.world import SILENT, Joint, World
from gp_felin_ros.control.joint.safety.load import Load
from gp_felin_ros.errors import ParameterError
from gp_felin_ros.robot.goals import Code, Goal
from gp_felin_ros.sim.loop import Simulation
from gp_felin_ros.sim.scenario import Scenario

LIMIT, PRESS, FRICTION, RATE = 6.0, 2.4, 0.15, 250
STATED = {"k_c": 20, "lambda": 10}
SETUPS = pytest.mark.parametrize("setup", [SILENT, STATED], ids=["auto, silent", "stated, noisy"])


def in_turn(name, values):
    """Each of the values with one of the setups."""
    return pytest.mark.parametrize(("setup", name), list(zip([SILENT, STATED] * 2, values)))


@pytest.fixture(scope="module")
def elbow(shared):
    return shared(lambda **setup: World(rate=RATE, **setup).warmed_up(), {}, SILENT, STATED)


def result(run):
    return run.supervisor.goals.news[-1]


def drift(run, seconds):
    start, here = run.now, run.position[-1]
    return np.abs(run.run(seconds).position[run.since(start)] - here).max()


def assert_under_control(run):
    run.supervisor.enable(True)
    run.run(0.05).move(0.5, 1.2).run(1.5)
    assert (run.mode[-1], run.joint.position) == ("active", pytest.approx(0.5, abs=3e-3))


@SETUPS
def test_a_hard_pull_never_leaves_the_joint_limp(elbow, setup):
    run = elbow(**setup)
    for pull in (9.0, -12.0, -9.0, 12.0):
        start = run.now
        while abs(run.joint.position - 0.5) < 0.35 and run.now < start + 0.2:
            run.joint.push = pull * min((run.now - start) / 0.08, 1.0)
            run.run(1 / RATE)
        run.joint.push = 0.0
        assert drift(run.run(0.4), 0.4) < 0.35
        assert run.controller.holding or not run.controller.fault
        assert np.abs(run.velocity[run.since(run.now - 0.4)]).max() < 1.2
        assert_under_control(run)
    assert "wrong_sign" not in run.kinds()


@in_turn("stiffness", [30.0, 500.0, 3000.0, 1e5])
def test_a_goal_into_an_obstacle_presses_steadily_and_is_aborted(elbow, setup, stiffness):
    run = elbow(**setup)
    known, start = run.controller.inverse_dynamics([[0.9, 0.1]], [0.0])[0], run.now
    run.joint.wall, run.joint.stiffness = 0.8, stiffness
    run.send([1.0], [1.1], goal=Goal("in")).run(2.0)
    np.testing.assert_allclose(run.pressed[run.since(start + 1.5)], PRESS, atol=1.5 * FRICTION)
    assert run.command[run.since(start)].max() < 2.0 * math.sin(0.9) + PRESS + 0.5
    assert (result(run).state, result(run).code) == ("aborted", Code.GOAL_TOLERANCE_VIOLATED)
    assert "ends short" in result(run).text
    assert run.kinds() == {"held"}
    assert run.controller.inverse_dynamics([[0.9, 0.1]], [0.0])[0] == pytest.approx(known, abs=0.02)
    run.joint.wall = math.inf
    assert drift(run, 0.5) < STAYS


def test_contact_effort_is_live_and_a_freed_joint_returns_gently(elbow):
    run = elbow()
    run.joint.wall = 0.8
    run.move(1.1, 1.0).run(1.5).controller.set_parameters({"contact_effort": 1.0})
    assert run.run(1.0).joint.pressed == pytest.approx(1.0, abs=1.5 * FRICTION)
    with pytest.raises(ParameterError, match="contact_effort"):
        run.controller.set_parameters({"contact_effort": -1.0})
    run.joint.wall, start = math.inf, run.now
    assert np.abs(run.run(1.2).velocity[run.since(start)]).max() < 1.2
    assert run.position[run.since(start)].max() == pytest.approx(1.1, abs=0.01)


def test_the_force_does_not_creep_in_a_long_contact():
    run = World(rate=200).warmed_up()
    run.joint.wall = 0.8
    early = run.move(1.1, 1.0).run(2.5).joint.pressed
    assert run.run(20.0).joint.pressed == pytest.approx(early, abs=0.02)


def test_stop_ends_the_pressing(elbow):
    run = elbow()
    run.joint.braked = True
    run.move(0.9, 1.0).run(0.8).supervisor.stop()
    assert run.run(0.3).command[-1, 0] == pytest.approx(run.joint.load(), abs=3 * FRICTION)


def gripper_and_arm(**changes):
    finger = Joint(0.01, 0.0, 0.02, 0.01)
    limits = {"effort_limit": [1.0, LIMIT], "inertia": [0.01, 0.1], "error_limit": 0.5}
    run = World(finger, Joint(), allow_partial_joints_goal=True, **limits | changes).warmed_up()
    finger.wall, finger.stiffness = 0.7, 100.0
    return run


@in_turn("effort", [np.nan, 0.15, 0.7])
def test_a_gripper_keeps_a_steady_grip_while_the_arm_moves(setup, effort):
    run, grip = gripper_and_arm(**setup), np.nan_to_num(effort, nan=0.4)
    run.send([0.8], [0.9], [0.0], [0.0], [effort], names=["a"], goal=Goal("close")).run(1.5)
    assert "ends short" in result(run).text
    start = run.now
    run.send([1.0], [1.0], names=["b"], goal=Goal("carry")).run(1.5)
    assert result(run)[:2] == ("carry", "succeeded")
    np.testing.assert_allclose(run.pressed[run.since(start), 0], grip, atol=0.05)
    run.send([0.8], [0.3], names=["a"], goal=Goal("open")).run(1.6)
    assert result(run)[:2] == ("open", "succeeded")


@SETUPS
def test_a_drive_that_derates_is_named_and_under_control_afterwards(elbow, setup):
    run = elbow(**setup)
    run.joint.drive_limit = 0.5
    assert "saturated" in run.run(3.0).kinds()
    run.joint.drive_limit = math.inf
    assert drift(run.run(0.3), 0.5) < STAYS
    assert run.mode[-1] == "active"
    assert_under_control(run)


@in_turn("canceled_after", [0.01, 0.5])
def test_a_goal_canceled_under_a_protective_stop_stays_canceled(elbow, setup, canceled_after):
    run = elbow(**setup).send([1.5], [1.3], goal=Goal("move")).run(0.7)
    run.joint.braked = True
    run.run(canceled_after).supervisor.cancel(Goal("move"))
    run.run(1.0).joint.braked = False
    assert drift(run, 1.0) < STAYS


@in_turn("keeps_effort", [False, True])
def test_a_forward_controller_that_is_off_in_mid_move_aborts_the_goal(elbow, setup, keeps_effort):
    run = elbow(**setup).send([1.2], [1.3], goal=Goal("move")).run(0.4)
    last = keeps_effort * run.joint.torque
    run.joint.other = lambda _: last
    run.run(0.2).joint.other = None
    start, speed = run.now, abs(run.joint.velocity)
    assert np.abs(run.run(1.0).velocity[run.since(start)]).max() < max(speed + 0.3, 1.2)
    assert result(run).state == "aborted"
    assert not run.controller.fault


@pytest.mark.parametrize(("gap", "end"), [(0.5, 1.3), (7.0, None)])
def test_after_a_long_gap_in_the_states_the_plan_is_dropped(elbow, gap, end):
    run = elbow().move(1.3, 1.5).run(0.7)
    run.deaf = run.joint.braked = True
    here = run.run(gap).joint.position
    run.deaf = run.joint.braked = False
    assert run.run(1.8).joint.position == pytest.approx(end or here, abs=3e-3)


@in_turn("faulted", [False, True])
def test_it_holds_where_another_controller_has_left_the_joint(elbow, setup, faulted):
    run = elbow(**setup, force_limit=3.0) if faulted else elbow(**setup)
    start = run.now

    def other(joint):
        target = 0.5 + 0.43 * min(run.now - start, 1.0)
        return joint.load() + 100.0 * (target - joint.position) - 5.0 * joint.velocity

    run.joint.other = other
    run.run(2.0).joint.other = None
    assert run.controller.holding == faulted
    assert drift(run, 1.0) < STAYS


@pytest.mark.parametrize("gains", [{}, STATED], ids=["auto", "stated"])
def test_a_drive_that_slews_far_slower_than_was_guessed_causes_no_fault(gains):
    joint = Joint(1.5, 30.0, 1.5, 1.0, drive_rate=1000.0)
    limits = {"effort_limit": 87.0, "effort_rate_limit": 21_800.0, "force_limit": 52.0}
    run = World(joint, inertia=1.5, rate=1000, **limits, **gains).warmed_up()
    start = run.now
    for joint.push in (-25.0, 0.0, -25.0, 0.0):
        run.run(0.7)
    assert not run.controller.fault
    assert np.abs(run.position[run.since(start)] - 0.5).max() < STAYS
    assert np.abs(run.command[run.since(start)]).max() < 87.0


LIFT = {"inertia": 47.0, "effort_rate_limit": np.inf, "position_min": 0.0, "position_max": 1.0}


def test_a_lift_that_rests_on_its_limit_can_be_enabled():
    lift = Joint(47.0, 0.0, 5.0, 20.0, 0.0, push=-100.0, wall=1e-5, wall_side=-1, stiffness=1e7)
    run = World(lift, effort_limit=300.0, state_noise=[1e-5, 1e-3], state_resolution=0.0, **LIFT)
    for _ in range(10):
        run.supervisor.enable(False), run.supervisor.enable(True)
        assert run.run(0.2).mode[-1] == "active"
    assert run.move(0.2, 1.5).run(2.0).joint.position == pytest.approx(0.2, abs=1e-3)


def test_a_lift_whose_description_lacks_its_gas_spring_rests_on_its_setpoint(tmp_path):
    pytest.importorskip("pinocchio")
    (tmp_path / "lift.urdf").write_text(
        """<robot name="lift"><link name="base"/><link name="cab"><inertial><mass value="47"/>
        <inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial></link>
        <joint name="a" type="prismatic"><parent link="base"/><child link="cab"/><axis xyz="0 0 1"/>
        <limit lower="0" upper="1" effort="300" velocity="1"/></joint></robot>"""
    )
    lift = Joint(47.0, 0.0, 5.0, 20.0, push=-40.0)
    run = World(lift, urdf=str(tmp_path / "lift.urdf"), effort_limit=300.0, **LIFT).run(2.0)
    assert lift.position == pytest.approx(0.5, abs=1e-3)
    assert run.move(0.7, 1.5).run(2.5).joint.position == pytest.approx(0.7, abs=1e-3)


def test_a_load_beyond_contact_effort_is_borne_also_through_an_enable(elbow):
    run = elbow()
    run.joint.push = -4.0
    assert drift(run, 0.6) < 0.05
    run.supervisor.stop()
    run.run(0.2).supervisor.enable(True)
    assert drift(run, 0.5) < 2e-3


@pytest.mark.parametrize("seed", [29, 93, 355, 453, 664, 2044])
def test_the_promises_hold_in_cases_drawn_at_random(seed):
    assert len(Case(seed).play().events) == 2


@pytest.mark.parametrize("side", [-1.0, 1.0])
def test_ground_lost_before_a_force_came_does_not_make_that_force_a_load(side):
    load = Load(10.0)
    for position in np.linspace(0.03 * side, 0.0, 50).tolist() + [0.0] * 200:
        load.update(0.004, position, 0.01, -0.5 * side, 0.0)  # against a little resistance
    before = load.effort
    for _ in range(25):  # its reading freezes, and it presses the other way
        load.update(0.004, 0.0, 0.01, before + 2.5 * side, 0.0)
    assert load.lasted
    assert load.effort == before


def test_an_arm_rests_its_tool_on_a_table_with_a_steady_force_and_leaves_it():
    mujoco = pytest.importorskip("mujoco")
    pytest.importorskip("pinocchio")
    run = Simulation(Scenario.load("table", {"duration": 5.0}))
    model, data = run.plant.dynamics._model, run.plant.dynamics._data
    resting, force = [], np.zeros(6)
    for tick in run:
        if 2.5 < tick.stamp / 1e9 < 3.5:
            mujoco.mj_contactForce(model, data, 0, force)
            resting.append((force[0], data.geom("tool").xpos[0], run.controller.learner.events))
    normal, lever, events = np.transpose(resting)
    np.testing.assert_allclose(normal, normal.mean(), rtol=0.25)
    assert np.mean(normal * lever) == pytest.approx(12.0, rel=0.25)  # the shoulder's contact_effort
    assert not np.ptp(events)
    assert not data.ncon
    assert not run.controller.fault
    assert np.abs(tick.step.error[:, 0]).max() < 5e-4

"""Picks how a described robot is commanded, from what its hardware offers."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from gp_felin_ros.configuration.settings import PlantSettings
from gp_felin_ros.configuration.starter.drivers import Driver, driver_of
from gp_felin_ros.configuration.starter.ros2_control import Route
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.description import Description
from gp_felin_ros.description.hardware import Hardware
from gp_felin_ros.errors import InputError

_BEST_FIRST = ("effort", "position", "velocity")
_GAIN_NAMES = {"kp": ("kp", "stiffness"), "kd": ("kd", "damping")}
_USUAL_RATE = {True: 500, False: 100}  # Hz; True where the loop is closed outside the drives
_ENOUGH_RATE = 250  # Hz, of the states, once the PD runs inside the manager


class Choice(NamedTuple):
    route: Route
    """Its gains are empty where the description gives none."""
    driver: Driver
    notes: list[str]
    """Why, and what to beware of."""
    connected: bool
    """False if nothing says that the robot is under ros2_control."""

    @property
    def drives_add_gravity(self) -> bool:
        return self.driver.adds_gravity and "effort" in self.route.claimed


def commandable(description: Description, joints: Sequence[str]) -> list[str]:
    """The most of `joints` that share a command interface; all, if the tags are not about them."""
    if not _tagged(description, joints):
        return list(joints)
    offers = {name: _offer(description.hardware.get(name)) for name in joints}
    groups = ([name for name in joints if kind in offers[name]] for kind in _BEST_FIRST)
    return max(groups, key=len)


def choose(
    description: Description, joints: Sequence[str], changes: Mapping[str, Mapping[str, Any]]
) -> Choice:
    """`changes` are each node's parameters as the user set them, and they win."""
    given = changes["controller"]
    parts = [description.hardware[name] for name in joints if name in description.hardware]
    tagged = _tagged(description, joints)
    asked, kind = (
        ControllerSettings.one(key, given) for key in ("command_interface", "command_type")
    )
    offered, states, driver, notes = set(), {"position", "velocity"}, Driver(), []
    kp: tuple[float, ...] = ()
    kd: tuple[float, ...] = ()
    if tagged:
        offered = _shared_offer(description, joints, bool(asked))
        states &= frozenset.intersection(*(part.states for part in parts)) | {"position"}
        driver = _shared_driver(parts)
        if {"position", "effort"} <= offered:
            kp, kd = _gains(dict(zip(joints, parts)), driver)
        plugins = ", ".join(sorted({part.plugin or "The hardware" for part in parts}))
        takes = " or ".join(", ".join(sorted(offered)).rsplit(", ", 1))
        notes.append(f"{plugins} takes {takes or 'no common command'}.")
    elif all(description.joints[name].servo for name in joints):
        offered = {"position"}
        notes.append("Its actuators take positions.")
    # Before Jazzy, joint_trajectory_controller refuses a point with an effort.
    passes_effort = os.environ.get("ROS_DISTRO") not in ("humble", "iron") and "velocity" in states
    interface = asked or _best(offered, bool(kp), passes_effort and kind != "array", given)
    claimed: tuple[str, ...] = (interface,)
    if interface == "impedance":
        claimed = ("position", "effort") if kp else ("effort",)
    else:
        if kp and interface == "effort":
            notes.append("Sent efforts alone, these drives keep a spring to their last position.")
        kp = kd = ()
    if tagged and (lacking := set(claimed) - offered):
        notes.append(f"It does not take {min(lacking)}, so this file serves only to simulate.")
    if interface == "impedance" and not passes_effort:
        notes.append(
            "joint_trajectory_controller passes efforts on only from Jazzy on, and only if the "
            "hardware reports velocities."
        )
    if tagged and "effort" in claimed:
        notes += _effort_notes(driver, bool(kp), offered)
    usual = "array" if interface == "effort" else "trajectory"
    if interface == "velocity" and "velocity" not in states:
        usual = "array"  # joint_trajectory_controller would refuse to start
    outside = claimed == ("effort",)
    pd_in_manager = outside and interface == "impedance"
    rates = _rates(driver.rate or _USUAL_RATE[outside], pd_in_manager, changes.get("plant", {}))
    route = Route(tuple(joints), interface, claimed, *rates, kind or usual, tuple(sorted(states)))
    route = route._replace(kp=kp, kd=kd, state_topic=driver.state_topic)
    return Choice(route, driver, notes, bool(offered or asked))


def _best(offered: set[str], has_pd: bool, passes_effort: bool, given: Mapping[str, Any]) -> str:
    papers_model = ControllerSettings.one("model", given) not in (None, "joint")
    if papers_model or "force_limit" in given or not offered:
        return "effort"
    best = next(kind for kind in _BEST_FIRST if kind in offered)
    if best != "effort":
        return best
    if passes_effort:
        return "impedance"
    return "position" if has_pd else "effort"


def _effort_notes(driver: Driver, has_pd: bool, offered: set[str]) -> list[str]:
    if driver.adds_gravity:
        notes = ["Its drives add gravity themselves, so the controller adds none."]
    elif has_pd:
        notes = []
    else:
        notes = ["If its drives add gravity themselves, pass -p gravity:=[0,0,0]."]
        if "position" in offered:
            notes.append("If they keep a PD on, or ignore efforts, pass --interface position.")
    return notes + [driver.effort_note] * bool(driver.effort_note)


def _rates(usual: int, pd_in_manager: bool, plant: Mapping[str, Any]) -> tuple[int, int]:
    """The manager's and the states', from the user's `rate` and `drive_rate`, in whole Hz.

    They differ only for a PD inside the manager, whose broadcaster may then skip cycles.
    """
    given = (PlantSettings.one(name, plant) for name in ("rate", "drive_rate"))
    states, manager = (math.ceil(each or 0) for each in given)
    if not pd_in_manager:
        return states or usual, states or usual
    manager = manager or (states if states and usual % states else usual)
    if states > manager:
        raise InputError(f"rate {states} is above drive_rate {manager}, the controller manager's")
    return manager, states or (manager if manager % _ENOUGH_RATE else _ENOUGH_RATE)


def _offer(hardware: Hardware | None) -> set[str]:
    if hardware is None:
        return set()
    ignored = (driver_of(hardware) or Driver()).ignored
    return set(_BEST_FIRST).intersection(hardware.commands).difference(ignored)


def _tagged(description: Description, joints: Sequence[str]) -> bool:
    """A mobile manipulator's description may have a tag for its wheels alone."""
    return 2 * sum(bool(_offer(description.hardware.get(name))) for name in joints) >= len(joints)


def _shared_offer(description: Description, joints: Sequence[str], asked: bool) -> set[str]:
    offers = {name: _offer(description.hardware.get(name)) for name in joints}
    if not (shared := set.intersection(*offers.values())) and not asked:
        each = "; ".join(f"{j}: {', '.join(sorted(o)) or 'none'}" for j, o in offers.items())
        raise InputError(
            f"the joints share no command interface in <ros2_control> ({each}): choose joints that "
            "do, or pass --interface"
        )
    return shared


def _shared_driver(parts: list[Hardware]) -> Driver:
    drivers = {driver_of(part) or Driver() for part in parts}
    if len({driver.adds_gravity for driver in drivers}) > 1:
        raise InputError(
            "some of these joints' drives add gravity and others may not: choose the joints of "
            "one hardware plugin with -p joints:=[...]"
        )
    return drivers.pop() if len(drivers) == 1 else Driver()


def _gains(
    parts: Mapping[str, Hardware], driver: Driver
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Empty unless every joint has a PD in its drive."""
    kp = [_gain(name, part, "kp", driver.kp) for name, part in parts.items()]
    kd = [_gain(name, part, "kd", driver.kd) for name, part in parts.items()]
    if not any(kp):
        return (), ()
    if not all(kp):
        name = list(parts)[kp.index(0.0)]
        raise InputError(f"<ros2_control> gives a kp to some joints, but none to {name}")
    return tuple(kp), tuple(kd)


def _gain(joint: str, part: Hardware, gain: str, defaults: tuple[float, ...]) -> float:
    """The joint's own parameter; else the plugin's, as `kp3`, `elbow_kp`, `kp_elbow` or `kp`."""
    places = [(part.own, name) for name in _GAIN_NAMES[gain]]
    forms = (f"{gain}{part.number}", f"{joint}_{gain}", f"{gain}_{joint}", gain)
    for parameters, name in places + [(part.shared, form.lower()) for form in forms]:
        if name not in parameters:
            continue
        try:
            value = float(parameters[name])
        except ValueError:
            value = math.nan
        if not 0.0 <= value < math.inf:
            raise InputError(
                f"in <ros2_control>, {name} of {joint} is {parameters[name]!r}, not one number of "
                "zero or more"
            )
        return value
    return defaults[part.number - 1] if part.number <= len(defaults) else 0.0

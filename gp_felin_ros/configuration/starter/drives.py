"""The part of a first parameter file that says what the drives take, and simulates them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.configuration.settings import PlantSettings
from gp_felin_ros.configuration.starter.commented import Line
from gp_felin_ros.configuration.starter.drive_gains import pd_gains
from gp_felin_ros.configuration.starter.interfaces import Choice
from gp_felin_ros.configuration.starter.ros2_control import CONTROLLER
from gp_felin_ros.control.joint.model.ratings import rounded
from gp_felin_ros.control.joint.model.rigid_body import Links
from gp_felin_ros.control.settings import ControllerSettings

_DRIVE_RATE = PlantSettings.declarations()["drive_rate"].checked(None)  # Hz, the default


class Gains(NamedTuple):
    """None where the plant has no drive, or takes it from an MJCF."""

    kp: Array | None = None
    kd: Array | None = None
    origin: str = ""


def with_gains(
    choice: Choice,
    settings: ControllerSettings,
    links: Links,
    rotor: Array,
    given: Mapping[str, Any],
) -> tuple[Choice, Gains]:
    """The user's gains, else the description's, else ones that suit the robot."""
    route, description = choice.route, settings.description
    assert description
    actuated = all(description.joints[name].servo for name in route.joints)
    if route.interface == "effort" or (route.interface == "position" and actuated):
        return choice, Gains()
    rate = route.rate if route.pd_in_manager else _DRIVE_RATE
    kp, kd = pd_gains(settings, links, rotor, rate, not choice.driver.adds_gravity)
    origin = "GUESSED, like the next, and unknown to the controller."
    if route.kp:
        kp, kd, origin = np.array(route.kp), np.array(route.kd), "Those of the drives."
    elif route.pd_in_manager:
        origin = f"The gains of {CONTROLLER} in the controller manager's file. Keep them equal."
    if route.interface == "impedance":
        own = settings.extended({k: given[k] for k in ("drive_kp", "drive_kd") if k in given})
        kp = kp if own.drive_kp is None else own.drive_kp
        kd = kd if own.drive_kd is None else own.drive_kd
        choice = choice._replace(route=route._replace(kp=tuple(kp), kd=tuple(kd)))
    return choice, Gains(kp, kd, origin)


def controller_lines(choice: Choice, gains: Gains) -> list[Line]:
    route = choice.route
    lines: list[Line] = [("command_type", route.command_type, "")] * (route.interface != "effort")
    if route.interface == "impedance":
        lines += [("drive_kp", gains.kp, gains.origin), ("drive_kd", gains.kd, "")]
    if choice.drives_add_gravity:
        lines.append(("gravity", [0.0, 0.0, 0.0], "The drives add it themselves."))
    return lines


def plant_lines(choice: Choice, gains: Gains, effort: Array) -> list[Line]:
    route, driver = choice.route, choice.driver
    lines: list[Line] = []
    if gains.kp is not None:
        # A velocity loop's integral is a spring to where its targets lead.
        spring = "drive_ki" if route.interface == "velocity" else "drive_kp"
        origin = "As the controller's." if route.interface == "impedance" else gains.origin
        lines += [(spring, gains.kp, origin), ("drive_kd", gains.kd, "")]
        lines.append(("drive_effort_limit", rounded(effort, 6), ""))
    if route.pd_in_manager:
        lines.append(("drive_rate", float(route.rate), "The controller manager's."))
    if driver.adds_gravity:
        lines.append(("drive_gravity", True, ""))
    if choice.connected:
        known = "Of the states, as" if driver.rate else "GUESSED: of the states, and"
        lines.append(
            ("rate", float(route.state_rate), f"{known} in the controller manager's file.")
        )
    if driver.resolution:
        lines.append(("state_resolution", [driver.resolution, 0.0], "Of this driver's encoders."))
    return lines

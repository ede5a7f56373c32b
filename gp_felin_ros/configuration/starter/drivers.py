"""What a <ros2_control> tag cannot say of a hardware plugin. Each row follows its source."""

from typing import NamedTuple

from gp_felin_ros.description.hardware import Hardware


class Driver(NamedTuple):
    rate: int | None = None
    """Of the controller manager in the vendor's launch files, Hz."""
    adds_gravity: bool = False
    """To the efforts that it is sent."""
    effort_rate_limit: float | None = None
    state_topic: str = ""
    """Where the states come at full rate, if `joint_states` is a slow copy."""
    ignored: tuple[str, ...] = ()
    """Command interfaces that can be claimed, and do nothing."""
    kp: tuple[float, ...] = ()
    """With `kd`, the gains of the PD in the drives, where the tag states none."""
    kd: tuple[float, ...] = ()
    resolution: float = 0.0
    """Of the encoders, rad, where it is coarse enough to matter. 12 bits give 0.001534."""
    effort_note: str = ""


_XARM = "uf_robot_hardware/UFRobotSystemHardware"
DRIVERS = {
    "ur_robot_driver/URPositionHardwareInterface": Driver(
        rate=500,
        adds_gravity=True,
        effort_note="A UR takes efforts from PolyScope 5.23 or 10.10 on, and URSim ignores them. "
        "Otherwise pass --interface position.",
    ),
    "franka_hardware/FrankaHardwareInterface": Driver(
        rate=1000, adds_gravity=True, effort_rate_limit=1000.0, state_topic="/franka/joint_states"
    ),
    "kortex_driver/KortexMultiInterfaceHardware": Driver(rate=1000, ignored=("velocity", "effort")),
    "openarm_hardware/OpenArm_v10HW": Driver(
        rate=100,
        kp=(70.0, 70.0, 70.0, 60.0, 10.0, 10.0, 10.0),
        kd=(2.75, 2.5, 2.0, 2.0, 0.7, 0.6, 0.5),
    ),
    "feetech_ros2_driver/FeetechHardwareInterface": Driver(
        rate=50, ignored=("velocity", "effort"), resolution=0.001534
    ),
    _XARM: Driver(rate=150, ignored=("velocity",)),
}


def driver_of(hardware: Hardware) -> Driver | None:
    if hardware.plugin == _XARM and hardware.shared.get("velocity_control") in ("True", "true"):
        return DRIVERS[_XARM]._replace(ignored=("position",))  # it obeys one of the two
    return DRIVERS.get(hardware.plugin)

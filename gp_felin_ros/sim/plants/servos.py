"""Drives that close a loop of their own, on the true state and at their own rate."""

from collections.abc import Callable, Sequence

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.configuration.settings import PlantSettings
from gp_felin_ros.description import read_file
from gp_felin_ros.errors import ParameterError

_MOST_RATE = 1e5  # Hz


class Servos:
    """position    kp (q* − q) − kd v + ki ∫(q* − q)
    velocity    kd (v* − v) + ki ∫(v* − v)
    impedance   kp (q* − q) + kd (v* − v) + effort*

    The first of the targets passes a first-order filter.
    """

    def __init__(self, settings: PlantSettings, mobility: Sequence[float] = ()) -> None:
        """`mobility` is each joint's acceleration for a unit of effort."""
        settings = _with_actuators(settings, mobility)
        self.rate, kind = settings.drive_rate, settings.command_interface
        needed = "drive_kd" if kind == "velocity" else "drive_kp"
        if not (gains := getattr(settings, needed)).all():
            raise ParameterError(
                f"a simulated {kind} drive needs {needed} for each joint, and "
                f"{settings.joints[gains.argmin()]} has none"
            )
        self.at_rest = (settings.initial_state[:, :1] * [1.0, 0.0, 0.0]).tolist()
        """Each joint's position, velocity and effort."""
        self._servos = [_Servo(settings, joint, rest) for joint, rest in enumerate(self.at_rest)]

    def efforts(self, targets: list[list[float]], state: Array, h: float) -> list[float]:
        """For the next `h` seconds."""
        return [
            servo.effort(wanted, x, h)
            for servo, wanted, x in zip(self._servos, targets, state.tolist())
        ]


class _Servo:
    """One joint's, on plain floats: it runs many times a sample."""

    def __init__(self, settings: PlantSettings, joint: int, at_rest: list[float]) -> None:
        self._kind, self._filter = settings.command_interface, float(settings.drive_filter[joint])
        self._kp, self._kd = float(settings.drive_kp[joint]), float(settings.drive_kd[joint])
        self._ki = float(settings.drive_ki[joint])
        self._limit = float(settings.drive_effort_limit[joint])
        self._column = int(self._kind == "velocity")
        self._target, self._integral = at_rest[self._column], 0.0

    def effort(self, wanted: list[float], x: list[float], h: float) -> float:
        self._target += h / (self._filter + h) * (wanted[self._column] - self._target)
        error, limit = self._target - x[self._column], self._limit
        self._integral = min(max(self._integral + h * self._ki * error, -limit), limit)
        effort = self._kd * error if self._column else self._kp * error - self._kd * x[1]
        if self._kind == "impedance":
            effort += self._kd * wanted[1] + wanted[2]
        return min(max(effort + self._integral, -limit), limit)


def _with_actuators(settings: PlantSettings, mobility: Sequence[float]) -> PlantSettings:
    """Unless `drive_kp` is set, an MJCF's position actuators give what the settings leave out."""
    if settings.command_interface != "position" or settings.drive_kp.any():
        return settings
    if not settings.mujoco_model:
        return settings
    described = read_file(settings.mujoco_model, settings.xacro_args).joints
    joints = [described[name] for name in settings.joints]
    kp, kd = np.transpose([joint.servo or (0.0, 0.0) for joint in joints])
    kd = settings.drive_kd if settings.states("drive_kd") else kd
    # Such gains are made for an implicit integrator. Held for a step, they need a short one.
    gain = np.resize(mobility, len(kp))
    rate = max(settings.drive_rate, 2.0 * np.max(kd * gain), 10.0 * np.sqrt(np.max(kp * gain)))
    if rate > _MOST_RATE and not settings.states("drive_rate"):
        raise ParameterError(
            f"the actuators of {settings.mujoco_model} are too stiff for their links to simulate: "
            "give the joints an armature, or set drive_kp and drive_kd"
        )
    found = {"drive_effort_limit": [joint.effort for joint in joints], "drive_rate": float(rate)}
    found = {name: value for name, value in found.items() if not settings.states(name)}
    return settings.extended({**found, "drive_kp": kp.tolist(), "drive_kd": kd.tolist()})


def stated_weight(settings: PlantSettings) -> Callable[[Array], Array] | None:
    """The efforts that `drive_gravity` adds in a pose. They know no payload and no mass error."""
    if not settings.drive_gravity:
        return None
    if not settings.mujoco_model:
        raise ParameterError("drive_gravity needs mujoco_model: f and g have no bodies")
    from gp_felin_ros.control.joint.model.rigid_body import Links

    description = read_file(settings.mujoco_model, settings.xacro_args)
    gravity = description.gravity if settings.gravity is None else settings.gravity
    links = Links(description, settings.joints, gravity)
    return lambda position: links.effort(np.outer(position, [1.0, 0.0, 0.0]))

"""A simulated robot: dynamics behind noisy sensors, a drivetrain and a network."""

import math
from typing import Any, Protocol

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.configuration.settings import PlantSettings
from gp_felin_ros.control.step import Step
from gp_felin_ros.errors import InputError
from gp_felin_ros.parameters import import_function
from gp_felin_ros.sim.faults.motor import MotorFaults
from gp_felin_ros.sim.faults.reading import ReadingFaults
from gp_felin_ros.sim.plants.drivetrain import Drivetrain
from gp_felin_ros.sim.plants.link import Link
from gp_felin_ros.sim.plants.second_order import SecondOrderLinks, runge_kutta
from gp_felin_ros.sim.plants.servos import Servos, stated_weight

_LONGEST_STEP = 0.002  # s; RK4's error is then near 1e-13 on dynamics of a few rad/s


class Dynamics(Protocol):
    @property
    def state(self) -> Array:
        """Shape (joints, order)."""

    def advance(self, command: list[float], duration: float) -> None:
        """Integrate with `command` held."""

    def hold(self, joints: set[int]) -> None:
        """Stop these joints at once and keep them where they are. Release the others."""

    def affine_parts(self, command: list[float]) -> tuple[list[float], list[float]]:
        """f and g of each joint, with ẋₙ = f + g·command at the present state."""


class CanonicalDynamics:
    """Independent joints with ẋₙ = f(x) + g(x) u, by the classic Runge–Kutta method.

    Lists of floats: for a handful of states they are several times faster than arrays.
    """

    def __init__(self, settings: PlantSettings) -> None:
        self._f = import_function("f", settings.f)
        self._g = import_function("g", settings.g)
        self._states: list[list[float]] = settings.initial_state.tolist()
        self._held: set[int] = set()
        self._step = self._second_order_rk4 if settings.order == 2 else self._rk4

    @property
    def state(self) -> Array:
        return np.array(self._states)

    def advance(self, command: list[float], duration: float) -> None:
        steps = math.ceil(duration / _LONGEST_STEP - 1e-9)
        for joint, (x, u) in enumerate(zip(self._states, command)):
            for _ in range(0 if joint in self._held else steps):
                x = self._step(x, u, duration / steps)
            self._states[joint] = x

    def hold(self, joints: set[int]) -> None:
        self._held = joints
        for joint in joints:
            position, *derivatives = self._states[joint]
            self._states[joint] = [position] + [0.0] * len(derivatives)

    def affine_parts(self, command: list[float]) -> tuple[list[float], list[float]]:
        return list(map(self._f, self._states)), list(map(self._g, self._states))

    def _rk4(self, x: list[float], u: float, h: float) -> list[float]:
        f, g = self._f, self._g
        slopes = [[*x[1:], f(x) + g(x) * u]]
        for reach in (0.5 * h, 0.5 * h, h):
            y = [value + reach * slope for value, slope in zip(x, slopes[-1])]
            slopes.append([*y[1:], f(y) + g(y) * u])
        return [v + h / 6.0 * (a + 2.0 * (b + c) + d) for v, a, b, c, d in zip(x, *slopes)]

    def _second_order_rk4(self, x: list[float], u: float, h: float) -> list[float]:
        return runge_kutta(self._f, self._g, x[0], x[1], u, h)


class Plant:
    """Alternate `measure` and `advance`."""

    def __init__(self, settings: PlantSettings) -> None:
        self.settings = settings
        self.dynamics = _build_dynamics(settings)
        self._drivetrain = self.dynamics if isinstance(self.dynamics, Drivetrain) else None
        self.effort = [0.0] * len(settings.joints)
        """The command in force."""
        self.stamp = 0
        """Simulated time, ns."""
        self.now = 0
        """The time that faults go by, ns: `stamp`, and all that the physics stood still."""
        self._period = settings.period_ns
        self.servos: Servos | None = None
        if settings.command_interface != "effort":
            self.servos = Servos(settings, self.dynamics.affine_parts(self.effort)[1])
        self.at_rest: list[Any] = self.servos.at_rest if self.servos else self.effort
        """The command that is in force until another arrives."""
        self._link, self._weight = Link(settings, self.at_rest), stated_weight(settings)
        self._random = np.random.default_rng(settings.seed)
        self._noisy = bool(settings.state_noise.any())
        self._quantised = bool(settings.state_resolution.any())
        self._stepped = settings.state_resolution > 0
        self._steps = np.where(self._stepped, settings.state_resolution, 1.0)
        self._readings, self._motors = ReadingFaults(settings), MotorFaults(settings)
        self._follow_schedules()

    @property
    def state_lost(self) -> bool:
        """Whether this state never arrives. Then skip `measure`; `advance` ignores its command."""
        return self._link.state_lost

    @property
    def true_state(self) -> Array:
        """On the measured side, without lag or noise, shape (joints, order). For reports."""
        return self.dynamics.state

    @property
    def outside_force(self) -> list[float]:
        """The true effort from outside on each link, with the command's sign. For reports."""
        return self._drivetrain.outside_force() if self._drivetrain else self._motors.pushes.copy()

    def measure(self) -> tuple[Array, Array | None]:
        """The sensors' state, shape (joints, order), and their ẋₙ if there is such a sensor."""
        state, derivative = self._sense()
        if not self._readings.schedule.active:
            return state, derivative
        reading = state if derivative is None else np.column_stack([state, derivative])
        self._readings.corrupt(reading, self.stamp, self.now)
        return (reading, None) if derivative is None else (reading[:, :-1], reading[:, -1])

    def truth(self) -> tuple[list[float], list[float]]:
        """The true f and g here: for reports, never for the controller."""
        motors = self._motors
        if not motors.schedule.active:
            return self.dynamics.affine_parts(self.effort)
        acting = self._acting(self.effort)
        drifts, gains = self.dynamics.affine_parts(acting)
        for joint, gain in enumerate(motors.gains):
            drifts[joint] += gains[joint] * (acting[joint] - gain * self.effort[joint])
            gains[joint] *= gain
        for joint in motors.held:
            drifts[joint] = gains[joint] = 0.0
        return drifts, gains

    def command_of(self, step: Step) -> list[Any]:
        return (step.targets if self.servos else step.command).tolist()

    def advance(self, command: list[Any]) -> None:
        """Let one sample period pass. `command` has each joint's effort, or its drive's targets."""
        try:
            for held, span in self._link.carry(command, self.stamp):
                self._drive(held, span / 1e9)
        except (ArithmeticError, ValueError, IndexError, TypeError) as error:
            raise InputError(f"the plant failed at {self.stamp / 1e9:g} s: {error!r}") from error
        self.stamp += self._period
        self.now += self._period
        self._follow_schedules()

    def _drive(self, command: list[Any], duration: float) -> None:
        servos, weight = self.servos, self._weight
        steps = math.ceil(duration * servos.rate - 1e-9) if servos else 1
        added = weight(self.dynamics.state[:, 0]) if weight else None
        for _ in range(steps):
            h = duration / steps
            self.effort = acting = (
                servos.efforts(command, self.dynamics.state, h) if servos else command
            )
            if added is not None:
                acting = (added + acting).tolist()
            acting = self._acting(acting) if self._motors.schedule.active else acting
            self.dynamics.advance(acting, h)

    def stand_still(self) -> None:
        """Let one sample period pass for the faults' schedule, but not for the physics."""
        self.now += self._period
        self._follow_schedules()

    def _follow_schedules(self) -> None:
        self._readings.schedule.move_to(self.now)
        if self._motors.move_to(self.now):
            self.dynamics.hold(self._motors.held)
            if self._drivetrain:
                self._drivetrain.pushes = self._motors.pushes

    def _acting(self, command: list[float]) -> list[float]:
        """What the dynamics get of `command`. A drivetrain adds pushes itself, past the gears."""
        efforts = [gain * u for gain, u in zip(self._motors.gains, command)]
        if self._drivetrain:
            return efforts
        return [u + push for u, push in zip(efforts, self._motors.pushes)]

    def _sense(self) -> tuple[Array, Array | None]:
        settings = self.settings
        state = self._drivetrain.reported if self._drivetrain else self.dynamics.state
        if self._noisy:
            state += settings.state_noise * self._random.standard_normal(state.shape)
        if self._quantised:
            np.putmask(state, self._stepped, np.rint(state / self._steps) * self._steps)
        if not settings.derivative_sensor:
            return state, None
        derivative = np.array([f + g * u for f, g, u in zip(*self.truth(), self.effort)])
        if settings.derivative_noise:
            derivative += settings.derivative_noise * self._random.standard_normal(len(state))
        return state, derivative


def _build_dynamics(settings: PlantSettings) -> Dynamics:
    if settings.mujoco_model:
        from gp_felin_ros.sim.plants.mujoco_dynamics import MujocoDynamics

        bodies = MujocoDynamics(settings)
        return Drivetrain(settings, bodies) if settings.drivetrain else bodies
    if settings.drivetrain:
        return Drivetrain(settings, SecondOrderLinks(settings))
    return CanonicalDynamics(settings)

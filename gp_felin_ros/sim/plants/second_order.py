"""Links given as f and g, for a drivetrain to move."""

import math
from collections.abc import Callable

from gp_felin_ros.configuration.settings import PlantSettings
from gp_felin_ros.parameters import import_function

Function = Callable[[list[float]], float]


class SecondOrderLinks:
    """Independent joints with (1/g + armature) ẍ = f/g + torque, by Runge–Kutta on plain floats."""

    def __init__(self, settings: PlantSettings) -> None:
        self._settings, self._time = settings, 0.0
        f, g = import_function("f", settings.f), import_function("g", settings.g)
        self._bare = self._functions = (f, g)
        self._loaded = (
            import_function("payload_f", settings.payload_f) if settings.payload_f else f,
            import_function("payload_g", settings.payload_g) if settings.payload_g else g,
        )
        self._changes = self._loaded != self._bare
        self._positions, self._velocities = settings.initial_state.T.tolist()
        self._armature: list[float] = settings.armature.tolist()
        self._held: set[int] = set()

    def motion(self) -> tuple[list[float], list[float]]:
        return self._positions, self._velocities

    def take_rotor(self, joint: int) -> float:
        rotor, self._armature[joint] = self._armature[joint], 0.0
        return rotor

    def take_friction(self, joint: int, needed: bool) -> tuple[float, float] | None:
        return float(self._settings.damping[joint]), float(self._settings.friction[joint])

    def bear(self, torques: list[float]) -> None:
        """No friction is left here for a load to raise."""

    def hold(self, joints: set[int]) -> None:
        self._held = joints
        for joint in joints:
            self._velocities[joint] = 0.0

    def advance(self, command: list[float], duration: float) -> None:
        if self._changes:
            self._functions = self._loaded if self._settings.loaded(self._time) else self._bare
            self._time += duration
        (f, g), positions, velocities = self._functions, [], []
        for q, v, u, rotor in zip(self._positions, self._velocities, command, self._armature):
            q, v = runge_kutta(f, g, q, v, u, duration, rotor)
            positions.append(q)
            velocities.append(v)
        for joint in self._held:
            positions[joint], velocities[joint] = self._positions[joint], 0.0
        if not math.isfinite(sum(velocities)):
            raise ArithmeticError("the state is not finite")
        self._positions, self._velocities = positions, velocities

    def affine_parts(self, command: list[float]) -> tuple[list[float], list[float]]:
        (f, g), drifts, gains = self._functions, [], []
        for *x, rotor in zip(self._positions, self._velocities, self._armature):
            drifts.append(f(x) / (1.0 + g(x) * rotor))
            gains.append(g(x) / (1.0 + g(x) * rotor))
        return drifts, gains


def runge_kutta(
    f: Function, g: Function, q: float, v: float, u: float, h: float, rotor: float = 0.0
) -> list[float]:
    """Position and velocity after `h` seconds. Written out, as a simulation's innermost loop."""
    half, x = 0.5 * h, [q, v]
    a = (f(x) + (gain := g(x)) * u) / (1.0 + gain * rotor)
    x = [q + half * v, v + half * a]
    b = (f(x) + (gain := g(x)) * u) / (1.0 + gain * rotor)
    x = [q + half * x[1], v + half * b]
    c = (f(x) + (gain := g(x)) * u) / (1.0 + gain * rotor)
    x = [q + h * x[1], v + h * c]
    d = (f(x) + (gain := g(x)) * u) / (1.0 + gain * rotor)
    return [q + h * (v + h / 6.0 * (a + b + c)), v + h / 6.0 * (a + 2.0 * (b + c) + d)]

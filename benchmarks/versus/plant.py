"""What a trial needs of a plant."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from gp_felin_ros.arrays import Array

Reference = Callable[[float], Array]
"""Of time. A row is a joint's position, velocity and acceleration."""


class Sensors(NamedTuple):
    rate: float
    resolution: float
    velocity_noise: float | None = None
    """None: the velocity is the difference of two positions."""


class Rig(Protocol):
    """Copies of a plant in motion. Every array has shape (copies, joints)."""

    def sense(self) -> tuple[Array, Array, Array]:
        """The true position, and the position and velocity as read."""

    def advance(self, effort: Array) -> None:
        """Let a sample pass."""


class Dynamics(Protocol):
    """A rig without its sensors."""

    def state(self) -> tuple[Array, Array]: ...

    def advance(self, effort: Array) -> None: ...


class Moves:
    """A minimum-jerk move of 1 to 2 s to a random pose, every 2.5 s from 0.5 s on."""

    def __init__(self, centre: Array, amplitude: float, seed: int) -> None:
        random = np.random.default_rng([seed, 0])
        self._times = random.uniform(1.0, 2.0, 200)
        self._poses = centre + amplitude * random.uniform(-1.0, 1.0, (201, len(centre)))
        self._poses[0] = centre

    def __call__(self, t: float) -> Array:
        index, elapsed = divmod(max(t - 0.5, 0.0), 2.5)
        time, (start, end) = self._times[int(index)], self._poses[int(index) : int(index) + 2]
        s = min(elapsed / time, 1.0)
        shape = (
            s**3 * (10 - 15 * s + 6 * s * s),
            30 * (s * (1 - s)) ** 2 / time,
            60 * s * (1 - s) * (1 - 2 * s) / time**2,
        )
        desired = np.outer(end - start, shape)
        desired[:, 0] += start
        return desired


class Plant(ABC):
    """A robot with its sensors and moves, and what every controller is told of it."""

    sensors: Sensors
    centre: Array
    amplitude: float
    limit: Array
    """Of each joint's effort."""
    delay = 1
    """Samples before a command acts."""
    torque_lag = velocity_lag = 0.0
    stated_friction = (np.zeros(1), np.zeros(1))
    """Dry and viscous, as the description has them."""

    @property
    def floor(self) -> float:
        """The RMS of the encoder's rounding, mrad."""
        return 1e3 * self.sensors.resolution / 12**0.5

    @property
    def command_age(self) -> float:
        """From a command to the middle of its effect, s."""
        return (self.delay + 0.5) / self.sensors.rate + self.torque_lag

    @property
    def velocity_age(self) -> float:
        differenced = self.sensors.velocity_noise is None
        return 0.5 * differenced / self.sensors.rate + self.velocity_lag

    @property
    def loop_delay(self) -> float:
        return self.command_age + self.velocity_age

    def reference(self, seed: int) -> Reference:
        return Moves(self.centre, self.amplitude, seed)

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """Our controller's parameters."""

    @abstractmethod
    def nominal(self, q: Array, v: Array, a: Array) -> tuple[Array, Array, Array]:
        """The known effort and mass matrix, and the regressor of what may be unknown."""

    @abstractmethod
    def rig(self, seed: int, copies: int = 1) -> Rig:
        """The plant itself, on which all that is reported is measured."""

    @abstractmethod
    def twins(self, seed: int, copies: int) -> Rig:
        """A close likeness whose many copies cost little more than one, for the search."""


class Pendulum(Plant):
    """One joint. Controllers know its `inertia` and its effort limit."""

    inertia: float

    def nominal(self, q: Array, v: Array, a: Array) -> tuple[Array, Array, Array]:
        regressor = np.column_stack([a, np.sin(q), np.cos(q)])
        return self.inertia * a, np.array([[self.inertia]]), regressor


class Sensed:
    """A rig whose copies share their noise."""

    def __init__(self, dynamics: Dynamics, sensors: Sensors, seed: int) -> None:
        self._state, self.advance, self._sensors = dynamics.state, dynamics.advance, sensors
        self._random = np.random.default_rng([seed, 1])
        self._before: Array | None = None

    def sense(self) -> tuple[Array, Array, Array]:
        (q, v), (rate, resolution, noise) = self._state(), self._sensors
        read = resolution * np.rint(q / resolution)
        if noise is not None:
            return q, read, v + noise * self._random.normal(size=q.shape[1])
        before, self._before = read if self._before is None else self._before, read
        return q, read, (read - before) * rate

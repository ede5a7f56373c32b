"""All that lies between the command in force and the links: drives, gears and springs."""

import math
from typing import Protocol

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.configuration.settings import PlantSettings
from gp_felin_ros.errors import ParameterError
from gp_felin_ros.sim.plants.drive import Drive, VelocityFilter
from gp_felin_ros.sim.plants.friction import Friction
from gp_felin_ros.sim.plants.outside_force import OutsideForce
from gp_felin_ros.sim.plants.transmission import Transmission

_LEAST_RATE = 500.0  # steps a second
_MOST_RATE = 1e6


class Links(Protocol):
    """Rigid bodies, which give up those parts of a joint that the drivetrain must model."""

    def motion(self) -> tuple[list[float], list[float]]:
        """Positions and velocities."""

    def take_rotor(self, joint: int) -> float:
        """Remove the joint's rotor, and return its inertia."""

    def take_friction(self, joint: int, needed: bool) -> tuple[float, float] | None:
        """Remove viscous and dry friction and return them; or, unless `needed`, keep them."""

    def bear(self, torques: list[float]) -> None:
        """Let the friction that was kept grow with the motors' torques."""

    def advance(self, command: list[float], duration: float) -> None:
        """Integrate with these torques held."""

    def hold(self, joints: set[int]) -> None:
        """Stop these joints at once and keep them where they are. Release the others."""

    def affine_parts(self, command: list[float]) -> tuple[list[float], list[float]]:
        """f and g of each link, with ẍ = f + g·command."""


class _Gear:
    """From one motor's torque to its link's: ripple, friction and the transmission."""

    def __init__(self, settings: PlantSettings, joint: int, links: Links) -> None:
        name, stiction = settings.joints[joint], bool(settings.stiction[joint])
        elastic = bool(settings.resonance[joint] or settings.backlash[joint])
        if elastic and (rotor := links.take_rotor(joint)) <= 0.0:
            raise ParameterError(f"resonance and backlash need a motor: give {name} an armature")
        self.transmission: Transmission | None = None
        self._friction: Friction | None = None
        viscous, dry = (taken := links.take_friction(joint, elastic or stiction)) or (0.0, 0.0)
        if stiction and not dry:
            raise ParameterError(f"stiction adds to Coulomb friction: give {name} some friction")
        rubs = taken and (viscous or dry or settings.load_friction[joint])
        if elastic or rubs:
            gain = links.affine_parts([0.0] * len(settings.joints))[1][joint]
            if not gain > 0.0:
                raise ParameterError(f"friction and springs need g > 0, but {name} has {gain:g}")
            inertia = 1.0 / gain
            if elastic:
                self.transmission = Transmission(settings, joint, rotor, inertia)
            if rubs:
                moved = rotor if elastic else inertia
                self._friction = Friction(settings, joint, viscous, dry, moved)
        self._ripple = float(settings.ripple[joint])
        self._wavenumber = math.tau / float(settings.ripple_period[joint])
        self._velocity, self._h = float(settings.initial_state[joint, 1]), math.inf
        self.ideal = not (elastic or rubs or self._ripple)

    def step_rate(self, torque: float) -> float:
        rate = self._friction.step_rate(torque) if self._friction else 0.0
        return max(rate, self.transmission.step_rate) if self.transmission else rate

    def transmit(self, torque: float, position: float, velocity: float, h: float) -> float:
        """The torque on a link at `position` and `velocity`, over the next `h` seconds."""
        motor = self.transmission
        q, v = (motor.position, motor.velocity) if motor else (position, velocity)
        if self._friction:
            # At the middle of the step, or friction would lag by half of it.
            middle = v + 0.5 * (v - self._velocity) * (h / self._h if h < self._h else 1.0)
            self._velocity, self._h = v, h
            torque -= self._friction.resist(middle, torque, h)
        if self._ripple:
            torque += self._ripple * math.sin(self._wavenumber * (q + 0.5 * h * v))
        return motor.transmit(torque, position, velocity, h) if motor else torque


class Drivetrain:
    """Steps the links under torques that are held for a step, short enough for every part."""

    def __init__(self, settings: PlantSettings, links: Links) -> None:
        self._links, self._time = links, 0.0
        count = len(settings.joints)
        flaws = zip(settings.dead_band.tolist(), settings.torque_lag.tolist())
        self._drives = [(joint, Drive(*each)) for joint, each in enumerate(flaws) if any(each)]
        gears = [(joint, _Gear(settings, joint, links)) for joint in range(count)]
        self._gears = [(joint, gear) for joint, gear in gears if not gear.ideal]
        self._motors = [(joint, gear.transmission) for joint, gear in gears if gear.transmission]
        self._sensed_motors = self._motors if settings.sensor_side == "motor" else []
        self._filters = [
            (joint, VelocityFilter(lag, float(settings.initial_state[joint, 1])))
            for joint, lag in enumerate(settings.velocity_lag.tolist())
            if lag
        ]
        self._outside = OutsideForce(settings) if settings.outside_force.any() else None
        self._torques = [0.0] * count
        self.pushes = [0.0] * count
        """Steady efforts from outside on the links."""

    @property
    def state(self) -> Array:
        """On the sensors' side of the springs."""
        return np.array(self._sensed(), order="F").T  # in rows, for which numpy is quickest

    @property
    def reported(self) -> Array:
        """`state`, with the velocities as their filters give them."""
        state = self.state
        for joint, low_pass in self._filters:
            state[joint, 1] = low_pass.output
        return state

    def outside_force(self) -> list[float]:
        if not self._outside:
            return self.pushes.copy()
        return [a + b for a, b in zip(self.pushes, self._outside(self._time))]

    def hold(self, joints: set[int]) -> None:
        """Brake these joints on both sides of their springs, and release the others."""
        self._links.hold(joints)
        for joint, motor in self._motors:
            motor.hold(joint in joints)

    def advance(self, command: list[float], duration: float) -> None:
        links, gears, rate = self._links, self._gears, _LEAST_RATE
        for joint, gear in gears:
            rate = max(rate, gear.step_rate(command[joint]))
        if rate > _MOST_RATE:
            raise ArithmeticError("friction or a spring is too stiff for the inertia it acts on")
        steps = max(math.ceil(duration * rate - 1e-9), 1)
        h, pushed = duration / steps, any(self.pushes)
        for _ in range(steps):
            torques = list(command)
            for joint, drive in self._drives:
                torques[joint] = drive.torque(torques[joint], h)
            links.bear(torques)
            if gears:
                q, v = links.motion()
                for joint, gear in gears:
                    torques[joint] = gear.transmit(torques[joint], q[joint], v[joint], h)
            if self._outside:
                torques = [a + b for a, b in zip(torques, self._outside(self._time + 0.5 * h))]
            if pushed:
                torques = [a + b for a, b in zip(torques, self.pushes)]
            links.advance(torques, h)
            self._time += h
            if self._filters:
                velocities = self._sensed()[1]
                for joint, low_pass in self._filters:
                    low_pass.follow(velocities[joint], h)
        self._torques = torques

    def affine_parts(self, command: list[float]) -> tuple[list[float], list[float]]:
        """g is the rigid joint's. f is the rest of ẍ, under the last step's torques."""
        drifts, gains = self._links.affine_parts(self._torques)
        accelerations = [f + g * u for f, g, u in zip(drifts, gains, self._torques)]
        for joint, motor in self._motors:
            gains[joint] /= 1.0 + gains[joint] * motor.inertia
        for joint, motor in self._sensed_motors:
            accelerations[joint] = motor.acceleration
        return [a - g * u for a, g, u in zip(accelerations, gains, command)], gains

    def _sensed(self) -> tuple[list[float], list[float]]:
        positions, velocities = self._links.motion()
        if self._sensed_motors:
            positions, velocities = positions.copy(), velocities.copy()
            for joint, motor in self._sensed_motors:
                positions[joint], velocities[joint] = motor.position, motor.velocity
        return positions, velocities

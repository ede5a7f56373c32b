"""Pendulums on the actuators that Rhoban identified for BAM (Duclusaud et al., Apache-2.0)."""

from typing import Any

import numpy as np
from bam.model import load_model
from bam.simulate import Simulator
from bam.testbench import Pendulum as Bench

from benchmarks.versus.plant import Pendulum, Rig, Sensed, Sensors
from gp_felin_ros.arrays import Array


class Servo(Pendulum):
    """Model m6, run by BAM's own simulator. Controllers are told three quarters of the inertia.

    A Dynamixel takes volts, as in its PWM mode, so its back-EMF is friction that nobody is told of.
    """

    centre, amplitude = np.array([0.3]), 0.7

    def __init__(
        self, motor: str, mass: float, length: float, limit: float, sensors: Sensors
    ) -> None:
        self.sensors, self.limit = sensors, np.array([limit])
        self.model = model = load_model(motor_name=motor, model="m6")
        bench = Bench({"mass": mass, "arm_mass": 0.1 * mass, "length": length})
        model.actuator.testbench = bench
        self.true_inertia = bench.compute_mass(0.0, 0.0) + model.armature.value
        self.inertia = 0.75 * self.true_inertia
        in_volts = model.actuator.control_unit() == "volts"
        self.gain = (model.R.value if in_volts else 1.0) / model.kt.value
        self.substeps = max(4, round(1000 / sensors.rate))
        self.step = 1.0 / sensors.rate / self.substeps

    def settings(self) -> dict[str, Any]:
        stated = {"inertia": self.inertia, "effort_limit": float(self.limit[0])}
        return {"joints": ["servo"], "k_c": 20.0, "lambda": 10.0} | stated

    def rig(self, seed: int, copies: int = 1) -> Rig:
        return Sensed(_Simulated(self, copies), self.sensors, seed)

    def twins(self, seed: int, copies: int) -> Rig:
        return Sensed(_Twins(self, copies), self.sensors, seed)


class _Simulated:
    def __init__(self, servo: Servo, copies: int) -> None:
        self._servo, self._simulator = servo, Simulator(servo.model)
        self._simulator.reset(np.tile(servo.centre, (copies, 1)), np.zeros((copies, 1)))

    def state(self) -> tuple[Array, Array]:
        return self._simulator.q.copy(), self._simulator.dq.copy()

    def advance(self, effort: Array) -> None:
        control = self._servo.gain * effort
        for _ in range(self._servo.substeps):
            self._simulator.step(control, True, self._servo.step)


class _Twins:
    """BAM's steps, with the weight and the dry friction worked out only once a sample."""

    def __init__(self, servo: Servo, copies: int) -> None:
        self._servo, self._q = servo, np.tile(servo.centre, (copies, 1))
        self._v = np.zeros_like(self._q)
        self._back_emf = -float(servo.model.actuator.compute_torque(0.0, True, 0.0, 1.0))

    def state(self) -> tuple[Array, Array]:
        return self._q, self._v

    def advance(self, effort: Array) -> None:
        servo, model, v = self._servo, self._servo.model, self._v
        middle = self._q + (0.5 / servo.sensors.rate) * v + model.q_offset.value
        weight = model.actuator.testbench.compute_bias(middle, v)
        dry, viscous = model.compute_frictions(effort - self._back_emf * v, weight, v)
        # In changes of velocity over a step.
        unit = servo.step / servo.true_inertia
        push, most = unit * (effort + weight), unit * dry
        kept, least, total = 1.0 - unit * (viscous + self._back_emf), -most, 0.0
        for _ in range(servo.substeps):
            free = kept * v + push
            v = free - np.minimum(np.maximum(free, least), most)
            total = total + v
        self._q, self._v = self._q + servo.step * (total + 0.5 * (v - self._v)), v

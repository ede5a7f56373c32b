"""A user's MJCF or URDF, simulated by MuJoCo."""

import math

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.configuration.settings import PlantSettings
from gp_felin_ros.errors import InputError
from gp_felin_ros.sim.plants.mujoco_model import load, mujoco, place_followers
from gp_felin_ros.sim.plants.payload import Payload

_BRAKE = 1e10  # kg·m² or kg of added rotor: the other joints then feel a held one as rigid
_DIVERGED = int(mujoco.mjtWarning.mjWARN_BADQACC)


class MujocoDynamics:
    """Efforts act on the named joints directly. The model's own actuators are off."""

    def __init__(self, settings: PlantSettings) -> None:
        self._settings = settings
        self._model = model = load(settings)
        model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_ACTUATION)
        self._longest_step, self._tolerance = model.opt.timestep, model.opt.tolerance
        joints = [model.joint(name).id for name in settings.joints]
        # numpy would convert MuJoCo's 32-bit indices at each use.
        self._positions = model.jnt_qposadr[joints].astype(np.intp)
        self._dofs = model.jnt_dofadr[joints].astype(np.intp)
        model.dof_armature[self._dofs] += settings.armature
        model.dof_damping[self._dofs] += settings.damping
        model.dof_frictionloss[self._dofs] += settings.friction
        try:
            body = model.body(settings.payload_body or model.jnt_bodyid[joints[-1]])
        except KeyError as error:
            raise InputError(f"payload_body: {error.args[0]}") from None
        if error_share := settings.mass_error:
            scales = 1.0 + error_share * settings.random("mass_error").uniform(-1, 1, model.nbody)
            model.body_mass[:] *= scales
            model.body_inertia[:] *= scales[:, None]
        self._payload = Payload(body, settings.payload_mass, settings.payload_offset)
        self._dry, self._load_share = (
            model.dof_frictionloss[self._dofs],
            settings.load_friction.copy(),
        )
        self._bears = bool(self._load_share.any())
        self._data, self._scratch = mujoco.MjData(model), mujoco.MjData(model)
        mujoco.mj_setConst(model, self._scratch)
        self._qpos, self._qvel = self._data.qpos, self._data.qvel
        self._warnings = self._data.warning.number
        self._qpos[self._positions], self._qvel[self._dofs] = settings.initial_state.T
        place_followers(model, self._data, joints)
        explicit = model.opt.integrator == mujoco.mjtIntegrator.mjINT_RK4
        if explicit and np.any(model.dof_invweight0 * model.dof_damping * self._longest_step > 0.5):
            # An explicit step cannot follow damping this strong against its inertia.
            model.opt.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
        self._held: list[int] = []
        self._free_inertias = np.empty((2, 0))

    @property
    def state(self) -> Array:
        return np.array([self._qpos[self._positions], self._qvel[self._dofs]], order="F").T

    def motion(self) -> tuple[list[float], list[float]]:
        return self._qpos[self._positions].tolist(), self._qvel[self._dofs].tolist()

    def take_rotor(self, joint: int) -> float:
        model, dof = self._model, self._dofs[joint]
        rotor, model.dof_armature[dof] = float(model.dof_armature[dof]), 0.0
        mujoco.mj_setConst(model, self._scratch)
        return rotor

    def take_friction(self, joint: int, needed: bool) -> tuple[float, float] | None:
        if not needed:
            return None
        model, dof = self._model, self._dofs[joint]
        taken = float(model.dof_damping[dof]), float(self._dry[joint])
        model.dof_damping[dof] = model.dof_frictionloss[dof] = 0.0
        self._dry[joint] = self._load_share[joint] = 0.0
        return taken

    def bear(self, torques: list[float]) -> None:
        if self._bears:
            self._model.dof_frictionloss[self._dofs] = self._dry + self._load_share * np.abs(
                torques
            )

    def hold(self, joints: set[int]) -> None:
        model, released = self._model, self._dofs[self._held]
        # MuJoCo reads a simple joint's inertia from dof_M0. mj_setConst would set that too, but
        # would also change the softness of every constraint.
        model.dof_armature[released], model.dof_M0[released] = self._free_inertias
        self._held = sorted(joints)
        dofs = self._dofs[self._held]
        self._free_inertias = np.array([model.dof_armature[dofs], model.dof_M0[dofs]])
        model.dof_armature[dofs], model.dof_M0[dofs] = self._free_inertias + _BRAKE
        self._data.qvel[dofs] = 0.0
        # The solver's tolerance is relative to inertia: it would stop before friction acts.
        model.opt.tolerance = self._tolerance * (model.stat.meaninertia / _BRAKE if joints else 1.0)

    def advance(self, command: list[float], duration: float) -> None:
        model, data, settings = self._model, self._data, self._settings
        if settings.payload_mass and settings.loaded(data.time) != self._payload.held:
            self._payload.hold(not self._payload.held)
            braked = set(self._held)
            self.hold(set())  # the constants are those of the free robot
            mujoco.mj_setConst(model, self._scratch)
            self.hold(braked)
        steps = math.ceil(duration / self._longest_step - 1e-9)
        model.opt.timestep = duration / steps
        data.qfrc_applied[self._dofs] = command
        if self._held:
            positions = self._positions[self._held]
            before = data.qpos[positions]
            mujoco.mj_step(model, data, steps)
            data.qpos[positions], data.qvel[self._dofs[self._held]] = before, 0.0
        else:
            mujoco.mj_step(model, data, steps)
        if self._warnings[_DIVERGED]:
            raise ArithmeticError("MuJoCo diverged")

    def affine_parts(self, command: list[float]) -> tuple[list[float], list[float]]:
        """g is the diagonal of M⁻¹, so f includes what the other joints' efforts do."""
        model, probe = self._model, self._scratch  # a copy, so that asking cannot alter a run
        probe.qpos, probe.qvel = self._data.qpos, self._data.qvel
        probe.qfrc_applied[self._dofs] = command
        mujoco.mj_forward(model, probe)
        inverse = np.empty((model.nv, model.nv))
        mujoco.mj_solveM(model, probe, inverse, np.eye(model.nv))
        gain = inverse.diagonal()[self._dofs]
        return (probe.qacc[self._dofs] - gain * command).tolist(), gain.tolist()

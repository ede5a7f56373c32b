"""An arm's rigid-body model."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pinocchio

from gp_felin_ros.arrays import Array


class Chain(NamedTuple):
    model: pinocchio.Model
    data: pinocchio.Data
    rotors: Array

    @classmethod
    def of_mujoco(cls, source: Any) -> "Chain":
        """For a chain whose hinges pass through their bodies' origins."""

        def pose(position: Array, quaternion: Array) -> pinocchio.SE3:
            return pinocchio.SE3(pinocchio.Quaternion(*quaternion).matrix(), position.copy())

        model, frames = pinocchio.Model(), {0: (0, pinocchio.SE3.Identity())}
        for body in map(source.body, range(1, source.nbody)):
            joint, place = frames[int(body.parentid[0])]
            place = place * pose(body.pos, body.quat)
            if body.jntnum[0]:
                hinge = pinocchio.JointModelRevoluteUnaligned(*source.jnt_axis[body.jntadr[0]])
                joint = model.addJoint(joint, hinge, place, body.name)
                place = pinocchio.SE3.Identity()
            inertia = pinocchio.Inertia(float(body.mass[0]), np.zeros(3), np.diag(body.inertia))
            model.appendBodyToJoint(joint, inertia, place * pose(body.ipos, body.iquat))
            frames[body.id] = joint, place
        return cls(model, model.createData(), source.dof_armature.copy())

    @classmethod
    def of_urdf(cls, path: Path, joints: Sequence[str]) -> "Chain":
        """Without rotors, and with all other joints locked."""
        whole = pinocchio.buildModelFromUrdf(str(path))
        others = [i for i, name in enumerate(whole.names) if i and name not in joints]
        model = pinocchio.buildReducedModel(whole, others, pinocchio.neutral(whole))
        return cls(model, model.createData(), np.zeros(model.nv))

    def effort(self, q: Array, v: Array, a: Array) -> Array:
        return pinocchio.rnea(self.model, self.data, q, v, a) + self.rotors * a

    def mass(self, q: Array) -> Array:
        return pinocchio.crba(self.model, self.data, q) + np.diag(self.rotors)

    def nominal(self, q: Array, v: Array, a: Array) -> tuple[Array, Array, Array]:
        links = pinocchio.computeJointTorqueRegressor(self.model, self.data, q, v, a)
        return self.effort(q, v, a), self.mass(q), np.hstack([links, np.diag(a)])

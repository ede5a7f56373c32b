"""Rigid-body dynamics from a URDF, by Pinocchio."""

from typing import Any
from xml.etree import ElementTree

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.errors import InputError
from gp_felin_ros.files import read_xml, resolve

try:
    import pinocchio
except ImportError:
    raise InputError("urdf needs Pinocchio: pip install pin, or ros-DISTRO-pinocchio") from None

_LINK_DOUBT = 0.15  # of a link's mass
_PAYLOAD = 0.1  # of the mass that moves
_GRIP = 0.1  # m from the last joint to what it carries


class RigidBody:
    """Effort is linear in ten parameters a link: mass, first moments and inertia tensor.

    The URDF's other joints stay at zero. URDFs leave out the rotors, which dominate a wrist.
    Whatever `inertia` states beyond the links' own, in the zero pose, is taken as theirs.
    """

    def __init__(self, settings: ControllerSettings) -> None:
        self._model = model = _load(settings)
        self._data = model.createData()
        self._theirs = np.array([model.idx_vs[model.getJointId(name)] for name in settings.joints])
        self._ours = np.argsort(self._theirs)
        self._cells = np.ix_(self._theirs, self._theirs)
        self.rotors = np.zeros(model.nv)
        links = self.mass_matrix(np.zeros(model.nv)).diagonal()
        self.rotors = np.maximum(settings.inertia - links, 0.0)

        bodies, parents = list(model.inertias)[1:], set(model.parents)
        self._parameters = np.concatenate([body.toDynamicParameters() for body in bodies])
        tips = np.array([link not in parents for link in range(1, model.njoints)])
        total = max(sum(body.mass for body in bodies), 1e-3)
        carried = _parameter_sizes(_PAYLOAD * total, _GRIP)
        self.payload = np.flatnonzero(np.repeat(tips, 10))
        """The parameters that a payload changes: those of each link that carries no other."""
        self.payload_std = np.tile(carried, tips.sum())
        self.parameter_std = np.concatenate(
            [
                _parameter_sizes(_LINK_DOUBT * max(body.mass, 1e-3 * total), _size(body))
                for body in bodies
            ]
        )
        """How far each parameter may be from the URDF's, an unstated tool included."""
        self.parameter_std[self.payload] += self.payload_std

    def effort(self, state: Array, acceleration: Array) -> Array:
        """Inverse dynamics at `state`, shape (joints, 2)."""
        position, velocity = state[self._ours].T.copy()
        links = pinocchio.rnea(
            self._model, self._data, position, velocity, acceleration[self._ours]
        )
        return links[self._theirs] + self.rotors * acceleration

    def regressor(self, motion: Array) -> tuple[Array, Array]:
        """The effort for a unit of each parameter, (joints, 10 · joints); and the URDF's own."""
        position, velocity, acceleration = motion[self._ours].T.copy()
        matrix = pinocchio.computeJointTorqueRegressor(
            self._model, self._data, position, velocity, acceleration
        ).reshape(len(motion), -1)[self._theirs]
        return matrix, matrix.dot(self._parameters) + self.rotors * motion[:, 2]

    def mass_matrix(self, position: Array) -> Array:
        links = pinocchio.crba(self._model, self._data, position[self._ours])
        upper = np.triu(links.reshape(len(position), -1))  # Pinocchio 2 fills no more
        return (upper + np.triu(upper, 1).T)[self._cells] + np.diag(self.rotors)


def _parameter_sizes(mass: float, length: float) -> Array:
    return mass * length ** np.repeat([0, 1, 2], [1, 3, 6])


def _size(body: Any) -> float:
    """The root-mean-square distance of a link's mass from its joint, and at least 5 cm."""
    spread = 0.5 * np.trace(body.inertia) / max(body.mass, 1e-9)
    return max(float(np.sqrt(body.lever.dot(body.lever) + max(spread, 0.0))), 0.05)


def _load(settings: ControllerSettings) -> Any:
    path = resolve(settings.urdf)
    root = read_xml(path)
    for joint in root.findall("joint"):
        if joint.get("name") not in settings.joints:
            joint.set("type", "fixed")
        elif joint.get("type") == "continuous":  # an angle, not Pinocchio's cosine and sine
            joint.set("type", "revolute")
            if joint.find("limit") is None:
                ElementTree.SubElement(joint, "limit", effort="0", velocity="0")
        joint[:] = [part for part in joint if part.tag != "mimic"]
    try:
        model = pinocchio.buildModelFromXML(ElementTree.tostring(root, encoding="unicode"))
    except ValueError as error:
        raise InputError(f"urdf {path}: {error} Run xacro first if it needs that.") from None
    for name in settings.joints:
        if not model.existJointName(name) or model.joints[model.getJointId(name)].nq != 1:
            raise InputError(f"urdf {path} has no revolute or prismatic joint {name!r}")
    return model

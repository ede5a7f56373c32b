"""Rigid-body dynamics from a description, by Pinocchio."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.floats import Columns, Floats, array_of, columns_of, plus_times
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.description import Description
from gp_felin_ros.description.tree import STANDARD_GRAVITY
from gp_felin_ros.optional import require

if TYPE_CHECKING:
    import pinocchio
else:
    pinocchio = require("pinocchio", "A robot description")

_LINK_DOUBT = 0.15  # of a link's mass
_PAYLOAD = 0.1  # of the mass that moves
_GRIP = 0.1  # m from the last joint to what it carries


class Links:
    """The dynamics of the links, as the listed joints feel them.

    All joints are at q = S q_listed + q_rest, and the listed ones take Sᵀ of all efforts. S holds
    the mimic joints. An unlisted joint stands at zero until `place` puts it elsewhere.
    """

    def __init__(self, description: Description, joints: Sequence[str], gravity: ArrayLike) -> None:
        description.require(joints)
        followers = description.followers(joints)
        driven = {*joints, *followers}
        carrying = {each for name in driven for each in description.chain(name)}
        felt = [
            name
            for name in description.movable
            if name in carrying or driven.intersection(description.chain(name))
        ]
        self.model = model = pinocchio.buildModelFromXML(description.urdf(felt))
        model.gravity.linear = np.array(gravity, dtype=float)
        self._data, self.ids = model.createData(), [model.getJointId(name) for name in joints]
        places = {name: model.idx_vs[model.getJointId(name)] for name in felt}
        self._map, self._rest = np.zeros((model.nv, len(joints))), np.zeros(model.nv)
        self._map[[places[name] for name in joints], range(len(joints))] = 1.0
        for name, (leader, multiplier, offset) in followers.items():
            self._map[places[name], joints.index(leader)] = multiplier
            self._rest[places[name]] = offset
        self._gather = self._map.T.copy()
        self.others = {name: place for name, place in places.items() if name not in driven}
        """The unlisted joints that the listed ones feel."""
        self._ties = description.followers(
            [*joints, *(n for n in self.others if not description.joints[n].mimic)]
        )
        self._upper = np.triu(np.ones((model.nv, model.nv)), 1)

    def place(self, positions: Mapping[str, float]) -> None:
        """Say where some of the `others` are. Their mimic joints go with them."""
        for name, place in self.others.items():
            if name in positions:
                self._rest[place] = positions[name]
            elif (tie := self._ties.get(name)) and tie.leader in positions:
                self._rest[place] = tie.multiplier * positions[tie.leader] + tie.offset

    def effort(self, motion: Array) -> Array:
        """`motion` is position, velocity and acceleration, shape (joints, 3)."""
        return self._gather.dot(pinocchio.rnea(self.model, self._data, *self._all(motion)))

    def regressor(self, motion: Array) -> Array:
        """The effort for a unit of each of ten parameters a body, shape (joints, 10 · bodies)."""
        return self._gather.dot(self._full_regressor(motion))

    def efforts(self, motion: Array, parameters: Array) -> Array:
        """For each row of `parameters`."""
        return parameters.dot(self._full_regressor(motion).T).dot(self._map)

    def _full_regressor(self, motion: Array) -> Array:
        q, v, a = self._all(motion)
        matrix = pinocchio.computeJointTorqueRegressor(self.model, self._data, q, v, a)
        return matrix.reshape(len(q), -1)

    def _all(self, motion: Array) -> tuple[Array, Array, Array]:
        rows = motion.T.dot(self._gather)
        return rows[0] + self._rest, rows[1], rows[2]

    def mass_matrix(self, position: Array) -> Array:
        q = self._map.dot(position) + self._rest
        full = pinocchio.crba(self.model, self._data, q).reshape(len(q), -1)
        above = full * self._upper  # Pinocchio 2 fills no more than this and the diagonal
        return self._gather.dot(above + above.T + np.diag(full.diagonal())).dot(self._map)


def links_of(settings: ControllerSettings) -> Links:
    description = settings.description
    assert description
    gravity = description.gravity if settings.gravity is None else settings.gravity
    return Links(description, settings.joints, gravity)


class RigidBody:
    """Effort is linear in ten parameters a link: mass, first moments and inertia tensor.

    URDFs leave out the rotors, which dominate a wrist. Unless `rotor_inertia` gives them, whatever
    `inertia` states beyond the links' own, in the zero pose, is taken as theirs.
    """

    def __init__(self, settings: ControllerSettings) -> None:
        self.links = links = self._weighed = links_of(settings)
        if settings.gravity is not None and not settings.gravity.any() and settings.description:
            # A drive that adds gravity itself knows nothing of a payload's weight.
            self._weighed = Links(settings.description, settings.joints, STANDARD_GRAVITY)
        own = links.mass_matrix(np.zeros(len(settings.joints))).diagonal()
        self.rotors = np.maximum(settings.inertia - own, 0.0)
        if settings.rotor_inertia is not None:
            self.rotors = settings.rotor_inertia

        self._rotors = self.rotors.tolist()
        self._corrections: Array | None = None
        model, listed = links.model, sorted(links.ids)
        bodies = list(model.inertias)[1:]
        self._parameters = np.concatenate([body.toDynamicParameters() for body in bodies])
        self._columns = np.add.outer(10 * (np.array(listed) - 1), np.arange(10)).ravel()
        beyond = [set(model.subtrees[link]) for link in listed]
        tips = np.array([len(each.intersection(listed)) == 1 for each in beyond])
        total = max(sum(bodies[link - 1].mass for link in set.union(*beyond)), 1e-3)
        carried = _parameter_sizes(_PAYLOAD * total, _GRIP)
        self.payload = np.flatnonzero(np.repeat(tips, 10))
        """The parameters that a payload changes: those of each link that carries no other."""
        self.payload_std = np.tile(carried, tips.sum())
        self.parameter_std = np.concatenate(
            [
                _parameter_sizes(_LINK_DOUBT * max(body.mass, 1e-3 * total), _size(body))
                for body in (bodies[link - 1] for link in listed)
            ]
        )
        """How far each parameter may be from the URDF's, an unstated tool included."""
        self.parameter_std[self.payload] += self.payload_std

    def place(self, positions: Mapping[str, float]) -> None:
        self.links.place(positions)
        self._weighed.place(positions)

    def effort(self, state: Array, acceleration: Array) -> Array:
        """Inverse dynamics at `state`, shape (joints, 2)."""
        return np.array(self.nominal([*columns_of(state), acceleration.tolist()]))

    def nominal(self, motion: Columns) -> Floats:
        """As `effort`."""
        return plus_times(self.links.effort(array_of(motion)).tolist(), self._rotors, motion[2])

    def efforts(self, motion: Columns, corrections: Array) -> tuple[Floats, Floats]:
        """The URDF's own effort, and what `corrections` to its parameters add."""
        if corrections is not self._corrections:
            self._corrections, self._both = corrections, np.zeros((2, len(self._parameters)))
            self._both[0], self._both[1, self._columns] = self._parameters, corrections
        own, added = self._weighed.efforts(array_of(motion), self._both).tolist()
        if self._weighed is not self.links:
            return self.nominal(motion), added
        return plus_times(own, self._rotors, motion[2]), added

    def regressor(self, motion: Array) -> tuple[Array, Array]:
        """The effort for a unit of each parameter, (joints, 10 · joints); and the URDF's own."""
        matrix = self._weighed.regressor(motion)
        weighs = self._weighed is self.links
        own = matrix.dot(self._parameters) if weighs else self.links.effort(motion)
        if matrix.shape[1] > len(self._columns):
            matrix = matrix.take(self._columns, axis=1)
        return matrix, own + self.rotors * motion[:, 2]

    def mass_matrix(self, position: Array) -> Array:
        return self.links.mass_matrix(position) + np.diag(self.rotors)


def _parameter_sizes(mass: float, length: float) -> Array:
    return mass * length ** np.repeat([0, 1, 2], [1, 3, 6])


def _size(body: "pinocchio.Inertia") -> float:
    """The root-mean-square distance of a link's mass from its joint, and at least 5 cm."""
    spread = 0.5 * np.trace(body.inertia) / max(body.mass, 1e-9)
    return max(float(np.sqrt(body.lever.dot(body.lever) + max(spread, 0.0))), 0.05)

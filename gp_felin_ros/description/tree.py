"""What a description says of a robot's dynamics, whatever its format."""

import warnings
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.description.hardware import Hardware
from gp_felin_ros.errors import InputError

if TYPE_CHECKING:  # slow to load, and every node loads this module
    from scipy.spatial.transform import Rotation

Vector = tuple[float, ...]
ZERO: Vector = (0.0, 0.0, 0.0)
STANDARD_GRAVITY: Vector = (0.0, 0.0, -9.81)
_LEAST_MASS, _LEAST_MOMENT = 1e-6, 1e-9  # kg and kg·m²; simulators move nothing lighter


class Link(NamedTuple):
    mass: float = 0.0
    xyz: Vector = ZERO
    """Of the centre of mass."""
    rpy: Vector = ZERO
    inertia: Array = np.zeros((3, 3))
    """About the centre of mass, in the axes that `rpy` gives."""


class Mimic(NamedTuple):
    """The position is `multiplier` times the leader's, plus `offset`."""

    leader: str
    multiplier: float = 1.0
    offset: float = 0.0

    def through(self, tie: "Mimic") -> "Mimic":
        """To the leader's own leader, where `tie` is the leader's."""
        offset = self.offset + self.multiplier * tie.offset
        return Mimic(tie.leader, self.multiplier * tie.multiplier, offset)

    def inverse(self, follower: str) -> "Mimic":
        """The same tie, as the leader's to its `follower`."""
        return Mimic(follower, 1.0 / self.multiplier, -self.offset / self.multiplier)


class Joint(NamedTuple):
    """Limits that the description leaves out, or gives as zero, are infinite."""

    kind: str
    """revolute, continuous, prismatic or fixed."""
    parent: str
    child: str
    xyz: Vector = ZERO
    rpy: Vector = ZERO
    axis: Vector = (1.0, 0.0, 0.0)
    lower: float = -np.inf
    upper: float = np.inf
    effort: float = np.inf
    velocity: float = np.inf
    damping: float = 0.0
    friction: float = 0.0
    mimic: Mimic | None = None
    rotor: float = 0.0
    """Only MJCF can state this and the next five."""
    spring: tuple[float, float] = (0.0, 0.0)
    """Stiffness, and the position at rest."""
    passive: bool = False
    home: float | None = None
    servo: tuple[float, float] | None = None
    """kp and kd of its position actuators, at the joint."""
    actuators: tuple[str, ...] = ()
    """The names of those that move it, and of the tendons that they pull."""
    acceleration: float = np.inf
    """The lesser of a URDF's limits on acceleration and deceleration."""


@dataclass
class Description:
    """A tree of links on a fixed base."""

    source: str
    """What to call it in a message."""
    format: str
    links: dict[str, Link]
    joints: dict[str, Joint]
    gravity: Vector = STANDARD_GRAVITY
    notes: list[str] = field(default_factory=list)
    """Where it was not taken at its word."""
    hardware: dict[str, Hardware] = field(default_factory=dict)
    """Of the joints that a <ros2_control> tag lists."""

    def __post_init__(self) -> None:
        self._above = {joint.child: name for name, joint in self.joints.items()}
        for name, joint in self.joints.items():
            for link in (joint.parent, joint.child):
                if link not in self.links:
                    raise InputError(f"joint {name!r} names the link {link!r}, which is not there")
            if self._above[joint.child] != name:
                raise InputError(
                    f"link {joint.child!r} has two parents: closed chains are not read"
                )
        if len(roots := [link for link in self.links if link not in self._above]) != 1:
            raise InputError(f"it needs one root link, and has {roots[:5] or 'none'}")
        self._descent = self._walk(roots[0])
        if len(self._descent) < len(self.joints):
            name = next(name for name in self.joints if name not in self._descent)
            raise InputError(f"joint {name!r} is part of a loop")
        self._masses = {name: link.mass for name, link in self.links.items()}
        for name in reversed(self._descent):
            self._masses[self.joints[name].parent] += self._masses[self.joints[name].child]
        self.notes = [*self.notes, *self._corrections()]

    def _walk(self, root: str) -> dict[str, int]:
        """Each joint's place in a walk from the base that follows each limb to its tip."""
        below = defaultdict(list)
        for name, joint in reversed(self.joints.items()):
            below[joint.parent].append(name)
        places: dict[str, int] = {}
        waiting = below[root]
        while waiting:
            places[name := waiting.pop()] = len(places)
            waiting += below[self.joints[name].child]
        return places

    def _corrections(self) -> list[str]:
        """Notes on what no robot can have, and is therefore changed."""
        movable = set(self.movable)
        ties = {name: tie for name in self.movable if (tie := self.joints[name].mimic)}
        tensors = {name: link.inertia for name, link in self.links.items() if link.inertia.any()}
        found = {
            "No body can have the inertia of {}, so the nearest possible one serves.": [
                name
                for name, tensor in tensors.items()
                if np.abs(_possible(tensor) - tensor).max()
                > 0.01 * np.abs(tensor).max() + 10.0 * _LEAST_MOMENT
            ],
            "An inertia without a mass counts for nothing: {}.": [
                name for name in tensors if not self.links[name].mass and tensors[name].max() > 1e-6
            ],
            "No mass lies beyond {}, so a milligram is assumed.": [
                name for name in self.movable if not self.mass_beyond(name) and name not in ties
            ],
            "The mimic of {} leads to no joint that can move, and is ignored.": [
                name
                for name in ties
                if (root := self._tie(name, ()).leader) not in movable or root in ties
            ],
        }
        return [text.format(some(names)) for text, names in found.items() if names]

    @property
    def movable(self) -> list[str]:
        """In the file's order."""
        return [name for name, joint in self.joints.items() if joint.kind != "fixed"]

    def require(self, names: Sequence[str]) -> None:
        if missing := [name for name in names if name not in self.movable]:
            raise InputError(f"{self.source} has no joint {missing[0]!r}, only {self.movable}")

    def chain(self, name: str) -> list[str]:
        """The joints from this one down to the base."""
        chain = [name]
        while above := self._above.get(self.joints[chain[-1]].parent):
            chain.append(above)
        return chain

    def base_to_tip(self, names: Sequence[str]) -> list[str]:
        """As they are if each follows those that carry it; else a limb at a time."""
        places = {name: place for place, name in enumerate(names)}
        latest: dict[str, int] = defaultdict(int)  # by link, of the joints that carry it
        for name in self._descent:
            joint = self.joints[name]
            latest[joint.child] = places.get(name, latest[joint.parent])
            if latest[joint.child] < latest[joint.parent]:
                return sorted(names, key=self._descent.__getitem__)
        return list(names)

    def carried_by(self, names: Collection[str]) -> set[str]:
        """These joints, and all beyond them."""
        found = set(names)
        for name in self._descent:
            if self._above.get(self.joints[name].parent) in found:
                found.add(name)
        return found

    def mass_beyond(self, name: str) -> float:
        return self._masses[self.joints[name].child]

    def followers(self, leaders: Collection[str]) -> dict[str, Mimic]:
        """The other joints that these move, directly or through one another.

        A linkage works both ways, so one of `leaders` that mimics another joint moves that too.
        """
        ties = {name: self._tie(name, leaders) for name in self.movable if name not in leaders}
        driven = {name: Mimic(name) for name in leaders}
        for name in leaders:
            if (own := self.joints[name].mimic) and own.leader in ties:
                root = own.through(ties[own.leader])
                if root.multiplier:
                    driven.setdefault(root.leader, root.inverse(name))
        return {
            name: tie.through(driven[tie.leader])
            for name, tie in ties.items()
            if tie.leader in driven
        }

    def _tie(self, name: str, leaders: Collection[str]) -> Mimic:
        """To the first of `leaders` up the joint's mimics, or else to where those end."""
        tie, seen = Mimic(name), {name}
        while tie.leader not in leaders and (up := self.joints[tie.leader].mimic):
            if up.leader not in self.joints or up.leader in seen:
                break
            seen.add(up.leader)
            tie = tie.through(up)
        return tie

    def urdf(self, moving: Collection[str], limited: Collection[str] = ()) -> str:
        """A plain URDF in which the other joints are fixed at zero, and every inertia is possible.

        It names no file. Joints that are not `limited` get a range that they never reach.
        """
        robot = Element("robot", name="robot")
        driven = {self.joints[name].child for name in moving}
        for name, link in self.links.items():
            element = SubElement(robot, "link", name=name)
            if link.mass > 0.0 or name in driven:
                inertial, tensor = SubElement(element, "inertial"), _possible(link.inertia)
                SubElement(inertial, "origin", xyz=_text(*link.xyz), rpy=_text(*link.rpy))
                SubElement(inertial, "mass", value=_text(max(link.mass, _LEAST_MASS)))
                cells = zip(*np.triu_indices(3))
                moments = {f"i{'xyz'[i]}{'xyz'[j]}": _text(tensor[i, j]) for i, j in cells}
                SubElement(inertial, "inertia", moments)
        for name, joint in self.joints.items():
            kind = joint.kind.replace("continuous", "revolute") if name in moving else "fixed"
            element = SubElement(robot, "joint", name=name, type=kind)
            SubElement(element, "parent", link=joint.parent)
            SubElement(element, "child", link=joint.child)
            SubElement(element, "origin", xyz=_text(*joint.xyz), rpy=_text(*joint.rpy))
            if name in moving:
                ends = (joint.lower, joint.upper) if name in limited else (-np.inf, np.inf)
                lower, upper, effort = map(_text, np.clip([*ends, joint.effort], -1e9, 1e9))
                SubElement(element, "axis", xyz=_text(*joint.axis))
                SubElement(element, "limit", lower=lower, upper=upper, effort=effort, velocity="1")
                losses = {"damping": _text(joint.damping), "friction": _text(joint.friction)}
                SubElement(element, "dynamics", losses)
        return tostring(robot, encoding="unicode")


def some(names: Sequence[str], most: int = 4) -> str:
    """For a note. They are quoted, so that no name can steer a terminal."""
    more = f" and {len(names) - most} more" * (len(names) > most)
    return ", ".join(map(repr, names[:most])) + more


def rpy_of(rotation: "Rotation") -> Vector:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # at gimbal lock any of the equivalent angles will do
        return tuple(rotation.as_euler("xyz").tolist())


def _possible(tensor: Array) -> Array:
    """The tensor itself if a body can have it; else the nearest that has no negative mass."""
    spreads, axes = np.linalg.eigh(0.5 * np.trace(tensor) * np.eye(3) - tensor)
    if spreads[0] >= 0.0 and spreads[1] >= _LEAST_MOMENT:
        return tensor
    spread = axes * np.maximum(spreads, max(_LEAST_MOMENT, 1e-6 * spreads[-1])) @ axes.T
    return np.trace(spread) * np.eye(3) - spread


def _text(*numbers: float) -> str:
    return " ".join(repr(float(number)) for number in numbers)

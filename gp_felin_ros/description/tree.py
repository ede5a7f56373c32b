"""What a description says of a robot's dynamics, whatever its format."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.description.hardware import Hardware
from gp_felin_ros.errors import InputError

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
    """This and the following only MJCF can state."""
    spring: tuple[float, float] = (0.0, 0.0)
    """Stiffness, and the position at rest."""
    passive: bool = False
    home: float | None = None
    servo: tuple[float, float] | None = None
    """kp and kd of its position actuators, at the joint."""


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
        for name in self.joints:
            self.chain(name)

    @property
    def movable(self) -> list[str]:
        return [name for name, joint in self.joints.items() if joint.kind != "fixed"]

    def require(self, names: Sequence[str]) -> None:
        if missing := [name for name in names if name not in self.movable]:
            raise InputError(f"{self.source} has no joint {missing[0]!r}, only {self.movable}")

    def chain(self, name: str) -> list[str]:
        """The joints from this one down to the base."""
        chain = [name]
        while above := self._above.get(self.joints[chain[-1]].parent):
            if len(chain) > len(self.joints):
                raise InputError(f"joint {name!r} is part of a loop")
            chain.append(above)
        return chain

    def mass_beyond(self, name: str) -> float:
        children = (joint.child for each, joint in self.joints.items() if name in self.chain(each))
        return sum(self.links[child].mass for child in children)

    def followers(self, leaders: Collection[str]) -> dict[str, Mimic]:
        """The other joints that these move, directly or through one another."""
        found = {}
        for name in self.movable:
            tie, steps = Mimic(name), 0
            while tie.leader not in leaders and (up := self.joints[tie.leader].mimic):
                if up.leader not in self.joints or (steps := steps + 1) > len(self.joints):
                    break
                offset = tie.offset + tie.multiplier * up.offset
                tie = Mimic(up.leader, tie.multiplier * up.multiplier, offset)
            if tie.leader in leaders and name not in leaders:
                found[name] = tie
        return found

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
                reach = (joint.lower, joint.upper) if name in limited else (-np.inf, np.inf)
                lower, upper, effort = map(_text, np.clip([*reach, joint.effort], -1e9, 1e9))
                SubElement(element, "axis", xyz=_text(*joint.axis))
                SubElement(element, "limit", lower=lower, upper=upper, effort=effort, velocity="1")
                losses = {"damping": _text(joint.damping), "friction": _text(joint.friction)}
                SubElement(element, "dynamics", losses)
        return tostring(robot, encoding="unicode")


def _possible(tensor: Array) -> Array:
    """The tensor itself if a body can have it; else the nearest that has no negative mass."""
    spreads, axes = np.linalg.eigh(0.5 * np.trace(tensor) * np.eye(3) - tensor)
    if spreads[0] >= 0.0 and spreads[1] >= _LEAST_MOMENT:
        return tensor
    spread = axes * np.maximum(spreads, max(_LEAST_MOMENT, 1e-6 * spreads[-1])) @ axes.T
    return np.trace(spread) * np.eye(3) - spread


def _text(*numbers: float) -> str:
    return " ".join(repr(float(number)) for number in numbers)

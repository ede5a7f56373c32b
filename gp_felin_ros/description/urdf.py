"""A URDF's links and joints. Meshes and transmissions are never looked at."""

import math
from xml.etree.ElementTree import Element

import numpy as np

from gp_felin_ros.description.hardware import hardware_of
from gp_felin_ros.description.tree import ZERO, Description, Joint, Link, Mimic, Vector
from gp_felin_ros.errors import InputError

_KINDS = ("revolute", "continuous", "prismatic", "fixed")


def from_urdf(root: Element, source: str) -> Description:
    links: dict[str, Link] = {}
    joints: dict[str, Joint] = {}
    notes = []
    for element in (*root.findall("link"), *root.findall("joint")):
        name = element.get("name", "")
        try:
            if name in (links if element.tag == "link" else joints):
                raise InputError("it appears twice")
            if element.tag == "link":
                links[name] = _link(element.find("inertial"))
            elif (kind := element.get("type", "").strip().lower()) in ("floating", "planar"):
                joints[name] = _joint(element, "fixed")
                notes.append(f"The {kind} joint {name!r} is fixed.")
            else:
                joints[name] = _joint(element, kind)
        except InputError as error:
            raise InputError(f"{element.tag} {name!r}: {error}") from None
    if not links:
        raise InputError("it has no links; if it only defines macros, give the file that uses them")
    return Description(source, "URDF", links, joints, notes=notes, hardware=hardware_of(root))


def _link(inertial: Element | None) -> Link:
    if inertial is None:
        return Link()
    cells = [f"i{''.join(sorted(a + b))}" for a in "xyz" for b in "xyz"]
    tensor = np.reshape([_number(inertial, "inertia", cell) for cell in cells], (3, 3))
    if (mass := _number(inertial, "mass", "value")) < 0.0:
        raise InputError(f"its mass is {mass:g}")
    return Link(mass, *_origin(inertial), tensor)


def _joint(element: Element, kind: str) -> Joint:
    if kind not in _KINDS:
        raise InputError(f"its type is {kind!r}, not one of {', '.join(_KINDS)}")
    parent, child = (_attribute(element, end, "link") for end in ("parent", "child"))
    joint = Joint(kind, parent, child, *_origin(element))
    if kind == "fixed":
        return joint
    axis = _numbers(element, "axis", "xyz", joint.axis)
    if not (length := math.hypot(*axis)):
        raise InputError("its axis is zero")
    lower, upper, effort, velocity = (
        _number(element, "limit", key, True) for key in ("lower", "upper", "effort", "velocity")
    )
    if lower > upper and kind != "continuous":
        raise InputError(f"its lower limit {lower:g} is above its upper limit {upper:g}")
    if kind != "continuous" and (lower or upper):
        joint = joint._replace(lower=lower, upper=upper)
    if leader := _attribute(element, "mimic", "joint"):
        (multiplier,) = _numbers(element, "mimic", "multiplier", (1.0,))
        joint = joint._replace(mimic=Mimic(leader, multiplier, _number(element, "mimic", "offset")))
    return joint._replace(
        axis=tuple(each / length for each in axis),
        effort=effort if effort > 0.0 else math.inf,
        velocity=velocity if velocity > 0.0 else math.inf,
        damping=_number(element, "dynamics", "damping"),
        friction=_number(element, "dynamics", "friction"),
    )


def _origin(element: Element) -> tuple[Vector, Vector]:
    return _numbers(element, "origin", "xyz", ZERO), _numbers(element, "origin", "rpy", ZERO)


def _attribute(element: Element, tag: str, key: str) -> str:
    child = element.find(tag)
    return "" if child is None else child.get(key, "")


def _number(element: Element, tag: str, key: str, may_be_infinite: bool = False) -> float:
    return _numbers(element, tag, key, (0.0,), may_be_infinite)[0]


def _numbers(
    element: Element, tag: str, key: str, default: Vector, may_be_infinite: bool = False
) -> Vector:
    text = _attribute(element, tag, key)
    try:
        values = tuple(map(float, text.split())) or default
    except ValueError:
        values = ()
    usable = np.abs(values) <= (math.inf if may_be_infinite else 1e12)
    if len(values) != len(default) or not usable.all():
        raise InputError(f"{tag} {key}={text!r} is not {len(default)} finite number(s)")
    return values

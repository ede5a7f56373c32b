"""What a URDF's <ros2_control> tags say of each joint's hardware."""

from typing import NamedTuple
from xml.etree.ElementTree import Element


class Hardware(NamedTuple):
    """Of one joint. Values stay text: only the plugin knows what most of them mean."""

    plugin: str
    commands: frozenset[str]
    states: frozenset[str]
    own: dict[str, str]
    """The parameters of the joint and of its command interfaces, by lower-case name."""
    shared: dict[str, str]
    """Those of the plugin."""
    number: int
    """The joint's place in its tag, from 1."""


def hardware_of(robot: Element) -> dict[str, Hardware]:
    """By joint. It refuses nothing, since the dynamics do not depend on these tags."""
    found: dict[str, Hardware] = {}
    for tag in robot.findall("ros2_control"):
        plugin = (tag.findtext("hardware/plugin") or "").strip()
        shared = _parameters(tag.findall("hardware/param"))
        for number, joint in enumerate(tag.findall("joint"), 1):
            commands, states = (
                frozenset(map(_name, joint.findall(f"{side}_interface")))
                for side in ("command", "state")
            )
            own = _parameters([*joint.findall("param"), *joint.findall("command_interface/param")])
            name = joint.get("name", "").strip()
            if commands or name not in found:  # a second tag may only add a sensor to the joint
                found[name] = Hardware(plugin, commands, states, own, shared, number)
    return found


def _name(element: Element) -> str:
    return element.get("name", "").strip().lower()


def _parameters(elements: list[Element]) -> dict[str, str]:
    return {_name(each): (each.text or "").strip() for each in elements}

"""Whether the ros2_control controller that we publish to would pass our commands on."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.robot.preflight import Check

_STANDARD = {"position", "velocity", "acceleration", "effort"}


class Loaded(NamedTuple):
    """One of a controller manager's controllers."""

    state: str
    interfaces: Sequence[str]
    """The command interfaces that it needs, as JOINT/KIND, in its own order."""


def takers(listeners: Iterable[str]) -> list[str]:
    """Of the full names of a topic's subscribers, those that may be a robot's."""
    names = ((name, name.rpartition("/")[2]) for name in listeners)
    return [name for name, own in names if not ("recorder" in own or own.startswith("_ros2cli"))]


class ManagerWatch:
    """Follows what a controller manager says. All names of nodes and topics are full ones."""

    def __init__(self, settings: ControllerSettings, topic: str, namespace: str) -> None:
        """`topic` has our commands, and `namespace` is our own."""
        self._settings = settings
        parent = topic.rpartition("/")[0]
        # A controller's topic lies under its name, which tells of it before it is loaded.
        self._named = [parent] if parent not in ("", namespace) else []
        self._listeners: list[str] = []
        self._loaded: dict[str, Loaded] | None = None
        self.manager = ""
        """The one in the namespace of the controller; empty while none is known."""

    def look(self, managers: Iterable[str], listeners: Iterable[str]) -> None:
        """Take the managers that run, and the subscribers of our topic."""
        self._listeners = takers(listeners)
        spaces = {name.rpartition("/")[0] for name in (*self._named, *self._listeners)}
        beside = sorted(name for name in managers if name.rpartition("/")[0] in spaces)
        if beside and self.manager not in beside:
            self.manager, self._loaded = beside[0], None

    def listed(self, controllers: Mapping[str, Loaded]) -> None:
        """Take the answer of list_controllers, by the controllers' own names."""
        space = self.manager.rpartition("/")[0]
        self._loaded = {f"{space}/{name}": each for name, each in controllers.items()}

    def switched(self, states: Mapping[str, str]) -> None:
        """Take the manager's activity, which comes sooner than a list but has no interfaces."""
        for name, each in (self._loaded or {}).items():
            assert self._loaded
            state = states.get(name.rpartition("/")[2], "unloaded")
            # One that was not configured may come back with other joints.
            kept = each.interfaces if state in ("active", "inactive") else ()
            self._loaded[name] = Loaded(state, kept)

    def check(self, commanding: bool = False) -> Check | None:
        """None if the commands do not go to a manager's controller."""
        if not self.manager:
            return None
        if self._loaded is None:
            silence = f"{self.manager} has not listed its controllers yet"
            return None if commanding else Check("manager", False, silence)
        ours = [name for name in (*self._named, *self._listeners) if name in self._loaded]
        if not ours:
            if self._listeners or not self._named:
                return None
            there = ", ".join(sorted(self._loaded)) or "none"
            text = f"{self._named[0]} is not loaded: spawn it. {self.manager} has {there}"
            return Check("manager", False, text)
        active = [name for name in ours if self._loaded[name].state == "active"]
        for name in active or ours:
            if problem := self._problem(self._loaded[name]):
                return Check("manager", False, f"{name} {problem}")
        return Check("manager", True, f"{active[0]} is active, and has our joints")

    def _problem(self, controller: Loaded) -> str:
        # A wrong list is told first, as it should be put right before the switch.
        if controller.interfaces and (mismatch := self._mismatch(controller.interfaces)):
            return mismatch
        if controller.state != "active":
            return f"is {controller.state}: activate it with `ros2 control switch_controllers`"
        return "" if controller.interfaces else "has not told which joints it commands"

    def _mismatch(self, interfaces: Sequence[str]) -> str:
        settings, wanted = self._settings, self._settings.command_interface
        pairs = [name.rpartition("/")[::2] for name in interfaces]
        if settings.command_type == "trajectory":  # it may also claim a speed scaling
            pairs = [pair for pair in pairs if pair[1] in _STANDARD]
        ours, kinds = list(settings.joints), {kind for _, kind in pairs}
        # In a chain, the next controller's name stands before the joint's.
        joints = [name if name in ours else name.partition("/")[2] or name for name, _ in pairs]
        if settings.command_type == "trajectory":  # which names its joints, in any order
            if set(joints) != set(ours):
                return f"commands {list(dict.fromkeys(joints))}, but our joints are {ours}"
            suits = {
                "position": True,  # without that interface, its own PID follows the positions
                "velocity": kinds == {"velocity"},
                "impedance": "effort" in kinds,
            }[wanted]
        else:
            if joints != ours:
                order = " in another order" * (sorted(joints) == sorted(ours))
                return f"commands {joints}, but our joints are {ours}{order}"
            suits = kinds & _STANDARD <= {wanted}  # a driver may call its effort `current`
        if suits:
            return ""
        return f"commands {' and '.join(sorted(kinds))}, but command_interface is {wanted}"

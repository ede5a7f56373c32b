"""What a bag or a CSV log holds, in one form."""

import tempfile
import weakref
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.model_file import Document
from gp_felin_ros.sim.loop import Change
from gp_felin_ros.terminal import printable


class Columns:
    """Named columns in a temporary file. Reading one at a time keeps long recordings small."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._pieces: dict[str, list[tuple[int, int, np.dtype]]] = defaultdict(list)
        weakref.finalize(self, self._file.close)

    def __contains__(self, name: str) -> bool:
        return name in self._pieces

    def __getitem__(self, name: str) -> Array:
        pieces = []
        for offset, size, dtype in self._pieces.get(name, ()):
            self._file.seek(offset)
            pieces.append(np.frombuffer(self._file.read(size), dtype))
        return np.concatenate(pieces)

    def add(self, values: Array) -> str:
        """Returns the new column's name."""
        self.extend(name := f"#{len(self._pieces)}", values)
        return name

    def extend(self, name: str, values: Array) -> None:
        offset = self._file.seek(0, 2)
        self._pieces[name].append((offset, self._file.write(values.tobytes()), values.dtype))


class Units(NamedTuple):
    position: str
    effort: str
    inertia: str


LABELS = {"command": "effort", "desired": "reference", "desired_velocity": "reference velocity"}
_COMMANDS = {
    "effort": "effort",
    "position": "position target",
    "velocity": "velocity target",
    "impedance": "feed-forward effort",
}
ROTARY, SLIDING = Units("rad", "N·m", "kg·m²"), Units("m", "N", "kg")


class Series(NamedTuple):
    time: Array
    values: Array

    def finite(self) -> "Series":
        known = np.isfinite(self.values)
        return self if known.all() else Series(self.time[known], self.values[known])


class Source(NamedTuple):
    """A column of values, and the rows of it to use, at these times."""

    column: str
    time: Array
    rows: Array | slice = slice(None)


@dataclass
class Recording:
    """Signals go by `<joint>/<signal>`, or by a bare name; see `telemetry`. Time starts at 0."""

    name: str
    joints: list[str] = field(default_factory=list)
    columns: Columns = field(default_factory=Columns)
    sources: dict[str, Source] = field(default_factory=dict)
    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Of each node, as it started."""
    changes: list[Change] = field(default_factory=list)
    """All of the controller's parameters after each change, with its stamp."""
    model: Document | None = None
    counts_events: bool = False
    """Whether the lack of events means that there were none."""
    notes: list[str] = field(default_factory=list)
    """What was lost or is doubtful."""
    reading: list[str] = field(default_factory=list)
    """How the file was understood."""
    sliding: set[str] = field(default_factory=set)
    """The joints that are known to be prismatic."""
    baseline: "Recording | None" = None
    """The same simulation with the plan passed through to the drives."""
    jumps: dict[str, Array] = field(default_factory=dict)
    """By joint, the times of the samples that its position reaches by an unexplained jump."""
    maybe_degrees: dict[str, str] = field(default_factory=dict)
    """By joint, the note on a position that has no unit and goes beyond a turn."""
    trusted: bool = False
    """Whether the macros that it names may be run. Nothing in a file can set this."""

    @property
    def controller(self) -> dict[str, Any]:
        """The controller's parameters at the start; none if another program made the log."""
        return self.parameters.get("controller", {})

    def differences(self) -> Iterator[Change]:
        """`changes`, each with only the parameters that it changed."""
        before = self.controller
        for stamp, values in self.changes:
            yield stamp, {name: new for name, new in values.items() if before.get(name) != new}
            before = values

    @property
    def interface(self) -> str:
        """What the signal `command` is. Another program's log counts as one of efforts."""
        stated = str(self.controller.get("command_interface")).lower()
        return stated if stated in _COMMANDS else "effort"

    def command_label(self, joint: str) -> str:
        efforts = self.interface in ("effort", "impedance")
        unit = self.units(joint).effort if efforts else self.correction_unit(joint)
        return f"{self.command_name} ({unit})"

    @property
    def command_name(self) -> str:
        return _COMMANDS[self.interface]

    def correction_unit(self, joint: str) -> str:
        return self.units(joint).position + "/s" * (self.interface == "velocity")

    def correction(self, joint: str) -> Series | None:
        """A position or velocity drive's target, minus the reference."""
        name = {"position": "desired", "velocity": "desired_velocity"}.get(self.interface)
        if f"{joint}/{name}" not in self or f"{joint}/command" not in self:
            return None
        time, command = self[f"{joint}/command"]
        return Series(time, command - np.interp(time, *self[f"{joint}/{name}"]))

    def label(self, signal: str) -> str:
        return self.command_name if signal == "command" else LABELS.get(signal, signal)

    def units(self, joint: str) -> Units:
        return SLIDING if joint in self.sliding else ROTARY

    def effort_unit(self, joint: str) -> str:
        return self.units(joint).effort if self.real_joints else ""

    def setting(self, name: str, joint: str) -> float | None:
        """A joint's value of a controller parameter, if the recording has a finite one."""
        try:
            values = np.array(self.controller[name], dtype=float).ravel()
            value = float(values[self.joints.index(joint) if len(values) > 1 else 0])
        except (KeyError, IndexError, TypeError, ValueError):
            return None
        return value if np.isfinite(value) else None

    @property
    def real_joints(self) -> bool:
        """False for the paper's models, whose states have no units."""
        return self.controller.get("model", "joint") == "joint"

    def __contains__(self, signal: str) -> bool:
        return signal in self.sources

    def __getitem__(self, signal: str) -> Series:
        column, time, rows = self.sources[signal]
        return Series(time, self.columns[column][rows])

    def replace(self, signal: str, time: Array, values: Array) -> None:
        self.sources[signal] = Source(self.columns.add(values), time)

    def has(self, signal: str) -> bool:
        """Whether any joint has this signal."""
        return any(f"{joint}/{signal}" in self for joint in self.joints)

    @property
    def event_times(self) -> Array:
        return self.sources["events/cause"].time if "events/cause" in self else np.empty(0)


def listed(names: list[str], most: int = 3) -> str:
    """For a message: a long list loses its middle, and no name can steer a terminal."""
    shown = names if len(names) <= most + 1 else [*names[: most - 1], "…", names[-1]]
    text = ", ".join(shown) + f" ({len(names)} in all)" * (shown is not names)
    return printable(text)

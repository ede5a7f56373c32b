"""What a bag or a CSV log holds, in one form."""

import tempfile
import weakref
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.model_file import Document
from gp_felin_ros.sim.loop import Change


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

    def extend(self, name: str, values: Array) -> None:
        offset = self._file.seek(0, 2)
        self._pieces[name].append((offset, self._file.write(values.tobytes()), values.dtype))


class Series(NamedTuple):
    time: Array
    values: Array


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
    model: Document | None = None
    counts_events: bool = False
    """Whether the lack of events means that there were none."""
    notes: list[str] = field(default_factory=list)

    def __contains__(self, signal: str) -> bool:
        return signal in self.sources

    def __getitem__(self, signal: str) -> Series:
        column, time, rows = self.sources[signal]
        return Series(time, self.columns[column][rows])

    def has(self, signal: str) -> bool:
        """Whether any joint has this signal."""
        return any(f"{joint}/{signal}" in self for joint in self.joints)

    @property
    def event_times(self) -> Array:
        return self.sources["events/cause"].time if "events/cause" in self else np.empty(0)

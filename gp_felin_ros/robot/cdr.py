"""Serialised JointStates, without building their Python objects.

Messages of one topic differ in their numbers alone. With the byte offsets of those known, numpy
reads or writes thousands at once, which makes an hour's recording quick to open, and a single one
costs the controller a few microseconds.
"""

import struct
from typing import NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array

FIELDS = ("position", "velocity", "effort")
_STAMP = slice(4, 12)


class Layout(NamedTuple):
    """Where position, velocity and effort lie in a little-endian message of `size` bytes."""

    names: tuple[str, ...]
    spans: tuple[tuple[int, int], ...]
    size: int

    @classmethod
    def of(cls, raw: bytes) -> "Layout":
        """Raises ValueError if `raw` is no such message."""
        cursor = _STAMP.stop

        def count() -> int:
            nonlocal cursor
            cursor += -cursor % 4 + 4
            if cursor > len(raw) or raw[1] != 1:
                raise ValueError("not a little-endian JointState")
            return struct.unpack_from("<I", raw, cursor - 4)[0]

        def text() -> str:
            nonlocal cursor
            length = count()
            cursor += length
            return raw[cursor - length : cursor - 1].decode(errors="replace")

        text()  # frame_id
        names, spans = tuple(text() for _ in range(count())), []
        for _ in range(3):
            length = 8 * count()
            cursor += (4 - cursor) % 8 if length else 0
            spans.append((cursor, cursor + length))
            cursor += length
        if cursor > len(raw):
            raise ValueError("a JointState is cut short")
        return cls(names, tuple(spans), len(raw))

    def decode(self, messages: list[bytes]) -> tuple[Array, list[Array]]:
        """Stamps in ns, shape (M,), and the three fields, each (M, length)."""
        block = np.frombuffer(b"".join(messages), np.uint8).reshape(len(messages), self.size)
        seconds, nanoseconds = block[:, _STAMP].copy().view("<i4").astype(np.int64).T
        fields = [block[:, start:stop].copy().view("<f8") for start, stop in self.spans]
        return seconds * 10**9 + nanoseconds, fields

    def encode(self, template: bytes, stamps: Array, fields: list[Array]) -> list[bytes]:
        """Copies of `template` with these stamps and leading fields."""
        block = np.tile(np.frombuffer(template, np.uint8), (len(stamps), 1))
        block[:, _STAMP] = np.column_stack(np.divmod(stamps, 10**9)).astype("<i4").view(np.uint8)
        for (start, stop), field in zip(self.spans, fields):
            block[:, start:stop] = np.ascontiguousarray(field, "<f8").view(np.uint8)
        return [row.tobytes() for row in block]


class Template:
    """One serialised message, to send again with other numbers."""

    def __init__(self, raw: bytes) -> None:
        self._raw = bytearray(raw)
        self._fields = {
            name: (struct.Struct(f"<{(stop - start) // 8}d"), start)
            for name, (start, stop) in zip(FIELDS, Layout.of(raw).spans)
        }

    def filled(self, stamp: int, **fields: list[float]) -> bytes:
        struct.pack_into("<iI", self._raw, _STAMP.start, *divmod(stamp, 10**9))
        for name, values in fields.items():
            shape, start = self._fields[name]
            shape.pack_into(self._raw, start, *values)
        return bytes(self._raw)


class StateReader:
    """Reads one JointState at a time. While the names stay the same, they are not read again."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[bytes, list[str], int, struct.Struct, int]] = {}

    def __call__(self, raw: bytes) -> tuple[list[str], tuple[float, ...], tuple[float, ...], int]:
        """Names, positions, velocities and the stamp. Raises ValueError."""
        known = self._known.get(len(raw))
        if known and raw.startswith(known[0], _STAMP.stop):
            _, names, count, numbers, speeds = known
            values = numbers.unpack_from(raw, _STAMP.start)
            if values[2 + count] == speeds:
                return (
                    names,
                    values[2 : 2 + count],
                    values[3 + count :],
                    values[0] * 10**9 + values[1],
                )
        layout = Layout.of(raw)
        (start, stop), (second, end), _ = layout.spans
        count, speeds = (stop - start) // 8, (end - second) // 8
        form = f"<iI{start - _STAMP.stop}x{count}dI{second - stop - 4}x{speeds}d"
        if len(self._known) > 32:
            self._known.clear()
        self._known[len(raw)] = (
            raw[_STAMP.stop : start],
            list(layout.names),
            count,
            struct.Struct(form),
            speeds,
        )
        return self(raw)


def stamp_of(raw: bytes) -> int:
    """The stamp of any message that starts with a header, in ns."""
    seconds, nanoseconds = struct.unpack_from("<iI", raw, _STAMP.start)
    return seconds * 10**9 + nanoseconds


def text_of(raw: bytes) -> str:
    """The text of a std_msgs/String."""
    return raw[8 : 7 + struct.unpack_from("<I", raw, 4)[0]].decode(errors="replace")

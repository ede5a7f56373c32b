"""Reads a CSV log, and says how."""

import csv
import itertools
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.errors import InputError
from gp_felin_ros.files import open_text
from gp_felin_ros.recordings.csv_clock import in_order, seconds
from gp_felin_ros.recordings.csv_header import Column
from gp_felin_ros.recordings.csv_layouts import names_a_joint, recognise
from gp_felin_ros.recordings.csv_numbers import Row, decimal_mark, numbers
from gp_felin_ros.recordings.csv_table import MOST_LINE, MOST_TITLE_LINES, lacking, open_table
from gp_felin_ros.recordings.csv_units import settle
from gp_felin_ros.recordings.recording import Recording, Source, listed
from gp_felin_ros.robot.telemetry import SHARED_SIGNALS

__all__ = ["MOST_BYTES", "MOST_LINE", "MOST_TITLE_LINES", "read_csv"]

MOST_BYTES = 4 << 30
_BATCH = 2000  # rows
_MOST_JOINTS = 256  # a column with more names than this holds something else
_NO_UNIT = "no unit given, so SI"


def read_csv(path: Path, columns: str = "", rate: float | None = None) -> Recording:
    """`columns` and `rate` are as the options of those names."""
    recording = Recording(path.stem)
    with open_text(path, MOST_BYTES) as stream:
        try:
            titles, rows, tool = open_table(stream, columns, rate)
            if stream.encoding == "cp1252":  # type: ignore[attr-defined]
                recording.notes.append("The file is not Unicode, and was read as Windows-1252.")
            head = list(itertools.islice(rows, _BATCH))
            titles = _take_interface(recording, titles, head)
            layout, found = _columns(recording, titles)
            owner = _joint_column(titles, found, head, bool(tool))
            names = _read_numbers(recording, found, owner, itertools.chain(head, rows))
            _add_signals(recording, found, names, seconds(recording, found, titles))
            for joint in recording.joints:
                settle(recording, joint, found, titles)
        except (InputError, csv.Error) as error:
            raise InputError(f"{path}: {error}") from None
    layout = f"`{tool}`" if tool else layout + ", a row a joint" * (owner is not None)
    recording.reading = [
        f"Read {path.name} as {layout}.",
        *_explain(recording, titles, found, owner),
        *recording.reading,
    ]
    return recording


def _take_interface(recording: Recording, titles: list[str], head: list[Row]) -> list[str]:
    """The titles without that of the column which says what `command` is."""
    names = ["_".join(title.lower().split()) for title in titles]
    if "command_interface" not in names:
        return titles
    index = names.index("command_interface")
    cells = (row[index].strip().lower() for _, row in head if len(row) > index)
    kind = next(filter(None, cells), "effort")
    recording.parameters["controller"] = {"command_interface": kind}
    if recording.interface != kind:
        raise InputError(
            f"command_interface is {kind!r}, not effort, position, velocity or impedance"
        )
    return [*titles[:index], "-", *titles[index + 1 :]]


def _columns(recording: Recording, titles: list[str]) -> tuple[str, dict[int, Column]]:
    name, columns, implied = recognise(titles)
    if not {"time", "position"} <= (signals := {column.signal for column in columns.values()}):
        raise InputError(lacking(titles, signals))
    for signal, what in (("position", "positions"), ("desired", "references of positions")):
        if own := [titles[index].strip() for index in implied if columns[index].signal == signal]:
            recording.reading.append(f"  taken as {what}, as no signal is named: {listed(own)}")
    return name, columns


def _joint_column(
    titles: list[str], columns: dict[int, Column], head: list[Row], sure: bool
) -> int | None:
    """The column that says which joint each row is about, if there is one."""
    if any(column.joint for column in columns.values()):
        return None
    for index in sorted(
        set(range(len(titles))) - set(columns), key=lambda i: not names_a_joint(titles[i])
    ):
        cells = [row[index].strip() for _, row in head if len(row) > index]
        count = len(set(cells))
        repeats = all(cells) and count <= min(len(cells) / 2, _MOST_JOINTS)
        if sure or (names_a_joint(titles[index]) and repeats):
            return index
        in_turn = sum(a == b for a, b in zip(cells, cells[count:])) >= 0.9 * (len(cells) - count)
        if repeats and count > 1 and in_turn and titles[index] != "-":
            raise InputError(
                f"{titles[index]!r} goes through {listed(sorted(set(cells)))} in turn, so each row "
                f"may be one joint's: say --columns '{titles[index]}=joint', or '{titles[index]}=-'"
            )
    return None


def _read_numbers(
    recording: Recording, columns: dict[int, Column], owner: int | None, rows: Iterator[Row]
) -> list[str]:
    """Returns the joints that the rows name, which the column "owner" counts."""
    mark, needed, short = "", max([*columns, owner or 0]) + 1, 0
    names: dict[str, int] = {}
    while batch := list(itertools.islice(rows, _BATCH)):
        whole = [row for row in batch if len(row[1]) >= needed]
        short += len(batch) - len(whole)
        mark = mark or decimal_mark([cells[i] for _, cells in whole for i in columns])
        recording.columns.extend("line", np.array([number for number, _ in whole], np.int64))
        for index, column in columns.items():
            values = numbers(
                [(number, cells[index]) for number, cells in whole], mark, column.signal
            )
            recording.columns.extend(str(index), values * (column.factor or 1.0))
        own = [
            "" if owner is None else cells[owner].strip().removeprefix("'") for _, cells in whole
        ]
        codes = [names.setdefault(name, len(names)) for name in own]
        recording.columns.extend("owner", np.array(codes, np.int32))
        if len(names) > _MOST_JOINTS:
            raise InputError(f"its rows name more than {_MOST_JOINTS} joints")
    if short:
        recording.notes.append(f"{short} row(s) were cut short and left out.")
    if not names:
        raise InputError("there are no whole rows")
    return [f"joint{name}" if name.isdecimal() else name for name in names]


def _add_signals(
    recording: Recording, columns: dict[int, Column], names: list[str], stamps: Array
) -> None:
    owners, ordered = recording.columns["owner"], {}
    signals = {i: each for i, each in columns.items() if each.signal not in ("time", "subsecond")}
    places = [str(i) for i, column in columns.items() if column.signal == "position"]
    filled = np.any([np.isfinite(recording.columns[place]) for place in places], axis=0)
    if untimed := int((filled & ~np.isfinite(stamps)).sum()):
        recording.notes.append(f"{untimed} row(s) have no time and were left out.")
    dropped: Counter[str] = Counter()
    empty: list[str] = []
    for code, name in enumerate(names):
        if name and np.sum(owners == code) < 2:
            line = recording.columns["line"][np.argmax(owners == code)]
            raise InputError(f"line {line} is the only one of a joint {name!r}: is it misspelt?")
        rows = np.flatnonzero((owners == code) & np.isfinite(stamps))
        ordered[name] = in_order(recording, stamps, rows, places[0], dropped)
    origin = min(stamps[rows[0]] for rows in ordered.values())
    for name, rows in ordered.items():
        time = np.round(stamps[rows] - origin, 6 if origin > 1e8 else 9)  # all that a date keeps
        for index, column in signals.items():
            known = np.isfinite(recording.columns[str(index)][rows])
            joint = column.joint or name or ("" if column.signal in SHARED_SIGNALS else "joint")
            if not known.any():
                empty.append(f"{recording.label(column.signal)} of {joint or 'the run'}")
                continue
            dropped["value(s) are missing"] += int((filled[rows] & ~known).sum())
            source = Source(
                str(index), *((time, rows) if known.all() else (time[known], rows[known]))
            )
            recording.sources[f"{joint}/{column.signal}" if joint else column.signal] = source
            if column.signal == "position":
                recording.joints.append(joint)
                recording.sliding |= {joint} if column.slides else set()
                if str(index) == places[0]:
                    dropped["row(s) have no position"] += int((~filled[rows]).sum())
    recording.notes += [
        f"{count} {what} and were left out." for what, count in dropped.items() if count
    ]
    if empty:
        recording.notes.append(f"There are no numbers for the {listed(empty)}.")
    if not recording.joints:
        raise InputError("the position columns hold no numbers")


def _explain(
    recording: Recording, titles: list[str], columns: dict[int, Column], owner: int | None
) -> list[str]:
    lines = [
        f"  joints: {listed(recording.joints, 12)}"
        + (f" (from {titles[owner].strip()!r})" if owner is not None else "")
    ]
    for signal in ("time", "position", "velocity", "command", "desired", "desired_velocity"):
        if own := {titles[i].strip(): each for i, each in columns.items() if each.signal == signal}:
            units = sorted({c.unit or ("SI" if c.factor else _NO_UNIT) for c in own.values()})
            lines += [f"  {recording.label(signal)}: {listed(list(own))} [{', '.join(units)}]"]
            if any("target_moment" in title for title in own):
                lines[-1] += ", which the robot computes from its own model and does not measure"
    others = (title.strip() for i, title in enumerate(titles) if i not in columns and i != owner)
    if unused := [title for title in others if title.strip("-")]:
        lines.append(f"  ignored: {listed(unused, 6)}")
    return lines

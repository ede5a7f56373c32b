"""Reads a CSV log as people and spreadsheets save it."""

import csv
import itertools
import math
import re
from collections.abc import Iterator
from datetime import datetime, timezone
from pathlib import Path
from typing import IO

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.errors import InputError
from gp_felin_ros.files import open_text
from gp_felin_ros.recordings.csv_header import Column, interpret
from gp_felin_ros.recordings.recording import Recording, Source
from gp_felin_ros.robot.telemetry import SHARED_SIGNALS

MOST_BYTES = 4 << 30
MOST_LINE = 65_536
MOST_TITLE_LINES = 100

_BATCH = 2000
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([.,]\d*)?") for mark in ".,"}

Row = tuple[int, list[str]]
"""With its line number."""


def read_csv(path: Path) -> Recording:
    recording = Recording(path.stem)
    with open_text(path, MOST_BYTES) as stream:
        try:
            columns, rows = _open_table(_lines(stream))
            _read_numbers(recording, columns, rows)
            _add_signals(recording, columns)
        except (InputError, csv.Error) as error:
            raise InputError(f"{path}: {error}") from None
    return recording


def _lines(stream: IO[str]) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: stream.readline(MOST_LINE + 1), ""), 1):
        if len(line) > MOST_LINE:
            raise InputError(f"line {number} is past the limit of {MOST_LINE:,} characters")
        yield line.replace("\0", "").replace("\ufeff", "").replace("\x1a", "")


def _open_table(lines: Iterator[str]) -> tuple[dict[int, Column], Iterator[Row]]:
    """The first line that names a time and a position is the header, and shows the delimiter."""
    longest = ""
    for number, line in enumerate(itertools.islice(lines, MOST_TITLE_LINES), 1):
        for delimiter in sorted(",;\t|", key=line.count, reverse=True)[0] + " ":
            titles = next(
                csv.reader([line.lstrip("#% ")], delimiter=delimiter, skipinitialspace=True), []
            )
            if _names_a_log(titles):
                reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
                rows = ((number + reader.line_num, row) for row in reader)
                return _header(titles, (row for row in rows if _holds_data(row[1], titles)))
        longest = max(longest, line.strip(), key=len) if number < 4 else longest
    raise InputError(
        "no header names a time and a position column, as `time,position,velocity,torque` does; "
        + (f"the file starts with {longest[:120]!r}" if longest else "the file is empty")
    )


def _names_a_log(titles: list[str]) -> bool:
    bare = (re.sub(r"[(\[].*[)\]]\s*$", "", title) for title in titles)
    return {"time", "position"} <= {column.signal for column in map(interpret, bare) if column}


def _holds_data(cells: list[str], titles: list[str]) -> bool:
    return bool("".join(cells).strip()) and not cells[0].startswith("#") and cells != titles


def _header(titles: list[str], rows: Iterator[Row]) -> tuple[dict[int, Column], Iterator[Row]]:
    first = next(rows, None)
    if first and not re.search(r"\d", "".join(first[1])):  # a row of units
        units = [unit.strip(" ()[]") for unit in first[1]] + [""] * len(titles)
        titles = [f"{title} ({unit})" if unit else title for title, unit in zip(titles, units)]
        first = next(rows, None)
    if first is None:
        raise InputError("there are no rows below the header")
    found: dict[tuple[str, str], int] = {}
    columns = {index: column for index, column in enumerate(map(interpret, titles)) if column}
    for index, column in columns.items():
        if (other := found.setdefault(column[:2], index)) != index:
            raise InputError(
                f"both {titles[other]!r} and {titles[index]!r} are {column.signal}: remove one"
            )
    return columns, _checked(itertools.chain([first], rows), len(titles))


def _checked(rows: Iterator[Row], width: int) -> Iterator[Row]:
    for number, cells in rows:
        if len(cells) > width and "".join(cells[width:]).strip():
            raise InputError(
                f"line {number} has {len(cells)} cells under {width} names; "
                "decimal commas need semicolons between the cells"
            )
        yield number, cells


def _read_numbers(recording: Recording, columns: dict[int, Column], rows: Iterator[Row]) -> None:
    mark, needed, short = "", max(columns) + 1, 0
    while batch := list(itertools.islice(rows, _BATCH)):
        whole = [row for row in batch if len(row[1]) >= needed]
        short += len(batch) - len(whole)
        mark = mark or _decimal_mark([cells[i] for _, cells in whole for i in columns])
        recording.columns.extend("line", np.array([number for number, _ in whole], np.int64))
        for index, column in columns.items():
            values = _numbers([(number, cells[index]) for number, cells in whole], mark, column)
            recording.columns.extend(str(index), values * (column.factor or 1.0))
    if short:
        recording.notes.append(f"{short} row(s) were cut short and left out.")


def _decimal_mark(cells: list[str]) -> str:
    """What the numbers that can be read in one way alone say; empty if none does."""
    marks = {
        found[1]
        for cell in cells
        if (found := re.search(r"([.,])[^.,]*$", cell))
        and not re.fullmatch(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*", cell.strip())
    }
    return "." if "." in marks else "".join(marks)


def _numbers(cells: list[tuple[int, str]], mark: str, column: Column) -> Array:
    if mark != ",":
        try:
            return np.array([float(text) for _, text in cells])
        except ValueError:
            pass
    return np.array([_number(*cell, mark, column.signal) for cell in cells])


def _number(line: int, cell: str, mark: str, signal: str) -> float:
    text = re.sub(r"[\s'’\u200b]", "", cell).replace("−", "-")
    if text.lower() in _MISSING:
        return math.nan
    grouping = "." if mark == "," else ","
    if mark and _GROUPED[grouping].fullmatch(text):
        text = text.replace(grouping, "")
    try:
        if mark != "," or "." not in text:
            return float(text.replace(",", ".") if mark == "," else text)
    except ValueError:
        pass
    try:
        if signal == "time":
            moment = datetime.fromisoformat(cell.strip().replace("Z", "+00:00"))
            return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()
    except ValueError:
        pass
    hint = "; write all numbers with one decimal mark" if re.search(r"\d[.,]\d", text) else ""
    raise InputError(f"line {line}: the {signal} {cell[:40]!r} is not a number{hint}")


def _add_signals(recording: Recording, columns: dict[int, Column]) -> None:
    index, clock = next(item for item in columns.items() if item[1].signal == "time")
    time, rows = _timeline(recording, recording.columns[str(index)], clock)
    for index, (joint, signal, _) in columns.items():
        known = np.isfinite(recording.columns[str(index)][rows])
        if signal == "time" or not known.any():
            continue
        joint = joint or ("" if signal in SHARED_SIGNALS else "joint")
        source = Source(str(index), *((time, rows) if known.all() else (time[known], rows[known])))
        recording.sources[f"{joint}/{signal}" if joint else signal] = source
        if signal == "position":
            recording.joints.append(joint)
    if not recording.joints:
        raise InputError("the position columns hold no numbers")
    for joint in recording.joints:
        if f"{joint}/desired" in recording and f"{joint}/error" not in recording:
            at, position = recording[f"{joint}/position"]
            recording.columns.extend(
                joint + "\n", position - np.interp(at, *recording[f"{joint}/desired"])
            )
            recording.sources[f"{joint}/error"] = Source(joint + "\n", at)


def _timeline(recording: Recording, time: Array, clock: Column) -> tuple[Array, Array]:
    """Seconds from the first sample, and their rows."""
    rows = np.flatnonzero(np.isfinite(time))
    if len(rows) < 2:
        raise InputError("fewer than two rows have a time")
    rows = rows[::-1] if np.all(np.diff(time[rows]) <= 0) else rows
    steps = np.diff(time[rows])
    if (steps < 0).any():
        line = recording.columns["line"][rows[np.argmax(steps < 0) + 1]]
        raise InputError(f"time runs backward at line {line}: sort the rows, or split the runs")
    if not steps.any():
        raise InputError("time stands still")
    if clock.factor is None and (step := np.median(steps[steps > 0])) >= 1.0:
        raise InputError(f"time steps by {step:g}: name its unit in the header, as `time (ms)`")
    if repeats := int(np.sum(steps == 0)):
        recording.notes.append(f"{repeats} row(s) repeat the time before them and were left out.")
    rows = rows[np.concatenate([[True], steps > 0])]
    return np.round(time[rows] - time[rows[0]], 9), rows

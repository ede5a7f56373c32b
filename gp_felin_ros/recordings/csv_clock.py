"""A CSV log's column of times: its unit, and the rows that it puts in order."""

import math
from collections import Counter

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.errors import InputError
from gp_felin_ros.recordings.csv_header import Column
from gp_felin_ros.recordings.recording import Recording

_FINER = (("ms", "milliseconds", 1e-3), ("us", "microseconds", 1e-6), ("ns", "nanoseconds", 1e-9))
_EPOCH = (1e9, 4e9)  # s since 1970: the years 2001 to 2096
_STALE_ROWS, _LEAST_ROWS = 5, 20  # that may stray at each end, of a log with at least so many


def seconds(recording: Recording, columns: dict[int, Column], titles: list[str]) -> Array:
    """Of each row. A column without a unit is in seconds, unless its size shows a date.

    The unit that is found goes into `columns`.
    """
    index, clock = next(item for item in columns.items() if item[1].signal == "time")
    stamps, title = recording.columns[str(index)], titles[index].strip()
    for part in (i for i, column in columns.items() if column.signal == "subsecond"):
        return stamps + recording.columns[str(part)]
    known = stamps[np.isfinite(stamps)]
    own = known[recording.columns["owner"][np.isfinite(stamps)] == 0]
    if clock.factor or not len(steps := np.abs(np.diff(own))[np.diff(own) != 0.0]):
        return stamps
    step, size = float(np.median(steps)), np.median(known)
    for unit, name, factor in _FINER:
        if _EPOCH[0] <= size * factor <= _EPOCH[1] and step * factor <= 1.0:
            recording.notes.append(
                f"{title!r} has no unit, and was read as {name} since 1970: a row every "
                f"{1e3 * step * factor:.3g} ms."
            )
            columns[index] = clock._replace(factor=factor, unit=unit)
            return stamps * factor
    if step >= 1.0:
        unit = _FINER[min(int(math.log10(1.5 * step) // 3), 2)][0]
        raise InputError(
            f"time steps by {step:g}, and {title!r} has no unit: name its unit in the header, or "
            f"as --columns {f'{title}=time ({unit})'!r}. If it counts samples, give --rate"
        )
    return stamps


def in_order(
    recording: Recording, time: Array, rows: Array, position: str, dropped: Counter[str]
) -> Array:
    """One joint's rows, oldest first and without repeats."""
    if len(rows) < 2:
        raise InputError("fewer than two rows have a time")
    rows = rows[::-1] if np.all(np.diff(time[rows]) <= 0) else rows
    kept = _without_strays(time, rows)
    dropped["row(s) at an end have a time far from all others"] += len(rows) - len(kept)
    rows, steps = kept, np.diff(time[kept])
    if (steps < 0).any():
        line = recording.columns["line"][rows[np.argmax(steps < 0) + 1]]
        raise InputError(f"time runs backward at line {line}: sort the rows, or split the runs")
    if not steps.any():
        raise InputError("time stands still")
    if np.mean((steps == 0) & (np.abs(np.diff(recording.columns[position][rows])) > 0)) > 0.3:
        raise InputError(
            "many rows have the time of the one before, and another position. Either the time has "
            "too few digits, or each row is one joint's: name that column, as --columns 'ID=joint'"
        )
    dropped["row(s) repeat the time before them"] += int(np.sum(steps == 0))
    return rows[np.concatenate([[True], steps > 0])]


def _without_strays(time: Array, rows: Array) -> Array:
    """A latched message or an unset clock puts a row further from the log than that is long."""
    if len(rows) < _LEAST_ROWS:
        return rows
    first, last = time[rows[[_STALE_ROWS, -1 - _STALE_ROWS]]]
    far = np.abs(time[rows] - 0.5 * (first + last)) > 3.0 * (last - first)
    far[_STALE_ROWS:-_STALE_ROWS] = False
    return rows[~far] if last > first else rows

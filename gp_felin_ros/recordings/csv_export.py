"""Signals and tables as CSV that a spreadsheet shows, and never evaluates."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from gp_felin_ros.recordings.recording import Columns, Recording

_BATCH = 10_000


def inert(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@", "'"))
    return f"'{cell}" if risky else cell


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8-sig", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(map(inert, header))
        writer.writerows(map(inert, row) for row in rows)


def write_signals(recording: Recording, out: Path) -> None:
    """signals.csv, with a row for each time that any signal has, and events.csv."""
    events = [name for name in recording.sources if name.startswith("events/")]
    signals = [name for name in recording.sources if name not in events]
    # Without this column, a drive's targets would be read back as efforts.
    kind = [recording.interface] * (recording.interface != "effort")
    header = ["time (s)", *signals] + ["command_interface"] * len(kind)
    write_table(out / "signals.csv", header, ([*row, *kind] for row in _rows(recording, signals)))
    if events:
        rows = zip(recording.event_times.tolist(), *(recording[n].values.tolist() for n in events))
        write_table(out / "events.csv", ["time (s)", *(n[len("events/") :] for n in events)], rows)


def _rows(recording: Recording, names: list[str]) -> Iterable[list[object]]:
    clocks = {id(time): time for time in (recording.sources[name].time for name in names)}
    time = np.unique(np.concatenate(list(clocks.values())))
    # Turned from columns into rows on disk, since an hour of all signals would fill the memory.
    blocks, starts = Columns(), range(0, len(time), _BATCH)
    for name in names:
        column, series = np.full(len(time), np.nan), recording[name]
        column[np.searchsorted(time, series.time)] = series.values
        for start in starts:
            blocks.extend(str(start), column[start : start + _BATCH])
    for start in starts:
        block = np.vstack(
            [time[start : start + _BATCH], blocks[str(start)].reshape(len(names), -1)]
        )
        yield from ([value if value == value else "" for value in row] for row in block.T.tolist())

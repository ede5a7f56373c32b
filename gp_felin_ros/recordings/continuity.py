"""A joint moves continuously, so each jump in its logged position has another cause.

A jump by a whole turn is a wrap, and is undone. A few rows that jumps cut off from the rest are
stale, and are left out. Any other jump stays. Each of the three gets a note.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from gp_felin_ros.arrays import Array
from gp_felin_ros.recordings.recording import Recording

_SUDDEN = 10.0  # times a brisk step of the same log: no motion changes pace like that in a sample
_LEAST_JUMP = 0.01  # rad or m; a smaller one is an encoder's flicker
_STALE_ROWS, _STALE_TIME = 5, 0.25  # the longest stale stretch is the longer of these; s
_LEAST_ROWS = 20  # that show what a usual step is
_ROUNDING = 1.01  # of a turn, which a wrapped angle may span as it is written


class _Steps(NamedTuple):
    """From each sample to the next."""

    wraps: Array
    """In whole turns."""
    jumps: Array
    """Whether it is too long for motion, after its wrap is undone."""


def make_continuous(recording: Recording, joint: str, may_be_degrees: bool = False) -> bool:
    """Mends the joint's signals in place. True if its angle was wrapped as radians are."""
    time, values = recording[f"{joint}/position"].finite()
    if len(time) < _LEAST_ROWS:
        return False
    turn = 360.0 if may_be_degrees and 180.0 < _span(values) <= _ROUNDING * 360.0 else math.tau
    turn = math.inf if joint in recording.sliding else turn
    if (stale := _stale(time, values, turn)).any():
        _leave_out(recording, joint, time[stale], values[stale][0])
        time, values = time[~stale], values[~stale]
    wraps, jumps = _steps(time, values, turn, anywhere=True)
    if wraps.any():
        values = _unwrapped(values, wraps, turn)
        recording.replace(f"{joint}/position", time, values)
        recording.notes.append(
            f"The position of {joint} wraps by {turn:.3g} {np.count_nonzero(wraps)} time(s), first "
            f"at {time[1:][wraps != 0][0]:.3f} s. It was unwrapped, and so goes from "
            f"{values.min():.3g} to {values.max():.3g}."
        )
    if jumps.any():
        recording.jumps[joint] = time[1:][jumps]
        recording.notes.append(
            f"The position of {joint} jumps {jumps.sum()} time(s), first by "
            f"{np.diff(values)[jumps][0]:.3g} at {time[1:][jumps][0]:.3f} s, and was left so. If "
            "its zero changed there, split the log."
        )
    for signal in ("desired", *["command"] * (recording.interface == "position")):
        if f"{joint}/{signal}" in recording:
            _follow(recording, joint, signal, turn, bool(wraps.any()))
    return bool(wraps.any()) and turn == math.tau


def _span(values: Array) -> float:
    """Without a few stale rows."""
    return float(np.ptp(np.percentile(values, [2, 98])))


def _steps(time: Array, values: Array, turn: float, anywhere: bool = False) -> _Steps:
    """An angle that is kept within one turn wraps from one end of that to the other.

    With `anywhere`, every jump by whole turns counts too, as when a drive loses count of them.
    """
    steps, periods = np.diff(values), np.diff(time)
    turns = np.round(steps / turn)
    rest = steps - turns * turn if turns.any() else steps
    low, high = np.percentile(values, [2, 98])
    ends = np.maximum(values[:-1], values[1:]), np.minimum(values[:-1], values[1:])
    at_seam = np.maximum(ends[0], high) - np.minimum(ends[1], low) <= _ROUNDING * turn
    sizes = np.abs(np.where(at_seam, rest, steps))
    moving = sizes[sizes > 0.0]
    brisk = np.percentile(moving if len(moving) >= _LEAST_ROWS else sizes, 85)
    usual = np.maximum(brisk, median_filter(sizes, 5, mode="constant"))
    usual *= np.maximum(periods / (np.median(periods) or math.inf), 1.0)
    most = np.maximum(_SUDDEN * usual, _LEAST_JUMP)
    wrapped = at_seam & (np.abs(rest) <= most)
    if anywhere:
        wrapped |= (most < turn / 2.0) & (np.abs(rest) <= most / 4.0)
    return _Steps(turns * wrapped, ~wrapped & (np.abs(steps) > most))


def _stale(time: Array, values: Array, turn: float) -> Array:
    """The rows of brief stretches between jumps, or between a jump and an end of the log."""
    edges = np.flatnonzero(np.concatenate([[True], _steps(time, values, turn).jumps, [True]]))
    rows = np.diff(edges)
    brief = (rows <= _STALE_ROWS) | (time[edges[1:] - 1] - time[edges[:-1]] <= _STALE_TIME)
    stale = np.repeat(brief, rows)
    for start, end in np.flatnonzero(np.diff(stale, prepend=False, append=False)).reshape(-1, 2):
        if start and end < len(values):  # on the way from one side to the other, it is a quick move
            low, high = sorted(values[[start - 1, end]])
            stale[start:end] = values[start:end].min() < low or values[start:end].max() > high
    return stale & (stale.mean() <= 0.2)  # with more of them, it is not clear which rows are true


def _leave_out(recording: Recording, joint: str, times: Array, first: float) -> None:
    for signal in ("position", "velocity", "command", "error"):
        if (name := f"{joint}/{signal}") in recording:
            at, values = recording[name]
            if (kept := ~np.isin(at, times)).any():
                recording.replace(name, at[kept], values[kept])
    recording.notes.append(
        f"{len(times)} stale row(s) of {joint} were left out: its position jumps between them and "
        f"the rest. The first has {first:.3g} at {times[0]:.3f} s."
    )


def _unwrapped(values: Array, wraps: Array, turn: float) -> Array:
    """A wrapped angle keeps its start. Where a count of turns was lost, most rows keep theirs."""
    turns = np.append(0.0, np.cumsum(wraps))
    kept = turns[: 2 * _STALE_ROWS + 1] if np.ptp(values) <= _ROUNDING * turn else turns
    return values - turn * (turns - np.round(np.median(kept)))


def _follow(recording: Recording, joint: str, signal: str, turn: float, moved: bool) -> None:
    """A target may jump as it likes, but is put on the same turn as its position."""
    time, given = recording[f"{joint}/{signal}"].finite()
    if len(time) < _LEAST_ROWS or not ((wraps := _steps(time, given, turn).wraps).any() or moved):
        return
    values = _unwrapped(given, wraps, turn)
    position = np.interp(time, *recording[f"{joint}/position"].finite())
    values += turn * np.round(np.median(position - values) / turn)
    if np.abs(position - values).mean() < np.abs(position - given).mean():
        recording.replace(f"{joint}/{signal}", time, values)
        recording.notes.append(f"The {recording.label(signal)} of {joint} was unwrapped.")

"""Measurements on a recording's signals, whichever controller made it."""

import math

import numpy as np

from gp_felin_ros.analysis.summary import FINAL_SHARE
from gp_felin_ros.arrays import Array, rms
from gp_felin_ros.recordings.recording import Recording, Series

_FINEST_SPAN = 1 / 200  # of a run: spans that lie closer look like one
_LEAST_VALUES = 12  # distinct readings; by chance, so many fit no grid
_GRID_TOLERANCE = 0.15  # of a step, for a log's rounding
_COUNTABLE = 20  # steps in a gap, past which the step's own error blurs the count
_STRETCH = 50  # samples: enough for a mean, and so few that most hold no corner


def milli(series: Series) -> Series:
    return Series(series.time, 1e3 * series.values)


def first_and_last(series: Series) -> tuple[float, float]:
    """The RMS over the first fifth, and over the last."""
    values = series.finite().values
    if not (count := math.ceil(FINAL_SHARE * len(values))):
        return math.nan, math.nan
    return rms(values[:count]), rms(values[-count:])


def period(time: Array) -> float:
    return float(np.median(np.diff(time))) if len(time) > 1 else math.nan


def spans(time: Array, during: Array) -> list[tuple[float, float]]:
    """When `during` holds, for drawing."""
    if not len(times := time[during]):
        return []
    apart = max(_FINEST_SPAN * np.ptp(time), 1.5 * period(time))
    breaks = np.flatnonzero(np.diff(times) > apart)
    return list(zip(times[np.append(0, breaks + 1)], times[np.append(breaks, -1)]))


def effort_limit(recording: Recording, joint: str) -> float | None:
    """If the recording states one, and it is the same throughout."""
    first = recording.controller.get("effort_limit")
    if any(values.get("effort_limit") != first for _, values in recording.changes):
        return None
    return recording.setting("effort_limit", joint)


def at_limit(effort: Array, limit: float) -> Array:
    return np.abs(effort) >= limit * (1.0 - 1e-6)  # a log may be in single precision


def resolution(position: Array) -> float | None:
    """The step of the grid that the readings lie on, if they show one.

    An even ramp lies on a grid too, but rounding to one also makes the readings rough.
    """
    gaps = np.diff(np.unique(position))
    gaps = gaps[gaps > 1e-12 * np.abs(position).max(initial=1.0)]
    if len(gaps) < _LEAST_VALUES:
        return None
    least = np.sort(gaps)[len(gaps) // 50]  # past the few that rounding has split
    step = float(gaps[np.abs(gaps / least - 1.0) < 0.5].mean())
    counts = gaps[gaps < _COUNTABLE * step] / step
    on_grid = np.mean(np.abs(counts - np.maximum(np.rint(counts), 1.0)) < _GRID_TOLERANCE) > 0.9
    rough = np.sum(np.abs(np.diff(position, 3)) > 0.5 * step) > 0.5 * len(gaps)
    return step if len(counts) >= _LEAST_VALUES and on_grid and rough else None


def white_noise(values: Array) -> float:
    """Its standard deviation. Successive fourth differences of white noise have a covariance of
    −56 σ². Motion adds a positive one, so it can hide noise, and cannot pass for it. The median
    over stretches leaves out a step or a corner.
    """
    fourth = np.diff(values, 4)
    if not (stretches := len(fourth) // _STRETCH):
        return math.nan
    products = (fourth[1:] * fourth[:-1])[: (_STRETCH - 1) * stretches].reshape(stretches, -1)
    return math.sqrt(max(-np.median(products.mean(axis=1)) / 56.0, 0.0))

"""A log cut into measurements, and the rough facts that least squares finds in them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.derivative import Measurement, differentiate
from gp_felin_ros.errors import InputError
from gp_felin_ros.recordings.recording import Recording

WINDOWS = (0.05, 0.1, 0.2)
"""Spans, in s, that acceleration may be measured over. The first is the one it is scored on."""

_MOST_WINDOWS = 1200
_LEAST_WINDOWS = 24
_LONGEST_DELAY = 0.03  # s


class Log(NamedTuple):
    """Shapes (M,), (M, joints, 2) and (M, joints)."""

    time: Array
    states: Array
    efforts: Array

    @classmethod
    def of(cls, recording: Recording, joints: Sequence[str]) -> Log:
        """On the first joint's clock. Raises InputError where a signal is missing."""
        time = recording[f"{joints[0]}/position"].time

        def column(joint: str, signal: str) -> Array:
            at, values = recording[f"{joint}/{signal}"]
            if (known := np.abs(values) < 1e9).sum() < _LEAST_WINDOWS:
                raise InputError(f"{joint} has only {known.sum()} usable values of {signal}")
            values = np.unwrap(values[known]) if signal == "position" else values[known]
            return np.interp(time, at[known], values)

        states = np.empty((len(time), len(joints), 2))
        for index, joint in enumerate(joints):
            if f"{joint}/command" not in recording:
                raise InputError(f"{recording.name} holds no effort of {joint}, and a fit needs it")
            states[:, index, 0] = position = column(joint, "position")
            given = f"{joint}/velocity" in recording
            states[:, index, 1] = (
                column(joint, "velocity") if given else np.gradient(position, time)
            )
        return cls(time, states, np.column_stack([column(joint, "command") for joint in joints]))

    @property
    def period(self) -> float:
        return float(np.median(np.diff(self.time)))

    def part(self, start: float, end: float) -> Log:
        """Between two shares of its length."""
        rows = slice(round(start * len(self.time)), round(end * len(self.time)))
        return Log(self.time[rows], self.states[rows], self.efforts[rows])

    def measurements(self, window: float, lag: int, stride: float = 0.5) -> list[Measurement]:
        """Windows `stride` of their length apart, without those that span a gap.

        The effort over an interval is the one logged `lag` samples before its end.
        """
        period = self.period
        size, first = max(round(window / period), 2), round(_LONGEST_DELAY / period) + 1
        step = max(round(stride * size), len(self.time) // _MOST_WINDOWS, 1)
        return [
            differentiate(
                self.time[start : start + size + 1],
                self.states[start : start + size + 1],
                self.efforts[start + 1 - lag : start + size + 1 - lag],
            )
            for start in range(first, len(self.time) - size, step)
            if self.time[start + size] - self.time[start] < 2.0 * size * period
        ]


class Rough(NamedTuple):
    """Arrays have shape (joints,)."""

    window: float
    lag: int
    noise: Array
    """On acceleration, over `window`."""
    inertia: Array
    """Negative where a positive effort drives the joint backwards."""
    told_apart: Array
    """Whether the log separates inertia from the forces that depend on the state."""


def identify(log: Log) -> Rough:
    # Noise on acceleration makes inertia come out too small, so average until little is left.
    for window in WINDOWS:
        measurements = log.measurements(window, 0)
        if len(measurements) < _LEAST_WINDOWS:
            least = _LEAST_WINDOWS * max(window, 2.0 * log.period) * 0.75
            raise InputError(f"the log is too short: a fit needs about {least:.1f} s of it")
        noise = np.median([each.noise for each in measurements], axis=0)
        if np.all(noise <= 0.03 * np.std([each.derivative for each in measurements], axis=0)):
            break
        if len(measurements) < 2.2 * _LEAST_WINDOWS:
            break
    lags = np.unique(np.linspace(0, _LONGEST_DELAY / log.period, 16).round().astype(int)).tolist()
    fits = {lag: _regress(log.measurements(window, lag), noise) for lag in lags}
    lag = min(lags, key=lambda each: fits[each][2])
    return Rough(window, lag, noise, *fits[lag][:2])


def _regress(measurements: list[Measurement], noise: Array) -> tuple[Array, Array, float]:
    """Inertia, whether it is well told, and the logarithm of the misfit."""
    states, efforts, accelerations = stacked(measurements)
    inertias, told_apart, misfit = [], [], 0.0
    for joint, (effort, acceleration) in enumerate(zip(efforts.T, accelerations.T)):
        q, v = states[:, :, 0], states[:, joint, 1]
        others = np.delete(accelerations, joint, axis=1)
        forces = np.column_stack([q**0, np.sin(q), np.cos(q), q, others, v, np.tanh(v / 0.05)])
        # Only the acceleration that the state does not explain says anything of inertia.
        own, left = (
            y - forces @ np.linalg.lstsq(forces, y, 1e-9)[0] for y in (acceleration, effort)
        )
        power = max(own.dot(own), 1e-300)
        inertia, spread = own.dot(left) / power, own.std()
        unexplained = (left - inertia * own).std() + 1e-12 * effort.std() + 1e-300
        certain = abs(inertia) * np.sqrt(power / 2.0) > 5.0 * unexplained  # windows overlap by half
        # Forces that the log lacks, such as a hand's, shrink this estimate by the explained share.
        explained = abs(inertia) * spread > unexplained
        told = certain and explained and spread > max(1.5 * noise[joint], 0.02 * acceleration.std())
        inertias.append(inertia if told else effort.std() / max(acceleration.std(), 1e-9))
        told_apart.append(told)
        misfit += np.log(unexplained)
    return np.array(inertias), np.array(told_apart), misfit


def stacked(measurements: list[Measurement]) -> tuple[Array, Array, Array]:
    """Mean states, efforts and accelerations, one row a measurement."""
    return (
        np.array([each.mean(each.states) for each in measurements]),
        np.array([each.command for each in measurements]),
        np.array([each.derivative for each in measurements]),
    )

"""The loop's delay and inertia, from its response to a faint tone in the command.

Slow motion cannot tell a delay from friction, and the loop's own transients correlate with the
disturbances that cause them. A tone is independent of both, and lies where stability is decided.
"""

import math
from typing import NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.joint.feedback.ring import Ring

_ROWS = 1024
_PITCH = 3.3  # times k_c + λ. The phase then tells apart all delays that PD itself survives.
_CYCLES = 4.0  # of the tone, in a block
_MEMORY = 50  # blocks
_LOCKED, _AIM, _BEST = 0.35, 0.08, 0.03  # standard deviations of the phase, rad
_MOST_LEAD = 2.0  # rad; a phase further ahead is read as a lag


class Timing(NamedTuple):
    extra_delay: float
    """Beyond `command_delay`, s."""
    delay_std: float
    """Infinite until the tone has been heard."""
    added_inertia: Array
    """What each joint has beyond the nominal mass matrix, at the tone's frequency."""


class Probe:
    """Each joint has a tone of its own, which sounds only while it moves: friction would mute it.

    In each block of samples, let P, U, A and Y be the Fourier coefficients of the tone, the effort,
    the acceleration and the nominal mass matrix times it. Correlating with P leaves disturbances
    out of

        U exp(−iω · delay) = Y + added inertia · A
    """

    def __init__(self, crossover: Array) -> None:
        count = len(crossover)
        apart = np.arange(count) * 0.618 % 1.0 - 0.5 * (count > 1)
        self.frequency = _PITCH * crossover * (1.0 + 0.4 * apart)
        self._span = _CYCLES * 2.0 * math.pi / float(self.frequency.mean())
        self._times, self._signals = Ring(_ROWS, -np.inf), Ring(_ROWS, np.zeros((4, count)))
        self._analysed_at = 0.0
        self.timing = Timing(0.0, math.inf, np.zeros(count))
        self.forget()

    def forget(self) -> None:
        """Measure anew. The last result stands meanwhile, as a guess."""
        count = len(self.frequency)
        self.timing = self.timing._replace(delay_std=math.inf)
        self._blocks = np.zeros((_MEMORY, 4, count), complex)
        self._counts, self._heard = np.zeros(count, int), False
        self._phase_std = np.full(count, np.inf)

    def amplitude(self, noise: Array, reach: Array) -> Array:
        """An acceleration whose velocity is about the `noise`; more until the phase is known."""
        loudness = np.minimum(np.maximum(self._phase_std / _AIM, 0.4), 6.0)
        quiet = np.maximum(0.7 * self.frequency * noise, np.minimum(5e-4 * reach, 0.1))
        return np.minimum(loudness * quiet, 0.008 * reach)

    def record(
        self, t: float, momentum: Array, velocity: Array, effort: Array, tone: Array
    ) -> None:
        """The error of xₙ at `t`, with and without the mass matrix; and the command's parts."""
        self._times.append(t)
        self._signals.append((momentum, velocity, effort, tone))

    @property
    def efforts(self) -> Array:
        """The latest that were recorded, oldest first, shape (samples, joints)."""
        return self._signals.rows[:, 2]

    def listen(self, t: float, lag: Array) -> None:
        """Take in the latest block, if it is time. `lag` is that of the measured xₙ."""
        if t - self._analysed_at < 0.5 * self._span:
            return
        self._analysed_at, times = t, self._times.rows
        start = max(int(times.searchsorted(t - self._span)), 1)
        signals, times = self._signals.rows[start:], times[start:]
        sounded = np.flatnonzero(signals[:, 3].all(axis=0))
        if len(sounded) and len(times) > 4 * _CYCLES:
            block = self._coefficients(times, signals)
            block[:2] *= 1.0 + 1j * self.frequency * lag
            self._blocks[self._counts[sounded] % _MEMORY, :, sounded] = block[:, sounded].T
            self._counts[sounded] += 1
            self._heard = True

    def _coefficients(self, times: Array, signals: Array) -> Array:
        """Y, A, U and P, through a Hann window."""
        steps, middles = np.diff(times), 0.5 * (times[1:] + times[:-1])
        taper = np.sin(math.pi * (middles - times[0]) / (times[-1] - times[0])) ** 2
        impulses = signals[:-1] * steps[:, None, None]
        impulses[:, :2] = np.diff(signals[:, :2], axis=0)
        impulses -= steps[:, None, None] * taper.dot(impulses.swapaxes(0, 1)) / taper.dot(steps)
        waves = taper[:, None] * np.exp(-1j * self.frequency * middles[:, None])
        return (impulses * waves[:, None]).sum(axis=0)

    def solve(self, stated_delay: float) -> None:
        """Update `timing`, if a block has come since the last call."""
        if not self._heard:
            return
        self._heard = False
        nominal, own, effort, tone = self._blocks.swapaxes(0, 1)
        counts = np.maximum(np.minimum(self._counts, _MEMORY), 1)
        weights = tone.conj()
        for _ in range(2):  # a block that something else has shaken counts for less
            response = (weights * nominal).sum(axis=0) / ((weights * effort).sum(axis=0) + 1e-300)
            misses = np.abs(nominal - response * effort)
            weights = tone.conj() / (misses**2 + 2.0 * (misses.sum(axis=0) / counts) ** 2 + 1e-100)
        sums = (weights * np.array([nominal, own, effort])).sum(axis=1) + 1e-100
        scatter = (np.abs(weights * misses) ** 2).sum(axis=0) * counts / np.maximum(counts - 2, 1)
        spread = np.sqrt(scatter) / np.abs(sums[0])
        self._phase_std = np.where(counts >= 4, np.maximum(spread, _BEST), np.inf)
        locked = self._phase_std < _LOCKED
        if not locked.any():
            return
        expected, seen = sums[0] / sums[1], sums[2] / sums[1]
        inertia = np.sqrt(np.maximum(np.abs(seen) ** 2 - expected.imag**2, 0.0))
        phase = np.angle(seen) - np.arctan2(expected.imag, inertia) - self.frequency * stated_delay
        delays = ((phase + _MOST_LEAD) % (2.0 * math.pi) - _MOST_LEAD) / self.frequency
        precision = locked * (self.frequency / self._phase_std) ** 2
        delay, variance = precision.dot(delays) / precision.sum(), 1.0 / precision.sum()
        added = np.clip(inertia - expected.real, -0.75 * abs(expected), 2.5 * abs(expected))
        self.timing = Timing(
            max(delay * max(1.0 - variance / (delay * delay + 1e-300), 0.0), -stated_delay),
            math.sqrt(variance),
            np.where(locked, added / (1.0 + (self._phase_std / _LOCKED) ** 2), 0.0),
        )

"""Faint tones in the command, and each joint's response to them.

Slow motion cannot tell a delay from friction, and the loop's own transients correlate with the
disturbances that cause them. Tones are independent of both, and lie where stability is decided.
"""

import math

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.floats import Floats
from gp_felin_ros.control.joint.feedback.identification import Spectrum
from gp_felin_ros.control.joint.feedback.loop_model import Response
from gp_felin_ros.control.joint.feedback.ring import Ring
from gp_felin_ros.control.settings import ControllerSettings

SLIDING = 0.02
"""The speed, in rad/s or m/s, from which friction lets a tone through."""

MOST_BLOCKS = 30
"""For which a joint is listened to."""

_BLOCK, _LEAST_SAMPLES = 0.3, 40  # s, and samples, of one analysis
_AT_ONCE = 8  # joints that one call analyses, so that it stays short on a humanoid
_CYCLES = np.array([2, 4, 6, 9, 13, 19, 27, 38, 54])  # in a block; Hann's window parts them
_HIGHEST = 1.5  # rad a sample
_FADE = 0.07  # s in which the tones come up
_DETUNING = 0.06  # between the joints' tones, so that what one hears of another averages out
_LOUDNESS = 8.0  # a tone's velocity, over the noise that a block leaves at its frequency
_QUIET_BLOCKS = 6  # blocks, after which an unknown joint's tones grow
_QUIETEST = 0.0015  # of the effort limit; less would drown in what the model misses
_BESIDE_STATED = 0.3  # of the tones' limit: only the observer gains by a closer measurement
_QUIETEST_ACCELERATION = 2.0  # rad/s² or m/s², if that is less: some limits are placeholders


class Probe:
    """Each sample: add `sound` to the command and, while it is `sounding`, `record` the rest."""

    def __init__(self, joints: int, period: float) -> None:
        self.period, self._span = period, max(_BLOCK, _LEAST_SAMPLES * period)
        tones = 2.0 * math.pi / self._span * _CYCLES
        self.tones: Array = tones[tones * period <= _HIGHEST]
        """In rad/s."""
        apart = np.arange(joints) * 0.618 % 1.0 - 0.5 * (joints > 1)
        self._frequencies = np.outer(1.0 + _DETUNING * apart, self.tones)
        order = np.arange(len(self.tones))
        self._phases = math.pi * order**2 / len(order)  # Schroeder's, which keep the peaks low
        self._amplitudes = 0.0 * self._frequencies
        self._level: Array | float = 0.0
        self._fade = min(period / _FADE, 1.0)
        self.peak = np.zeros(joints)
        """About the most that the tones add to each joint's command. Their crests seldom meet."""
        rows = min(math.ceil(1.5 * self._span / period), 8192)
        self._times, self._signals = Ring(rows, -np.inf), Ring(rows, np.zeros((4, joints)))
        self.sounding, self._heard_by = False, [False] * joints
        self._heard_from = [math.inf] * joints
        """The speed from which each joint gets its tones."""
        self._left = np.zeros(0, int)
        """The joints whose turn in the last block is still to come."""
        self._blocks = np.zeros((joints, MOST_BLOCKS, 3, len(order)), complex)
        self.counts = np.zeros(joints, int)
        """Of the blocks that were heard from each joint."""
        self._analysed_at = self._clean_since = 0.0

    def set_level(
        self, settings: ControllerSettings, listening: Array, unknown: Array, noise: Array
    ) -> None:
        """`noise` is on the momentum at each tone.

        A joint that is still `unknown` is soft and its model poor, so it needs more than the noise.
        """
        limit, share = settings.effort_scale, settings.effort_noise_limit
        share *= 1.0 if settings.designed else _BESIDE_STATED
        least = np.minimum(_QUIETEST * limit, _QUIETEST_ACCELERATION * settings.inertia)
        least *= unknown * np.maximum(self.counts / _QUIET_BLOCKS, 1.0)
        amplitudes = np.maximum(
            _LOUDNESS * math.sqrt(self.period / self._span) * self.tones * noise, least[:, None]
        )
        most = share * limit * math.sqrt(2.0 / len(self.tones))
        self._amplitudes = np.minimum(amplitudes, most[:, None]) * listening[:, None]
        self.peak = 0.6 * self._amplitudes.sum(axis=1)
        self._heard_from = np.where(self.peak > 0.0, SLIDING, math.inf).tolist()

    def sound(self, t: float, speed: Floats) -> Floats | None:
        """The tones, for the joints whose reference has enough `speed`. None if there is none."""
        self._heard_by = [abs(v) > least for v, least in zip(speed, self._heard_from)]
        self.sounding = True in self._heard_by
        if not self.sounding:
            self._clean_since, self._level = t, 0.0
            return None
        # A tone that began at once would leave the joint with a speed.
        self._level += self._fade * (self._amplitudes - self._level)
        if False in self._heard_by:
            self._level *= np.array(self._heard_by)[:, None]
        return np.add.reduce(self._level * np.sin(self._frequencies * t + self._phases), 1).tolist()

    def record(self, t: float, impulse: Floats, effort: Floats, speed: Floats) -> None:
        """`impulse` is the momentum gained since the last sample, and `effort` is sent now."""
        self._times.append(t)
        self._signals.append((impulse, effort, self._heard_by, speed))

    def discard(self, t: float) -> None:
        """What came before now is of no use."""
        self._clean_since = t

    def listen(self, t: float, sensor: Response) -> list[int]:
        """Take in the latest block, if it is time. Returns the joints that it has news of.

        `sensor` is the response of each joint's velocity at the tones.
        """
        left, self._left = self._left, np.zeros(0, int)
        due = len(left) or t - self._analysed_at >= 0.5 * self._span
        if not due or t - self._clean_since < self._span:
            return []
        times = self._times.rows
        start = max(int(times.searchsorted(t - self._span)), 1)
        times = times[start:]
        impulse, effort, tone, moved = self._signals.rows[start:].swapaxes(0, 1)
        # A joint that stood, or turned round, was in the grip of its friction.
        slid = np.abs(moved.sum(axis=0)) > 0.5 * SLIDING * len(times)
        heard = np.flatnonzero(tone.all(axis=0) & slid & (self.counts < MOST_BLOCKS))
        heard = np.intersect1d(heard, left) if len(left) else heard
        if not len(heard) or len(times) < 0.5 * self._span / self.period:
            return []
        heard, self._left = heard[:_AT_ONCE], heard[_AT_ONCE:]
        self._analysed_at, steps = self._analysed_at if len(left) else t, np.diff(times)
        phase = (times[:-1] - times[0]) / (times[-1] - times[0])
        taper, trends = np.sin(math.pi * phase) ** 2, np.vander(phase - 0.5, 3) * steps[:, None]
        signals = np.array([impulse[1:, heard], effort[:-1, heard] * steps[:, None]])
        tapered = trends.T * taper
        signals -= trends @ np.linalg.solve(tapered @ trends, tapered) @ signals
        # From the block's start the angles are small enough for single precision, whose sines
        # take a tenth of the time.
        frequencies = self._frequencies[heard, None]
        signals = (signals * taper[:, None]).transpose(2, 0, 1)
        angles = (frequencies * (times[:-1, None] - times[0])).astype(np.float32)
        block = signals @ np.cos(angles) - 1j * (signals @ np.sin(angles))
        block *= np.exp(-1j * (frequencies * times[0] + self._phases))
        block[:, 0] /= sensor[heard]
        self._blocks[heard, self.counts[heard]] = np.hstack([block, self._amplitudes[heard, None]])
        self.counts[heard] += 1
        return heard.tolist()

    def spectrum(self, joint: int) -> Spectrum:
        """The tones keep their phase from block to block, and all else averages out of the sums."""
        count = int(self.counts[joint])
        momentum, effort, tone = self._blocks[joint, :count].swapaxes(0, 1)
        weights = tone.real
        for _ in range(2):  # a block that something else has shaken counts for less
            response = (weights * momentum).sum(axis=0) / ((weights * effort).sum(axis=0) + 1e-100)
            misses = np.abs(momentum - response * effort)
            weights = tone.real / (misses**2 + 4.0 * np.median(misses, axis=0) ** 2 + 1e-100)
        total = (weights * effort).sum(axis=0) + 1e-100
        scatter = ((weights * misses) ** 2).sum(axis=0) * (count + 2.0) / max(count - 2.0, 1.0)
        return Spectrum((weights * momentum).sum(axis=0) / total, scatter / np.abs(total) ** 2)

"""From a joint's response at the probe's tones to its `LoopModel`.

Every combination of a delay, a damping and a lag or resonance is a hypothesis, whose inertia
follows by least squares. Their posterior gives the model and its spreads. Friction cannot pass for
a delay: only samples of sliding count, and what it adds there is damping, whose phase falls with
the frequency while a delay's grows.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.joint.feedback.loop_model import LoopModel, Response, delayed, mechanics

_LONGEST_DELAY = 0.04  # s beyond the stated one
_DELAYS = 44  # hypotheses; near the stated delay they are a fraction of a sample apart
_DAMPINGS = (0.0, 9.0, 19.0, 32.0, 60.0)  # 1/s
_LAGS = (0.002, 0.004, 0.008, 0.016)  # s
_RESONANCES = np.geomspace(20.0, 900.0, 26)  # rad/s
# Lightly and well damped, with the encoder at the link or at a motor of three sizes.
_SPRINGS = [(zeta, residue) for zeta in (0.05, 0.2) for residue in (-1.0, 0.4, 1.0, 2.5)]
_RIGID, _LAGGING, _FLEXING = 0.6, 0.2, 0.2  # the prior's shares
_USUAL_DELAY = 0.005  # s by which the true one differs from the stated, as far as the prior goes
_INERTIA_SPREAD = 0.7  # of the logarithm, likewise
_MISFIT = 0.06  # of the response, that no hypothesis is expected to explain
_DISSENT = 6.0  # the most log-likelihood that other joints can hold against a joint's own delay


class Spectrum(NamedTuple):
    """The momentum's rate of change for a unit of command, at each tone."""

    response: Response
    variance: Array
    """Of that complex number."""


class Identification:
    """Joints share their driver, so each one's delay is evidence for the others'."""

    def __init__(self, joints: int, tones: Array, period: float, stated_delay: float) -> None:
        rows = [(0.0, 0.0, 0.0, 0.0), *((lag, 0.0, 0.0, 0.0) for lag in _LAGS)]
        rows += [(0.0, omega, *spring) for omega in _RESONANCES for spring in _SPRINGS]
        shares = [_RIGID] + [_LAGGING / len(_LAGS)] * len(_LAGS)
        shares += [_FLEXING / (len(rows) - len(shares))] * (len(rows) - len(shares))
        table = np.array(rows)
        self._shapes = np.vstack([np.insert(table, 1, each, axis=1) for each in _DAMPINGS])
        """Lag, damping, and the resonance's frequency, damping and residue."""
        self._shape_prior = np.log(np.tile(shares, len(_DAMPINGS)))[:, None]
        self._responses = mechanics(1j * tones, *self._shapes.T[:, :, None])
        self._powers = np.abs(self._responses) ** 2

        # Finest near the stated delay, where the prior has most of its weight.
        fine = 2.0 * period
        first, last = np.arcsinh(
            np.array([-min(stated_delay, _LONGEST_DELAY), _LONGEST_DELAY]) / fine
        )
        self._delays = np.maximum(
            stated_delay + fine * np.sinh(np.linspace(first, last, _DELAYS)), 0.0
        )
        self._steps = np.gradient(self._delays)
        distance = np.abs(self._delays - stated_delay) / _USUAL_DELAY
        self._delay_prior = np.log(self._steps) - 2.0 * np.log1p(distance)
        self._late = delayed(np.exp(-1j * tones * period)[:, None], self._delays / period)
        self._period, self._evidence = period, np.zeros((joints, _DELAYS))

    def forget(self) -> None:
        self._evidence[:] = 0.0

    def fit(self, joint: int, spectrum: Spectrum) -> Generator[None, None, LoopModel]:
        """It yields halfway, so that its caller can spread the work over samples."""
        response = spectrum.response
        weights = 2.0 / (spectrum.variance + (_MISFIT * np.abs(response)) ** 2 + 1e-12)
        match = ((self._responses * (weights * response.conj())) @ self._late).real
        power = (self._powers * weights) @ np.abs(self._late) ** 2
        gain = np.maximum(match / power, 1e-3)
        squares = weights.dot(np.abs(response) ** 2) + gain * (gain * power - 2.0 * match)
        yield
        # Where even the best hypothesis fits badly, the variances were too small.
        excess = max(float(squares.min()) / max(2 * len(response) - 3, 1), 1.0)
        score = self._shape_prior - 0.5 * (squares / excess + (np.log(gain) / _INERTIA_SPREAD) ** 2)
        chances = np.exp(np.maximum(score - score.max(), -60.0))

        own = np.log(chances.sum(axis=0))
        self._evidence[joint] = 0.0
        others = self._evidence.sum(axis=0)
        self._evidence[joint] = np.maximum(own - own.max(), -_DISSENT)
        chances *= np.exp(np.maximum(others - others.max(), -_DISSENT) + self._delay_prior)

        # One lag or resonance stands for the joint. The dampings that go with it are averaged.
        by_shape = chances.reshape(len(_DAMPINGS), -1, _DELAYS)
        shape = int(by_shape.sum(axis=(0, 2)).argmax())
        rows = slice(shape, None, by_shape.shape[1])
        chance = chances[rows] / chances[rows].sum()
        delay, delay_variance = _moments(chance, self._delays, self._steps**2 / 12.0)
        scale, scale_variance = _moments(
            chance, np.log(gain[rows]), excess / (power[rows] * gain[rows] ** 2)
        )
        lag, _, *flex = self._shapes[shape].tolist()
        damping = float(chance.sum(axis=1).dot(_DAMPINGS))
        inertia = math.exp(-scale), math.expm1(min(math.sqrt(scale_variance), 5.0))
        timing = self._period, delay, math.sqrt(delay_variance)
        return LoopModel(*timing, *inertia, lag, damping, *flex)


def _moments(chance: Array, values: Array, variances: Array) -> tuple[float, float]:
    """The mean and the variance of a mixture."""
    mean = float((chance * values).sum())
    return mean, float((chance * ((values - mean) ** 2 + variances)).sum())

"""Bayesian linear regression of a whole log at once, on the real-joint model's features.

    yⱼ = φⱼᵀwⱼ + ψⱼᵀθ + noise

as in `gp/weights.py`. The log is cut into stretches of time. Leaving each out in turn shows how a
fit carries over to other motion, and how far it depends on any one stretch.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from gp_felin_ros.arrays import Array

STRETCHES = 6


class Posterior(NamedTuple):
    own: Array
    """The mean of w, shape (joints, p)."""
    shared: Array
    own_covariance: Array
    """Of wⱼ given θ."""
    coupling: Array
    """−∂wⱼ/∂θ."""
    shared_covariance: Array

    def mean(self, own: Array, shared: Array) -> Array:
        """For features of shapes (..., joints, p) and (..., joints, s)."""
        return (own * self.own).sum(axis=-1) + shared @ self.shared

    def variance(self, own: Array, shared: Array) -> Array:
        """Of each joint's own φᵀw + ψᵀθ, for shapes (joints, p) and (joints, s)."""
        left = shared - np.einsum("jp,jps->js", own, self.coupling)
        direct = _quadratic(own, self.own_covariance)
        return np.maximum(direct + ((left @ self.shared_covariance) * left).sum(axis=1), 0.0)


class Regression:
    """`target` and `noise` have shape (windows, joints), and the features one axis more."""

    def __init__(self, own: Array, shared: Array, target: Array, noise: Array) -> None:
        self.own, self.shared, self.target, self.noise = own, shared, target, noise
        self.stretches = np.array_split(np.arange(len(target)), STRETCHES)
        scaled = np.concatenate([own, shared, target[:, :, None]], axis=2) / noise[:, :, None]
        parts = [scaled[rows].swapaxes(0, 1) for rows in self.stretches]
        self._grams = np.array([part.swapaxes(1, 2) @ part for part in parts])
        self._gram = self._grams.sum(axis=0)

    @cached_property
    def _others(self) -> Array:
        """The Gram matrices without each stretch."""
        return self._gram - self._grams

    def solve(self, own_std: Array, shared_std: Array, without: int | None = None) -> Posterior:
        """Under independent priors of zero mean."""
        gram = self._gram if without is None else self._others[without]
        p = own_std.shape[1]
        outer = own_std[:, :, None] * own_std[:, None]
        covariance = outer * np.linalg.inv(outer * gram[:, :p, :p] + np.eye(p))
        explained = covariance @ gram[:, :p, p:]
        rest = (gram[:, p:, p:] - gram[:, p:, :p] @ explained).sum(axis=0)
        outer = np.outer(shared_std, shared_std)
        shared_covariance = outer * np.linalg.inv(outer * rest[:-1, :-1] + np.eye(len(outer)))
        shared, coupling = shared_covariance @ rest[:-1, -1], explained[:, :, :-1]
        own = explained[:, :, -1] - coupling @ shared
        return Posterior(own, shared, covariance, coupling, shared_covariance)

    def residuals(self, posterior: Posterior) -> Array:
        return self.target - posterior.mean(self.own, self.shared)

    def held_out_errors(
        self, own_std: Array, shared_std: Array, by: "Regression | None" = None
    ) -> Array:
        """Each stretch's weighted squared error under a fit of the others: (stretches, joints).

        The fit may be `by` another regression of the same log.
        """
        weights = [_mean(gram, own_std, shared_std) for gram in (by or self)._others]
        return np.maximum(_quadratic(np.array(weights), self._grams), 1e-12)

    def prune(self, own_std: Array, shared_std: Array, groups: Sequence[Array]) -> Array:
        """`own_std`, with each group's prior as narrow as predicts the held-out stretches best.

        A group starts out all but shut, and is opened only as far as clearly helps.
        """
        std = own_std.copy()
        for columns in groups:
            std[:, columns] *= _SCALES[0]
        best = self.held_out_errors(std, shared_std)
        tried = {std.tobytes(): best.copy()}
        for columns in [*groups] * 2:
            for scale in _SCALES:
                trial = std.copy()
                trial[:, columns] = scale * own_std[:, columns]
                if (key := trial.tobytes()) not in tried:
                    tried[key] = self.held_out_errors(trial, shared_std)
                errors = tried[key]
                better = errors.sum(axis=0) < _CLEARLY * best.sum(axis=0)
                better &= np.log(errors / best).mean(axis=0) < np.log(_CLEARLY)
                std[better], best[:, better] = trial[better], errors[:, better]
        return std


_SCALES = (0.01, 0.1, 1.0)  # of a group's usual prior
_CLEARLY = 0.5  # of the squared error before


def _mean(gram: Array, own_std: Array, shared_std: Array) -> Array:
    """Each joint's w, θ and −1, as `solve` finds them. With no covariance it is much quicker."""
    p = own_std.shape[1]
    rows = own_std[:, :, None] * gram[:, :p]
    own, given = rows[:, :, :p] * own_std[:, None], rows[:, :, p:]
    explained = np.array(list(map(_regularised, own, given)))
    rest = (gram[:, p:, p:] - given.swapaxes(1, 2) @ explained).sum(axis=0)
    shared = np.append(np.zeros_like(shared_std), -1.0)
    if len(shared_std):
        rows = shared_std[:, None] * rest[:-1]
        shared[:-1] = shared_std * _regularised(rows[:, :-1] * shared_std, rows[:, -1])
    return np.hstack([-own_std * (explained @ shared), np.tile(shared, (len(gram), 1))])


def _regularised(gram: Array, right: Array) -> Array:
    """(gram + I)⁻¹ right, by Cholesky unless rounding leaves that indefinite. Edits `gram`."""
    gram.flat[:: len(gram) + 1] += 1.0
    _, solution, failed = dposv(gram.T, right, lower=True)
    return np.linalg.solve(gram, right) if failed else solution


def _quadratic(vectors: Array, matrices: Array) -> Array:
    """vᵀ M v, along the last axes."""
    return (vectors[..., None, :] @ matrices @ vectors[..., None])[..., 0, 0]


def correlation_length(residuals: Array) -> Array:
    """How many neighbouring windows are worth one independent one, for each joint."""
    count = len(residuals)
    power = np.abs(np.fft.rfft(residuals, 2 * count, axis=0)) ** 2
    echoes = np.fft.irfft(power, axis=0)[: max(count // STRETCHES, 2)]
    echoes = echoes / (echoes[0] + 1e-300)
    return np.maximum(
        2.0 * (echoes * np.logical_and.accumulate(echoes > 0.0)).sum(axis=0) - 1.0, 3.0
    )

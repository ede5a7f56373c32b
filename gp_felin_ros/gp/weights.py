"""A Gaussian process with a kernel of finite rank, held as a posterior over its weights.

Output j has weights wⱼ of its own, and all outputs share the weights θ:

    yⱼ = φⱼᵀwⱼ + ψⱼᵀθ + noise        kⱼₖ = [j = k] φⱼᵀ Σⱼ φⱼ′ + ψⱼᵀ Σ ψₖ′

Given θ the outputs stay independent, so the exact posterior is

    θ ~ N(m, S)        wⱼ | θ ~ N(w̄ⱼ − Gⱼ (θ − m), Pⱼ)

which is Friedland's two-stage Kalman filter. Its cost does not grow with the number of points.
"""

import copy
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.linalg.blas import dger
from scipy.linalg.lapack import dpotrf, dpotrs

from gp_felin_ros.arrays import Array

P = TypeVar("P", bound="WeightPosterior")

_PART = 65_000  # covariances of own with shared weights: half a megabyte stays in a core's cache


class Features(NamedTuple):
    own: Array
    """φ, shape (outputs, p)."""
    shared: Array
    """ψ, shape (outputs, s)."""


class Forecast(NamedTuple):
    """The posterior at one input. `mean` and `variance` have shape (outputs,)."""

    mean: Array
    variance: Array
    own_covariance: Array
    """Pⱼφⱼ, shape (outputs, p)."""
    own_variance: Array
    """φⱼᵀPⱼφⱼ."""
    unabsorbed: Array
    """ψⱼ − Gⱼᵀφⱼ: what the own weights cannot imitate of θ's effect, shape (outputs, s)."""
    shared_covariance: Array
    """That times S."""


class Update(NamedTuple):
    """What a point will do to the posterior."""

    forecast: Forecast
    spread: Array
    """The target's variance for a known θ."""
    own: Array
    shared: Array
    lost: Array
    """By S."""
    variance: Array
    """That is left at the point."""


class WeightPosterior:
    """`own` (w̄) and `shared` (m) are replaced, never edited, so a holder has a snapshot."""

    def __init__(self, own_std: Array, shared_std: Array) -> None:
        """Independent weights of zero mean. Shapes (outputs, p) and (s,)."""
        self.own, self.shared = np.zeros(own_std.shape), np.zeros(shared_std.shape)
        self._own_covariance = np.array([np.diag(row**2) for row in own_std])
        self._shared_covariance = np.diag(shared_std**2)
        self._coupling = np.full((*own_std.shape, len(shared_std)), 0.0)  # paged in now

    def copy(self: P) -> P:
        """A posterior that changes to this one leave alone."""
        twin = copy.copy(self)
        twin._own_covariance, twin._coupling = self._own_covariance.copy(), self._coupling.copy()
        twin._shared_covariance = self._shared_covariance.copy()
        return twin

    def mean(self, features: Features) -> Array:
        return (features.own * self.own).sum(axis=1) + features.shared.dot(self.shared)

    def mean_square_of_sum(self, columns: slice) -> Array:
        """E[(Σ wⱼ[columns])²] of each output, for θ at its mean."""
        variance = self._own_covariance[:, columns, columns].sum(axis=(1, 2))
        return self.own[:, columns].sum(axis=1) ** 2 + np.maximum(variance, 0.0)

    def forecast(self, features: Features) -> Forecast:
        rows = features.own[:, None, :]
        own_covariance = (rows @ self._own_covariance)[:, 0]
        own_variance = np.maximum((own_covariance * features.own).sum(axis=1), 0.0)
        unabsorbed = features.shared - (rows @ self._coupling)[:, 0]
        shared_covariance = unabsorbed.dot(self._shared_covariance)
        variance = own_variance + np.maximum((shared_covariance * unabsorbed).sum(axis=1), 0.0)
        parts = own_covariance, own_variance, unabsorbed, shared_covariance
        return Forecast(self.mean(features), variance, *parts)

    def condition(self, forecast: Forecast, target: Array, noise_variance: Array) -> Array:
        """Take `target` as seen at the input of `forecast`. Returns the variance left there."""
        return self.apply(self.update_for(forecast, target, noise_variance))

    def update_for(self, forecast: Forecast, target: Array, noise_variance: Array) -> Update:
        """The first half of `condition`, which changes nothing."""
        _, _, own_covariance, own_variance, unabsorbed, shared_covariance = forecast
        innovation, spread = target - forecast.mean, own_variance + noise_variance
        through_shared = shared_covariance.dot(unabsorbed.T)
        gain = np.linalg.solve(through_shared + np.diag(spread), shared_covariance)
        change = innovation.dot(gain)
        left = (innovation - unabsorbed.dot(change)) / spread
        own = self.own - self._coupling @ change + own_covariance * left[:, None]
        share = noise_variance / spread
        variance = share * own_variance + share**2 * spread * (gain * unabsorbed).sum(axis=1)
        lost = shared_covariance.T.dot(0.5 * gain)
        return Update(forecast, spread, own, self.shared + change, lost + lost.T, variance)

    def apply(self, update: Update) -> Array:
        """The second half. The posterior must not have changed since the first."""
        forecast, spread, self.own, self.shared, lost, variance = update
        self._shared_covariance -= lost
        roots = forecast.own_covariance / np.sqrt(spread)[:, None]
        for output, (root, weight) in enumerate(zip(roots, (spread**-0.5).tolist())):
            _add_outer(self._own_covariance[output], -1.0, root, root)
            _add_outer(self._coupling[output], weight, root, forecast.unabsorbed[output])
        return variance

    def transform_own(self, matrix: Array) -> None:
        """The leading own weights of output j have become `matrix[j]` times what they were."""
        head, covariance = slice(matrix.shape[1]), self._own_covariance
        self.own = self.own.copy()
        self.own[:, head, None] = matrix @ self.own[:, head, None]
        self._coupling[:, head] = matrix @ self._coupling[:, head]
        covariance[:, head] = matrix @ covariance[:, head]
        covariance[:, :, head] = covariance[:, :, head] @ matrix.transpose(0, 2, 1)

    def widen_own(self, variance: Array) -> None:
        """Each own weight has taken an unknown step of this `variance`, shape (outputs, p)."""
        np.einsum("jii->ji", self._own_covariance)[...] += variance

    def widen_shared(self, indices: Array, variance: Array) -> None:
        """Likewise the shared weights at `indices`.

        Each output's posterior stays exact. The step also correlates the own weights of different
        outputs, and that is dropped.
        """
        for _ in self.widening_shared(indices, variance):
            pass

    def widening_shared(self, indices: Array, variance: Array) -> Iterator[None]:
        """As `widen_shared`. A large posterior yields between parts, and is valid at each yield."""
        covariance = self._shared_covariance
        covariance[indices, indices] += variance
        steps = np.zeros((len(covariance), len(indices)))
        steps[indices, np.arange(len(indices))] = variance
        factor, indefinite = dpotrf(covariance.T, clean=False)  # only rounding can make it so
        yield from self.pause()
        solved = np.linalg.solve(covariance, steps) if indefinite else dpotrs(factor, steps)[0]
        inferred = solved.T  # E[step | θ] = inferred · (θ − m)
        unknown = np.diag(variance) - inferred.dot(steps)
        for part in np.array_split(np.arange(len(self.own)), self.parts):
            yield from self.pause()
            outputs = slice(part[0], part[-1] + 1)
            moved = self._coupling[outputs][:, :, indices]
            spread = moved @ (0.5 * (unknown + unknown.T)) @ moved.transpose(0, 2, 1)
            self._own_covariance[outputs] += spread
            self._coupling[outputs] -= moved @ inferred

    def pause(self) -> Iterator[None]:
        """A large posterior yields here, so that its caller can go on in the next sample."""
        if self.parts > 1:
            yield

    @property
    def parts(self) -> int:
        """Into so many a pass over the posterior is cut, for each to fit into a sample."""
        return min(1 + self._coupling.size // _PART, len(self.own))


def _add_outer(matrix: Array, weight: float, column: Array, row: Array) -> None:
    """In place. BLAS wants the transposed, Fortran-ordered view."""
    if matrix.size:
        dger(weight, row, column, a=matrix.T, overwrite_a=True)

"""Which point to give up when the budget is full. Each rule costs O(N²) at most."""

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.paper.staged_update import Staged, StagedUpdate
from gp_felin_ros.gp.posterior import GaussianProcess

_POINTS_A_STAGE = 6


def forget(
    draft: StagedUpdate, count: int, rule: str, points: Array, allowed_std: float
) -> Staged[bool]:
    """Remove `count` points, never the newest. Returns whether σ stayed below `allowed_std` here.

    `points[0]` is where the controller is now; `lookahead` takes the rest as where it will be.
    """
    safe = True
    for _ in range(count):
        parts = []
        for start in range(0, len(points), _POINTS_A_STAGE):
            yield
            parts.append(draft.gp.influence(points[start : start + _POINTS_A_STAGE]))
        weights, variance = map(np.hstack, zip(*parts))
        index, harmless = _choose(draft.gp, rule, weights, variance, allowed_std)
        yield
        draft.apply(index)
        safe &= harmless
    return safe


def most_influential(gp: GaussianProcess, point: Array) -> int:
    """The stored point that the mean at `point` leans on most."""
    weights = gp.influence(point[None])[0][:, 0]
    return int((weights * weights / gp.factor.inverse_diagonal).argmax())


def _choose(
    gp: GaussianProcess, rule: str, weights: Array, variance: Array, allowed_std: float
) -> tuple[int, bool]:
    """Without point i, the variance at z grows by (K⁻¹k(z))ᵢ² / (K⁻¹)ᵢᵢ."""
    growth = (weights * weights / gp.factor.inverse_diagonal[:, None])[:-1]
    if rule == "least_informative" or (rule == "lookahead" and len(variance) == 1):
        # 1 / (K⁻¹)ᵢᵢ is the variance that the other points leave at point i.
        cost = -gp.factor.inverse_diagonal[:-1]
    elif rule == "lookahead":
        # The logarithm counts a loss in proportion: it hurts most where σ is only just enough.
        floor = np.maximum(variance[1:], 0.0) + allowed_std**2
        cost = np.log1p(growth[:, 1:] / floor).sum(axis=1)
    else:
        cost = np.arange(len(growth))
    safe = variance[0] + growth[:, 0] < allowed_std**2
    if safe.any():
        return int(np.where(safe, cost, np.inf).argmin()), True
    return int(cost.argmin()), False

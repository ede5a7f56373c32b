"""The factor β in |f(x) − f̂(x)| ≤ β σ(x), for an f of known norm in the kernel's RKHS.

Both bounds need a kernel that was fixed before the data came, and no forgetting.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # every node reads the rules' names, and most have no use for SciPy
    from gp_felin_ros.gp.posterior import GaussianProcess


def information_gain(gp: GaussianProcess) -> float:
    """γ = ½ ln det(I + K/σ_n²): what the stored points tell of f, in nats."""
    noise = sum(math.log(gp.noise_variance(point)) for point in gp.inputs)
    return max(0.5 * (gp.factor.log_determinant() - noise), 0.0)


def srinivas_beta(gp: GaussianProcess, norm: float, delta: float) -> float:
    """√(2‖f‖² + 300 γ ln³((N + 1)/δ)), which the paper takes from Srinivas et al. (2012).

    The theorem wants the largest γ over all sets of points, which cannot be computed. With the
    stored points' γ this is a lower estimate of their β.
    """
    return beta_of("srinivas", information_gain(gp), len(gp), norm, delta)


def log_determinant_beta(gp: GaussianProcess, norm: float, delta: float) -> float:
    """‖f‖ + √(2γ + 2 ln(1/δ)): the self-normalised bound, for σ_n-sub-Gaussian noise."""
    return beta_of("log_determinant", information_gain(gp), len(gp), norm, delta)


def beta_of(rule: str, information: float, points: int, norm: float, delta: float) -> float:
    """Either rule, from γ and N."""
    if rule == "srinivas":
        return math.sqrt(2.0 * norm**2 + 300.0 * information * math.log((points + 1) / delta) ** 3)
    return norm + math.sqrt(2.0 * information - 2.0 * math.log(delta))


BETA_RULES = {"srinivas": srinivas_beta, "log_determinant": log_determinant_beta}

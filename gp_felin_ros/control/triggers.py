"""The conditions under which stability needs another training point."""

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.settings import ControllerSettings

EVENT_TRIGGERS = ("uncertainty", "noisy", "error")
CAUSES = ("uncertainty", "error", "residual", "periodic", "manual", "open_loop")

SURPRISE = 4.0
"""A residual of this many standard deviations means that the dynamics have changed."""


def outgrown(settings: ControllerSettings, error: Array, r: Array, dead_band: Array | None) -> bool:
    """Whether a model `error` has reached k_c |r| on any joint, so that |r| may stop falling.

    A joint with k_c |r| inside its `dead_band` is left alone: one noisy point cannot do better.
    """
    # Plain floats: this runs at every sample, and numpy's overhead exceeds the work.
    bands = [-1.0] * len(r) if dead_band is None else dead_band.tolist()
    for bound, gain, value, band in zip(error.tolist(), settings.k_c.tolist(), r.tolist(), bands):
        if bound >= gain * max(abs(value), settings.r_min) > band:
            return True
    return False


class Schedule:
    """Falls due at once, then every period, without drift."""

    def __init__(self) -> None:
        self._last: float | None = None

    def due(self, elapsed: float, period: float) -> bool:
        return self._last is None or elapsed - self._last >= period - 1e-7

    def served(self, elapsed: float, period: float) -> None:
        on_time = self._last is not None and elapsed - self._last < 2.0 * period
        self._last = self._last + period if self._last is not None and on_time else elapsed


class RecentPeak:
    """Where no trigger holds σ down, |r| is bounded by σ's peak, which r forgets at rate k_c."""

    def __init__(self) -> None:
        self._peak = np.zeros(1)

    def update(self, sigma: Array, k_c: Array, interval: float) -> Array:
        self._peak = np.maximum(sigma, self._peak * np.exp(-k_c * interval))
        return self._peak

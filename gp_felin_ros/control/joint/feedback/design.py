"""The feedback's design.

For each of a few shapes, bisection finds the highest bandwidth that keeps the margins and the limit
on noise, and that the encoder can still resolve the benefit of. The design is the one with the
least product of squared error and noise.
"""

from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.joint.feedback.analysis import Analysis
from gp_felin_ros.control.joint.feedback.gains import SHAPES, Shape, gains

MARGIN, MARGIN_LOADED, MARGIN_LEFT = 0.4, 0.25, 0.05
"""The least that a design has of each in `Verdict`."""

LEAST_BANDWIDTH = 6.0
"""In rad/s: that of a loop which meets the demands at no bandwidth."""

_MOST_A_SAMPLE = 1.2  # bandwidth times period
_MOST_BESIDE_STATED = 0.38  # likewise, and 1 times the delay; more is mostly noise, with no filter
_HALVINGS = 7  # of the range of bandwidths, which leave some 4%
_USUAL_LOAD = 0.05  # of the effort limit: a step, once a second, that the model does not foresee
_AT_THE_FLOOR = 3.0  # the squared error that the encoder causes at any gain, over its own noise
_NEGLIGIBLE = 0.02  # of the limit on noise; to be quieter than this is worth little
_FAILED = 1e100  # the cost where no bandwidth meets the demands; less of it for more margin


class Options(NamedTuple):
    """The best that one joint can do with each of `SHAPES`."""

    bandwidth: Array
    inertia: Array
    """That the gains are multiplied by, over the nominal one."""
    notch: Array
    """Its frequency, or 0."""
    cost: Array


def search(
    analysis: Analysis, noise_limit: float, ceiling: float
) -> Generator[None, None, Options]:
    """It yields before each analysis, so that its caller can spread the work over samples.

    Efforts are shares of the effort limit here, and the sensor's noise is in the same unit.
    """
    model, sensor, stated, assumed_delay = analysis.task
    shapes = SHAPES[:1] if stated.whole_law else SHAPES
    ways = [(model.inertia, 0.0)]
    if model.resonance and not stated.whole_law:
        ways.append((model.inertia, model.resonance))
    if model.residue > 0.0:  # above its resonance a motor moves alone, and a loop may cross there
        ways.append((model.inertia / (1.0 + model.residue), 0.0))
    rows = np.array([(*way, *shape) for way in ways for shape in shapes])
    inertia, notch, *columns = rows.T[:, :, None]
    most = _MOST_A_SAMPLE / model.period
    if stated.whole_law:
        most = min(_MOST_BESIDE_STATED / model.period, 1.0 / (assumed_delay + model.period))
    # A stated law has the margins that it has. A slow observer takes little of them.
    least = 0.5 * stated.k_c if stated.whole_law and stated.k_c else LEAST_BANDWIDTH
    low = np.full(len(rows), max(min(least, ceiling), LEAST_BANDWIDTH))
    cost = np.full(len(rows), _FAILED)
    high, floor = np.maximum(min(most, ceiling), low), sensor.position_noise**2
    for _ in range(_HALVINGS * stated.open):
        yield
        trial = np.sqrt(low * high)
        found = analysis(gains(stated, trial[:, None], Shape(*columns)), inertia, notch)
        error = _USUAL_LOAD**2 * found.error
        met = (found.margin >= MARGIN) & ((found.margin_loaded >= MARGIN_LOADED) | stated.whole_law)
        met &= (found.margin_left >= MARGIN_LEFT) & (found.noise <= noise_limit)
        met &= error >= 0.25 * floor
        price = (error + _AT_THE_FLOOR * floor) * (found.noise + _NEGLIGIBLE * noise_limit)
        cost = np.where(met, price, np.where(cost < _FAILED, cost, _FAILED * (2.0 - found.margin)))
        low, high = np.where(met, trial, low), np.where(met, high, trial)
    best = cost.reshape(len(ways), -1).argmin(axis=0) * len(shapes) + np.arange(len(shapes))
    return Options(low[best], rows[best, 0], rows[best, 1], cost[best])


def agree(options: Sequence[Options]) -> tuple[int, float]:
    """The shape, by its index, and the bandwidth that serve all of these joints best."""
    bandwidths, *_, costs = np.swapaxes(options, 0, 1)
    common = bandwidths.min(axis=0)
    # The squared error goes as the bandwidth to the −5, and the noise about as its square.
    shape = int(np.log(costs * (bandwidths / common) ** 3).sum(axis=0).argmin())
    return shape, float(common[shape])

"""The friction that a joint's weights give, for one sample. `JointFeatures` has its terms."""

from math import tanh

import numpy as np

from gp_felin_ros.control.floats import Floats

SLIP_SPEEDS = np.array([0.0003, 0.002, 0.01, 0.05, 0.25])
"""Speeds, in rad/s or m/s, over which dry friction builds up or, past breakaway, fades. Where no
data says otherwise, it is all there at the first.
"""

_SLIP_RATES: list[float] = (1.0 / SLIP_SPEEDS).tolist()


def add_friction(smooth: Floats, rigid: Floats, velocity: Floats, weights: list[Floats]) -> Floats:
    """`smooth` is what the other features give, and `rigid` is the rigid body's effort."""
    (first, second, third, fourth, fifth), totals = _SLIP_RATES, []
    for total, effort, v, own in zip(smooth, rigid, velocity, weights):
        if v:
            viscous, a, b, c, d, e, drag, on_load, on_effort = own
            effort += total
            total += (a + on_load * abs(effort - viscous * v)) * tanh(first * v)
            total += b * tanh(second * v) + (c + on_effort * abs(effort)) * tanh(third * v)
            total += d * tanh(fourth * v) + e * tanh(fifth * v) + drag * v * abs(v)
        totals.append(total)
    return totals

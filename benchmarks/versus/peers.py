"""PID, computed torque with a disturbance observer, and Slotine and Li's adaptive law."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from benchmarks.versus.plant import Plant
from benchmarks.versus.trial import DURATION, SEEDS, run
from gp_felin_ros.arrays import Array

_HISTORY = 32  # samples of feedback that an observer can look back on


class Gains(NamedTuple):
    """Of any peer. All joints share them, since the mass matrix scales them."""

    kd: float
    kp: float
    corner: float
    """Of the low-pass on the velocity's error, rad/s."""
    scale: float = 1.0
    """Of a single joint's stated inertia."""
    ki: float = 0.0
    observer: float = 0.0
    """The bandwidth of a first-order disturbance observer, rad/s."""
    slope: float = 0.0
    """Slotine and Li's λ. The next three are their adaptation's gains."""
    body: float = 0.0
    dry: float = 0.0
    viscous: float = 0.0
    slip: float = 0.01
    """The speed over which dry friction is taken to reverse, rad/s."""
    fixed_dry: float = 0.0
    """Friction fed forward, as a share of what the description states."""
    fixed_viscous: float = 0.0
    lead: float = 0.0
    """Of the feed-forward, beyond the time at which the command acts, s."""
    wait: float = 0.0
    """Samples that the observer allows for a command to show, beyond the plant's delay."""

    @property
    def family(self) -> str:
        return "observer" if self.observer else "Slotine-Li" if self.slope else "PID"


FAMILIES = {
    "PID": ("kd", "kp", "corner", "ki"),
    "observer": ("kd", "kp", "corner", "observer", "wait"),
    "Slotine-Li": ("kd", "kp", "corner", "ki", "slope", "body", "dry", "viscous", "slip"),
}


@lru_cache(maxsize=1)
def _whitening(plant: Plant) -> Array:
    """Scales the regressor so that one gain adapts all its directions equally fast."""
    moves = plant.reference(999)
    terms = [plant.nominal(*moves(t).T) for t in np.arange(0.0, 200.0, 0.23)]
    values, vectors = np.linalg.eigh(np.mean([y.T @ np.linalg.solve(m, y) for _, m, y in terms], 0))
    kept = values > 1e-9 * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept] * kept.sum() / len(plant.centre))


@lru_cache(maxsize=8)
def _terms(plant: Plant, seed: int) -> list[tuple[Array, ...]]:
    """All that no gain changes, one tuple a sample."""
    reference, rate = plant.reference(seed), plant.sensors.rate
    times = (np.arange(round(DURATION * rate)) / rate).tolist()
    position = np.array([reference(t)[:, 0] for t in times])
    velocity = np.array([reference(t - plant.velocity_age)[:, 1] for t in times])
    ahead = np.array([reference(t + plant.command_age).T for t in times])
    effort, mass, regressor = map(np.array, zip(*(plant.nominal(*each) for each in ahead)))
    lightest = 1.0 / np.linalg.inv(mass).diagonal(axis1=1, axis2=2)
    motion = position, velocity, ahead[:, 1], ahead[:, 2]
    model = effort, rate * np.gradient(effort, axis=0), mass, lightest
    return list(zip(*motion, *model, regressor @ _whitening(plant)))


class Peers:
    """One peer for each of `tunings`. Which of the three it is follows from the gains that are set.

    The model is asked at the reference, for the time at which the command acts. Peers are given
    the plant's true delay and lags, which our controller must measure.
    """

    def __init__(self, plant: Plant, seed: int, tunings: Sequence[Gains]) -> None:
        self._terms, self._rate = _terms(plant, seed), plant.sensors.rate
        dt = 1.0 / self._rate
        # At full width, because broadcasting along so short an axis is slow.
        columns = np.repeat(np.array(tunings, float).T[:, :, None], len(plant.centre), axis=2)
        self._gains = g = Gains(*columns)
        self._smoothing, self._observing = -np.expm1(-dt * np.array([g.corner, g.observer]))
        self._per_sample = dt * g.body, dt * g.scale * g.dry, dt * g.scale * g.viscous, -dt * g.ki
        self._limits = np.tile(plant.limit, (len(tunings), 1)) * [[[-1.0]], [[1.0]]]
        self._weights = np.zeros((len(tunings), _whitening(plant).shape[1]))
        self._dry = g.fixed_dry * plant.stated_friction[0]
        self._viscous = g.fixed_viscous * plant.stated_friction[1]
        self._slip, self._raw, self._sum, self._miss, self._outside = np.zeros((5, *g.kd.shape))
        self._history = np.zeros((_HISTORY, *g.kd.shape))
        age, self._between = np.divmod(np.clip(1 + plant.delay + g.wait, 1, _HISTORY - 1), 1)
        # Where in the flattened history each gain's age points, for each row that is written.
        rows = (np.arange(_HISTORY)[:, None, None] - age.astype(int)) % _HISTORY
        self._places = list(rows * age.size + np.arange(age.size).reshape(age.shape))

    def __call__(self, sample: int, q: Array, v: Array) -> Array:
        # On arrays this small, `dot` and `minimum` are much faster than `@` and `clip`.
        g, (body, dry, viscous, ki) = self._gains, self._per_sample
        position, velocity, speed, acceleration, *model = self._terms[sample]
        effort, effort_rate, mass, lightest, regressor = model
        error, raw, speed = q - position, v - velocity, speed + g.lead * acceleration
        self._slip += self._smoothing * (raw - self._slip)

        sign, s = np.tanh(speed / g.slip), self._slip + g.slope * error
        self._weights -= (body * s).dot(regressor)
        s *= lightest
        self._dry -= dry * sign * s
        self._viscous -= viscous * speed * s
        effort = g.scale * (effort + g.lead * effort_rate) + self._weights.dot(regressor.T)
        effort += self._dry * sign + self._viscous * speed

        miss = g.scale * (raw - self._raw).dot(self._rate * mass) - self._acted(sample)
        self._miss += self._smoothing * (miss - self._miss)
        self._outside += self._observing * (self._miss - self._outside)

        growth = g.scale * ki * error.dot(mass)
        feedback = self._sum + growth - g.scale * (g.kp * error + g.kd * self._slip).dot(mass)
        wanted = effort + feedback - self._outside
        command = np.minimum(np.maximum(wanted, self._limits[0]), self._limits[1])
        self._sum += growth * ((wanted - command) * growth <= 0.0)
        self._raw, self._history[sample % _HISTORY] = raw, command - effort
        return command

    def _acted(self, sample: int) -> Array:
        """The feedback whose effect has just been measured."""
        newer = self._history.take(self._places[sample % _HISTORY])
        older = self._history.take(self._places[(sample - 1) % _HISTORY])
        return newer + self._between * (older - newer)


def score_peers(plant: Plant, tunings: Sequence[Gains], late: Sequence[bool] = ()) -> Array:
    """The median error and roughness of each on the plant itself, shape (tunings, 2)."""
    late = late or [False] * len(tunings)
    runs = [run(plant, plant.rig(s, len(late)), Peers(plant, s, tunings), s, late) for s in SEEDS]
    return np.median([each.scores() for each in runs], axis=0)

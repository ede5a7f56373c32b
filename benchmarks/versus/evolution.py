"""CMA-ES over all the gains of each family, for several goals at once.

One batch of twins runs a generation of every search, since a batch costs little more than a run.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.versus.peers import FAMILIES, Gains, Peers
from benchmarks.versus.plant import Pendulum, Plant
from benchmarks.versus.trial import run
from benchmarks.versus.tunings import Record, rounded
from gp_felin_ros.arrays import Array

TUNING_SEEDS = (11, 12, 13, 14)
LATE_GROWTH = np.array([3.0, 2.0])
"""The most that one more sample of delay may multiply a smooth peer's error and roughness by."""
_PENALTY = 10.0  # steeper than any front, so that no error saved pays for a broken bound
_POWERS = {"kd": 1, "kp": 2, "ki": 3, "corner": 1, "observer": 1, "slope": 1}
_POWERS |= {"body": 2, "dry": 2, "viscous": 2}
"""Of frequency, in each gain's unit."""
_TIMES_INERTIA = ("kd", "kp", "ki", "dry", "viscous")


class Goal(NamedTuple):
    """The least error at no more than this roughness."""

    cap: float
    population: int
    robust: bool = False
    """Whether it must also bear one more sample of delay."""

    def excess(self, scores: Array, late: Array) -> Array:
        """The sum of the logarithms by which bounds are broken. Scores have shape (tunings, 2)."""
        ratios = [
            scores[:, 1] / self.cap,
            *((late / scores / LATE_GROWTH).T if self.robust else ()),
        ]
        return np.log(np.maximum(ratios, 1.0)).sum(axis=0)

    def costs(self, scores: Array, late: Array) -> Array:
        costs = np.log(scores[:, 0]) + _PENALTY * self.excess(scores, late)
        return np.where(np.isfinite(costs), costs, 1e3)


class Bench:
    """Tries tunings on a plant's twins, and counts the runs."""

    def __init__(self, plant: Plant) -> None:
        self.plant, self.evaluations = plant, 0

    def __call__(self, tunings: list[Gains], also_late: Sequence[bool], seed: int) -> Array:
        """Scores, and scores a sample later (NaN where not asked for), shape (2, tunings, 2)."""
        again = np.flatnonzero(also_late)
        batch = tunings + [tunings[index] for index in again]
        late = [False] * len(tunings) + [True] * len(again)
        twins, peers = self.plant.twins(seed, len(batch)), Peers(self.plant, seed, batch)
        scores = run(self.plant, twins, peers, seed, late).scores()
        both = np.full((2, len(tunings), 2), np.nan)
        both[0], both[1, again] = np.split(scores, [len(tunings)])
        self.evaluations += len(batch)
        return both


def faster(gains: Gains, factor: float) -> Gains:
    """With every pole of the loop moved by this factor."""
    return gains._replace(**{key: getattr(gains, key) * factor**n for key, n in _POWERS.items()})


class _Space:
    """A family's gains as coordinates of like size: logarithms, but for those that may be zero."""

    def __init__(self, plant: Plant, family: str) -> None:
        names = [*FAMILIES[family], "lead", *["scale"] * isinstance(plant, Pendulum)]
        if np.any(plant.stated_friction):
            names += ["fixed_dry", "fixed_viscous", "slip"]
        self._names, delay = list(dict.fromkeys(names)), plant.loop_delay
        self._units = {"lead": delay, "wait": delay * plant.sensors.rate}
        self._units |= {"fixed_dry": 1.0, "fixed_viscous": 1.0}

    def point(self, gains: Gains) -> Array:
        # Searching the products keeps `scale` from moving the loop's gain as well.
        values = gains._asdict() | {
            key: getattr(gains, key) * gains.scale for key in _TIMES_INERTIA
        }
        units = self._units
        return np.array(
            [values[k] / units[k] if k in units else np.log(values[k]) for k in self._names]
        )

    def gains(self, point: Array) -> Gains:
        units, named = self._units, zip(self._names, np.clip(point, -20.0, 20.0))
        values = {key: x * units[key] if key in units else np.exp(x) for key, x in named}
        scale = values.get("scale", 1.0)
        return Gains(**{k: x / scale if k in _TIMES_INERTIA else x for k, x in values.items()})


def _guesses(
    plant: Plant, family: str, records: Iterable[Record], random: np.random.Generator
) -> list[Array]:
    """Recorded tunings, carried over by the ratio of the loops' delays, and slowed at random."""
    space = _Space(plant, family)
    known = [
        faster(tuning.gains, record.loop_delay / plant.loop_delay)._replace(lead=0.0, wait=0.0)
        for record in records
        for tuning in record.tunings
        if all(getattr(tuning.gains, key) for key in FAMILIES[family] if key != "wait")
    ]
    picks, factors = random.integers(len(known), size=120), np.geomspace(0.1, 1.5, 120)
    points = np.array([space.point(faster(known[i], f)) for i, f in zip(picks, factors)])
    return list(points + 0.2 * random.normal(size=points.shape))


class _Search:
    """Of one family for one goal."""

    def __init__(
        self, space: _Space, goal: Goal, start: Array, random: np.random.Generator
    ) -> None:
        import cma

        options = {"popsize": goal.population, "verbose": -9, "seed": np.nan}
        options["randn"] = lambda *shape: random.normal(size=shape)
        self._strategy = cma.CMAEvolutionStrategy(start, 0.3, options)
        self._space, self.goal = space, goal
        self._trail = [start]

    def ask(self) -> list[Gains]:
        self._points = self._strategy.ask()
        return [self._space.gains(point) for point in self._points]

    def tell(self, scores: Array, late: Array) -> None:
        costs = self.goal.costs(scores, late)
        self._strategy.tell(self._points, costs.tolist())
        self._trail += [self._points[costs.argmin()], self._strategy.mean.copy()]

    def finalists(self) -> list[Gains]:
        """Points along the way, and the last mean at several speeds.

        One seed's luck can lead the last generations astray. And the mean lies on its bounds, so
        on other moves it may need a slightly slower loop.
        """
        mean = self._space.gains(self._strategy.mean)
        around = [faster(mean, f) for f in (1.03, 1.0, 0.98, 0.96, 0.93, 0.9, 0.85, 0.75)]
        picks = len(self._trail) - np.geomspace(1, 0.7 * len(self._trail), 20).astype(int)
        return around + [self._space.gains(self._trail[pick]) for pick in np.unique(picks)]


def evolve(
    bench: Bench, goals: list[Goal], generations: int, own: Record, records: list[Record]
) -> list[Gains]:
    """Every search's finalists. A search starts from the best of the guesses and `own` tunings."""
    plant, random, searches = bench.plant, np.random.default_rng([0, own.evaluations]), []
    for family in FAMILIES:
        space, points = _Space(plant, family), _guesses(plant, family, records, random)
        points += [space.point(each.gains) for each in own.tunings if each.gains.family == family]
        both = bench(list(map(space.gains, points)), [True] * len(points), TUNING_SEEDS[-1])
        searches += [_Search(space, g, points[g.costs(*both).argmin()], random) for g in goals]
    robust = [each.goal.robust for each in searches for _ in range(each.goal.population)]
    ends = np.cumsum([each.goal.population for each in searches])[:-1]
    for generation in range(generations):
        # The seed changes each generation, so that no tuning fits one set of moves.
        seed = TUNING_SEEDS[generation % len(TUNING_SEEDS)]
        both = bench([gains for each in searches for gains in each.ask()], robust, seed)
        for each, part in zip(searches, np.split(both, ends, axis=1)):
            each.tell(*part)
    return [Gains(*map(rounded, gains)) for each in searches for gains in each.finalists()]

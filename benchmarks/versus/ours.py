"""The package's controller in a trial."""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.versus.plant import Plant
from benchmarks.versus.trial import SEEDS, Score, run
from gp_felin_ros import Controller
from gp_felin_ros.arrays import Array

AUTO = {"k_c": "auto", "lambda": "auto"}
START = 2  # s
_EARLIER = 100  # added to a seed, for the moves of the run that saves a model


class Ours:
    def __init__(self, plant: Plant, seed: int, changes: dict[str, Any]) -> None:
        self.controller = Controller.from_parameters(plant.settings() | changes)
        self._seed, self._reference, self._rate = seed, plant.reference(seed), plant.sensors.rate
        self.said: dict[str, str] = {}
        """By kind, the first fault, notice and warning."""

    def __call__(self, sample: int, q: Array, v: Array) -> Array:
        t, controller = sample / self._rate, self.controller
        step = controller.step(t, np.column_stack([q[0], v[0]]), self._reference)
        texts = {"fault": step.fault, "notice": controller.take_notice()}
        texts |= {f"warning ({kind})": text for kind, text in controller.take_warnings().items()}
        for kind, text in texts.items():
            if text:
                self.said.setdefault(kind, f"seed {self._seed}, {t:.2f} s, {kind}: {text}")
        return np.array([step.command])


class Outcome(NamedTuple):
    """Medians over the seeds."""

    settled: Score
    start: float
    """The error of the first `START` seconds, mrad."""
    said: list[str]


def score_ours(plant: Plant, changes: dict[str, Any], saved: bool = False) -> Outcome:
    """With `saved`, each run starts from the model that a run on other moves saved."""
    settled, start, said = [], [], []
    with tempfile.TemporaryDirectory() as folder:
        for seed in SEEDS:
            model = _saved(plant, seed, changes, Path(folder, "model.npz")) if saved else {}
            ours = Ours(plant, seed, changes | model)
            result = run(plant, plant.rig(seed), ours, seed)
            settled.append(result.scores()[0])
            start.append(result.scores(0, START)[0, 0])
            said += ours.said.values()
    return Outcome(Score(*np.median(settled, axis=0).tolist()), float(np.median(start)), said)


def _saved(plant: Plant, seed: int, changes: dict[str, Any], path: Path) -> dict[str, str]:
    # The rig keeps its seed, which also draws an arm's masses: the robot must be the same.
    earlier = Ours(plant, seed + _EARLIER, changes)
    run(plant, plant.rig(seed), earlier, seed + _EARLIER)
    earlier.controller.save_model(path)
    return {"model_file": str(path)}

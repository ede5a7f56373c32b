"""A grid of parameters and seeds, run in parallel. Finished runs are kept, so a sweep resumes."""

import hashlib
import itertools
import json
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from gp_felin_ros.analysis import plotting
from gp_felin_ros.analysis.page import Page
from gp_felin_ros.analysis.summary import overall, summarise
from gp_felin_ros.analysis.wording import counted
from gp_felin_ros.configuration.system import Parameters
from gp_felin_ros.errors import InputError
from gp_felin_ros.files import write_atomically
from gp_felin_ros.recordings import simulation_bag
from gp_felin_ros.recordings.bag_recording import read_bag
from gp_felin_ros.recordings.csv_export import write_table
from gp_felin_ros.sim.loop import Simulation
from gp_felin_ros.sim.scenario import Scenario

MOST_RUNS = 100_000
_TITLES = {
    "final_rms_error": "RMS error, last fifth",
    "rms_error": "RMS error, whole run",
    "peak_effort": "Peak effort",
    "events": "Training points taken",
    "points": "Training points held",
}
METRICS = tuple(_TITLES)

Result = dict[str, Any]
"""The metrics, or a `failure`."""


class Run(NamedTuple):
    values: tuple[object, ...]
    """Its place in the grid."""
    seed: int
    parameters: Parameters
    file: Path
    """Named after all the parameters, so that a changed scenario never reuses a result."""

    def result(self) -> Result | None:
        try:
            return dict(json.loads(self.file.read_text())["result"])
        except (OSError, ValueError, KeyError, TypeError):
            return None


def plan(
    scenario: Scenario, grid: Mapping[str, Sequence[object]], seeds: int, out: Path
) -> list[Run]:
    """Every run, checked before any starts. A value that an axis repeats is run once."""
    grid = {name: list({str(value): value for value in grid[name]}.values()) for name in grid}
    if not 0 < (count := seeds * np.prod([float(len(v)) for v in grid.values()])) <= MOST_RUNS:
        raise InputError(f"a sweep takes 1 to {MOST_RUNS:,} runs, not {count:,.0f}")
    runs = []
    for values, offset in itertools.product(itertools.product(*grid.values()), range(seeds)):
        changed = scenario.changed(dict(zip(grid, values)))
        if not np.isfinite(changed.plant.duration):
            raise InputError("the scenario never ends: give --duration")
        seed = changed.plant.seed + offset
        parameters = changed.changed({"seed": seed}).parameters
        key = hashlib.sha256(json.dumps(parameters, sort_keys=True).encode()).hexdigest()[:20]
        runs.append(Run(values, seed, parameters, out / "runs" / f"{key}.json"))
    return runs


def execute(runs: Sequence[Run], jobs: int) -> Iterator[int]:
    """Run on joblib's current back end, yielding how many more are done.

    Results come back in batches and are stored here, so workers need no shared disk.
    """
    size = effective_n_jobs(jobs)
    with Parallel(jobs) as parallel:
        for start in range(0, len(runs), size):
            batch = runs[start : start + size]
            results = parallel(delayed(_simulate)(run.parameters) for run in batch)
            for run, result in zip(batch, results):
                document = {"parameters": run.parameters, "result": result}
                write_atomically(run.file, json.dumps(document))
            yield len(batch)


def _simulate(parameters: Parameters) -> Result:
    simulation = Simulation(Scenario.of(parameters))
    with tempfile.TemporaryDirectory() as folder:
        try:
            simulation_bag.record(simulation, Path(folder, "bag"), lambda _: True)
        except InputError as error:
            return {"failure": str(error)}
        summary = summarise(read_bag(Path(folder, "bag")))
    if simulation.controller.fault:
        return {"failure": simulation.controller.fault}
    return {key: summary[key] if key in summary else overall(summary, key) for key in METRICS}


def write_results(names: Sequence[str], runs: Sequence[Run], out: Path) -> list[list[object]]:
    """Write results.csv and report.html. Returns the table of medians, with its header."""
    results = [run.result() or {} for run in runs]
    columns = [*METRICS, "failure"]
    rows = ([*run.values, run.seed, *map(each.get, columns)] for run, each in zip(runs, results))
    write_table(out / "results.csv", [*names, "seed", *columns], rows)
    cells: dict[tuple[str, ...], list[Result]] = {}
    for run, result in zip(runs, results):
        cells.setdefault(tuple(map(str, run.values)), []).append(result)
    table: list[list[object]] = [[*names, *METRICS, "failed"]]
    for values, group in cells.items():
        failed = sum("failure" in each for each in group)
        table.append([*values, *(_median(group, key) for key in METRICS), failed])
    page = Page("Sweep", counted(len(runs), "run"))
    page.table([*names, *_TITLES.values(), "Failed runs"], table[1:])
    page.footnote(
        "Each figure is the median over the seeds that did not fail, and takes all joints "
        "together in their SI units. RMS is the root mean square."
    )
    with page.gallery():
        for key in ("final_rms_error", "events"):
            page.plate(_plate(names, cells, key), _TITLES[key])
    write_atomically(out / "report.html", page.html())
    return table


def _median(group: list[Result], key: str) -> float | str | None:
    """Of the runs that have this figure. A count keeps all its digits."""
    if not (known := [each[key] for each in group if each.get(key) is not None]):
        return None
    return f"{np.median(known):g}" if key in ("events", "points") else float(np.median(known))


def _plate(
    names: Sequence[str], cells: dict[tuple[str, ...], list[Result]], key: str
) -> plotting.Plate:
    """The first parameter runs along x; each setting of the others is a line."""
    figure, axes = plotting.single(False, 2.8)
    ticks = list(dict.fromkeys(values[:1] for values in cells))
    for index, rest in enumerate(dict.fromkeys(values[1:] for values in cells)):
        runs = np.array([[run.get(key) for run in cells[tick + rest]] for tick in ticks], float)
        label = ", ".join(map("=".join, zip(names[1:], rest)))
        middle = np.ma.median(np.ma.masked_invalid(runs), axis=1).filled(np.nan)
        axes.plot(middle, "-o", color=f"C{index}", label=plotting.plain(label))
        axes.plot(runs, ".", color=f"C{index}", alpha=0.4)
    axes.set_xticks(range(len(ticks)), [plotting.plain("".join(tick)) for tick in ticks])
    axes.set(xlabel="".join(names[:1]), xmargin=0.05)
    plotting.logarithmic(axes)
    return plotting.Plate(key, "Lines are medians, and faint dots are single runs.", figure)

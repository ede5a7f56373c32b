"""gp-felin sweep: a grid of in-process runs, a table and a plot."""

import argparse
import contextlib
import sys
from pathlib import Path

import joblib
from tqdm import tqdm

from gp_felin_ros.analysis import sweep
from gp_felin_ros.analysis.page import cell
from gp_felin_ros.configuration.system import parse_assignment
from gp_felin_ros.errors import InputError
from gp_felin_ros.files import refuse_to_overwrite
from gp_felin_ros.sim.scenario import Scenario


def run(arguments: argparse.Namespace) -> int:
    changes = dict(map(parse_assignment, arguments.parameters))
    if arguments.duration is not None:
        changes["duration"] = arguments.duration
    grid = dict(map(parse_assignment, arguments.grid))
    if single := [name for name, values in grid.items() if not isinstance(values, list)]:
        raise InputError(f"-g takes a list, as {single[0]}:=[1,2,4]; -p sets one value")
    if not arguments.jobs:
        raise InputError("--jobs cannot be 0")
    out = arguments.out or Path("runs", f"{Path(arguments.scenario).stem}_sweep")
    refuse_to_overwrite(out / "bag")  # a run's folder, whose report would be lost
    runs = sweep.plan(Scenario.load(arguments.scenario, changes), grid, arguments.seeds, out)
    left = [each for each in runs if each.result() is None]
    print(f"{len(runs)} runs, of which {len(runs) - len(left)} are done already")
    bar = tqdm(total=len(runs), initial=len(runs) - len(left), unit="run", disable=None)
    try:
        with bar, _back_end(arguments.dask):
            for done in sweep.execute(left, arguments.jobs):
                bar.update(done)
    except KeyboardInterrupt:
        print("gp-felin: interrupted; the same command resumes", file=sys.stderr)
        raise
    table = [list(map(cell, row)) for row in sweep.write_results(list(grid), runs, out)]
    widths = [max(map(len, column)) for column in zip(*table)]
    for row in table:
        print("  ".join(text.rjust(width) for text, width in zip(row, widths)))
    print(f"Report: {out / 'report.html'}")
    return 0


def _back_end(scheduler: str | None) -> contextlib.ExitStack:
    stack = contextlib.ExitStack()
    if scheduler:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--dask needs Dask: pip install distributed") from None
        stack.enter_context(Client(scheduler))
        stack.enter_context(joblib.parallel_backend("dask"))
    return stack

"""Clocks, tables and parallel runs."""

import itertools
import statistics
import time

from joblib import Parallel, delayed

from gp_felin_ros.control import floats

BUILD = "interpreted" if floats.__file__.endswith(".py") else "compiled"


def median_time(action, seconds=0.5, clock=time.perf_counter):
    """Of one call, over at least five calls and so many `seconds`."""
    action()
    times, end = [], time.perf_counter() + seconds
    while len(times) < 5 or time.perf_counter() < end:
        started = clock()
        action()
        times.append(clock() - started)
    return statistics.median(times)


def in_parallel(function, cases):
    """For results that do not depend on the clock."""
    return Parallel(-1)(delayed(function)(case) for case in cases)


def table(title, header, rows):
    """Print Markdown. `header` separates its cells with bars."""
    cells = header.split("|")
    print(f"\n{title}\n")
    for row in itertools.chain([cells, ["---"] * len(cells)], rows):
        texts = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row]
        print("| " + " | ".join(texts) + " |", flush=True)

"""A group's comparisons as Markdown."""

from collections.abc import Sequence

import numpy as np

from benchmarks.timing import table
from benchmarks.versus.comparison import Comparison
from benchmarks.versus.ours import START

_ERRORS = "best peer|smooth peer|ours|ours, feedback alone"
_HEADER = (
    f"plant|Hz|floor|{_ERRORS}|smooth peer's roughness, %|our roughness, %"
    "|smooth peer ÷ ours|smooth peer ÷ feedback alone"
)


def _mean(rows: Sequence[Sequence[float]]) -> list[float]:
    """Geometric, of each column."""
    with np.errstate(divide="ignore"):  # a run that ran away has a ratio of zero
        return np.exp(np.log(rows).mean(axis=0)).tolist()


def _numbers(each: Comparison) -> list[float]:
    best, smooth = (each.record.peers[label].score for label in ("best", "smooth"))
    ours, alone = each.ours.settled, each.alone.settled
    errors = [score.error for score in (best, smooth, ours, alone)]
    leads = each.lead(each.ours), each.lead(each.alone)
    return [each.floor, *errors, smooth.roughness, ours.roughness, *leads]


def _cells(numbers: list[float]) -> list[float | str]:
    floor, errors, rest = numbers[0], numbers[1:5], numbers[5:]
    return [floor, *(f"{error:.3g} ({error / floor:.1f}×)" for error in errors), *rest]


def errors(title: str, group: list[Comparison]) -> None:
    numbers = [_numbers(each) for each in group]
    rows = [[each.name, round(each.rate), *_cells(row)] for each, row in zip(group, numbers)]
    rows.append(["geometric mean", "", *_cells(_mean(numbers))])
    table(f"{title}: RMS error in mrad, and as a multiple of the floor", _HEADER, rows)
    if lines := [f"- {each.name}, {text}" for each in group for text in _remarks(each)]:
        print("", *lines, sep="\n")


def _remarks(each: Comparison) -> list[str]:
    """What the table hides: other peers, and the first thing that our controller said."""
    remarks = [
        f"peer with {label}: {error:.3g} mrad at a roughness of {roughness:.3g}%"
        for label, (_, (error, roughness), _) in each.record.peers.items()
        if label not in ("best", "smooth")
    ]
    smooth = each.record.peers["smooth"].score
    remarks += [
        f"a later search found a smooth peer with {error:.3g} mrad at {roughness:.3g}%"
        for _, (error, roughness), late in each.record.front
        if late and error < smooth.error
    ]
    outcomes = {"ours": each.ours, "feedback alone": each.alone, "from a saved model": each.saved}
    for label, outcome in outcomes.items():
        if outcome and outcome.said:
            more = f" (and {len(outcome.said) - 1} more)" if outcome.said[1:] else ""
            remarks.append(f"{label}, {outcome.said[0]}{more}")
    return remarks


def starts(title: str, group: list[Comparison]) -> None:
    saved = {each.name: (each.ours.start, each.saved) for each in group if each.saved}
    numbers = [
        [fresh, start, error, start / error] for fresh, ((error, _), start, _) in saved.values()
    ]
    rows = [
        [name, *row] for name, row in zip([*saved, "geometric mean"], [*numbers, _mean(numbers)])
    ]
    header = f"plant|first {START} s, with no model|first {START} s|settled|first ÷ settled"
    table(f"{title}, from a saved model: RMS error in mrad", header, rows)

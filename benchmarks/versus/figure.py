"""Error against roughness, one panel a plant."""

import math
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from benchmarks.versus.comparison import Comparison
from benchmarks.versus.plants import GROUPS
from benchmarks.versus.trial import Score

_COLUMNS = 6


def front(scores: list[Score]) -> list[Score]:
    """Those that no other beats in both, from the smoothest."""
    kept: list[Score] = []
    for score in sorted(scores, key=lambda each: (each.roughness, each.error)):
        if not kept or score.error < kept[-1].error:
            kept.append(score)
    return kept


def _panel(axes: Axes, each: Comparison) -> None:
    def plot(scores: list[Score], style: str, label: str, **options: object) -> None:
        errors, roughness = zip(*scores)
        axes.loglog(roughness, errors, style, label=label, **options)

    record = each.record
    plot(front([tuning.score for tuning in record.tunings]), ".-", "peers' front", color="0.3")
    plot([record.peers["smooth"].score], "s", "smooth peer", color="0.3", fillstyle="none")
    plot([record.release], "x", "release 0b95b2a", color="C1")
    plot([each.alone.settled], "o", "ours, feedback alone", color="C0", fillstyle="none")
    plot([each.ours.settled], "o", "ours", color="C0")
    axes.axhline(each.floor, color="0.6", linestyle=":", label="encoder's floor")
    group = next(key for key, plants in GROUPS.items() if each.name in plants)
    axes.set_title(f"{each.name} ({group.replace('_', ' ')})", fontsize="medium")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def draw(comparisons: list[Comparison], path: Path) -> None:
    panels = len(comparisons) + 1  # the last holds the legend
    columns, rows = min(panels, _COLUMNS), math.ceil(panels / _COLUMNS)
    figure = Figure(figsize=(3.0 * columns + 0.4, 2.6 * rows + 0.4), layout="constrained")
    for number, each in enumerate(comparisons, 1):
        _panel(figure.add_subplot(rows, columns, number), each)
    figure.supxlabel("roughness, % of the effort limit")
    figure.supylabel("RMS error, mrad")
    spare = figure.add_subplot(rows, columns, panels)
    spare.legend(*figure.axes[0].get_legend_handles_labels(), loc="center", frameon=False)
    spare.set_axis_off()
    figure.savefig(path, dpi=120)

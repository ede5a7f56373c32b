"""What all figures are made with: sizes, colours, panels and thinned lines."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from gp_felin_ros.arrays import Array
from gp_felin_ros.recordings.recording import Recording, Series

# Okabe and Ito's colours, which stay apart for colour-blind readers and in greyscale.
BLUE, GREEN, PINK, ORANGE, GREY = "#0072b2", "#009e73", "#cc79a7", "#d55e00", "#444444"
NARROW, WIDE = 4.0, 8.3
"""A page's figures, in inches. Their text of 9.5 pt is 12 px on a phone, and 15 on a laptop."""
MOST_JOINTS = 12
"""That are drawn. Tables have them all."""

_BUCKETS = 800  # about a wide figure's pixels
_MOST_MARKERS = 400  # more would merge into a band


class Plate(NamedTuple):
    name: str
    caption: str
    figure: Figure


class Panel(NamedTuple):
    """A figure that any joint may have."""

    name: str
    needs: str
    """The signal without which it is left out."""
    draw: Callable[[Axes, Recording, str], None]
    title: str
    caption: str | Callable[[Recording, str], str] = ""
    """How to read it. Whatever is said of the data is computed from them."""
    height: float = 2.4


def thin(series: Series, *others: Array) -> Array:
    """Few enough indices to draw, among them each stretch's least and greatest value."""
    count = len(series.time)
    if count <= 2 * _BUCKETS:
        return np.arange(count)
    size = -(-count // _BUCKETS)
    picks = [np.array([0, count - 1])]
    for values in (series.values, *others):
        buckets = np.pad(values, (0, -count % size), mode="edge").reshape(-1, size)
        starts, missing = size * np.arange(len(buckets)), np.isnan(buckets)
        picks.append(starts + np.where(missing, np.inf, buckets).argmin(axis=1))
        picks.append(starts + np.where(missing, -np.inf, buckets).argmax(axis=1))
    return np.unique(np.minimum(np.concatenate(picks), count - 1))


def line(axes: Axes, series: Series, label: str, color: str | None, style: str = "-") -> None:
    kept = thin(series)
    axes.plot(series.time[kept], series.values[kept], style, color=color, lw=1.0, label=label)


def plain(text: str) -> str:
    """A user's text, safe from Matplotlib's mathematics and from its hiding of `_labels`."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def grid(titles: Sequence[str], height: float = 2.8) -> tuple[Figure, list[Axes]]:
    """One panel a title, two abreast once there are more than two."""
    columns = 2 if len(titles) > 2 else 1
    rows = -(-len(titles) // columns)
    figure = Figure(figsize=(8.0, rows * height * (0.75 if rows > 1 else 1)), layout="constrained")
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(len(titles))]
    for axes, title in zip(panels, titles):
        axes.set_title(plain(title), loc="left", fontsize=10)
        _style(axes, 8)
    return figure, panels


def single(wide: bool, height: float = 2.4) -> tuple[Figure, Axes]:
    """One panel over time, for a page, which sets its title and its legend."""
    with rc_context({"figure.constrained_layout.w_pad": 0.07}):  # a browser's font may be wider
        figure = Figure(figsize=(WIDE if wide else NARROW, height), layout="constrained")
    _style(axes := figure.add_subplot(xlabel="time (s)", xmargin=0.01), 9.5)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set(size=9.5, color=GREY)
    return figure, axes


def _style(axes: Axes, size: float) -> None:
    axes.grid(color="#e6e9ed")
    axes.set_axisbelow(True)
    axes.tick_params(which="both", labelsize=size, color="#a3adb8", labelcolor=GREY)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color("#a3adb8")


def legend(figure: Figure, axes: Axes) -> None:
    """Above the panel, where it hides nothing; above its title too if the panel is narrow."""
    if not axes.get_legend_handles_labels()[1]:
        return
    above = partial(axes.legend, ncol=4, frameon=False, borderpad=0)
    if len(figure.axes) > 2:
        above(loc="lower left", bbox_to_anchor=(0, 1.15), fontsize=7, columnspacing=1.0)
    else:
        above(loc="lower right", bbox_to_anchor=(1, 1), fontsize=8)


def logarithmic(axes: Axes) -> None:
    """A log scale, unless nothing drawn is positive."""
    if any(np.any(np.asarray(drawn.get_ydata(), dtype=float) > 0) for drawn in axes.lines):
        axes.set_yscale("log", nonpositive="mask")
        label_decades(axes.yaxis)


def label_decades(axis: Axis) -> None:
    """In plain digits, since exponents are set too small to read on a phone."""

    def between(value: float, _: float) -> str:
        low, high = sorted(axis.get_view_interval())
        digits = "123456789" if high < 4.0 * low else "25" if high < 50.0 * low else ""
        return f"{value:g}" if f"{value:e}"[0] in digits else ""

    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(between)
    axis.set_tick_params(which="minor", length=0)


def mark_events(axes: Axes, recording: Recording, series: Series) -> None:
    times = recording.event_times
    times = times[:: 1 + len(times) // _MOST_MARKERS]
    if len(times):
        values, size = np.interp(times, *series), 4 if len(times) < 300 else 1.5
        axes.plot(times, values, "o", mfc="none", color=PINK, ms=size, label="training point")


def per_joint_plates(recording: Recording, wanted: Sequence[Panel]) -> Iterator[Plate]:
    """For print: each `Panel` of `wanted` as one figure of all joints."""
    for name, needs, draw, title, *_ in wanted:
        joints = [joint for joint in recording.joints if f"{joint}/{needs}" in recording]
        if not joints:
            continue
        if len(joints) > MOST_JOINTS:
            title += f" (the first {MOST_JOINTS} of {len(joints)} joints)"
        figure, panels = grid(joints[:MOST_JOINTS], 4.5 if name == "state_space" else 2.8)
        for axes, joint in zip(panels, joints):
            axes.set_xlabel("time (s)")
            draw(axes, recording, joint)
        legend(figure, panels[0])
        yield Plate(name, title, figure)

"""Plotting, comparisons, and the figures of the paper's models."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from gp_felin_ros.arrays import Array
from gp_felin_ros.control import model_file
from gp_felin_ros.gp.kernels import Compound
from gp_felin_ros.recordings.recording import Recording, Series

# Okabe and Ito's colours, which stay apart for colour-blind readers and in greyscale.
BLUE, GREEN, PINK, ORANGE, GREY = "#0072b2", "#009e73", "#cc79a7", "#d55e00", "#444444"
_BUCKETS = 1500
_MOST_MARKERS = 2000
_MOST_JOINTS = 12

Axes = Any


class Plate(NamedTuple):
    name: str
    caption: str
    figure: Figure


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
    return text.replace("$", r"\$").replace("_", " _", text.startswith("_"))


def grid(titles: Sequence[str], height: float = 2.8) -> tuple[Figure, list[Axes]]:
    """One panel a title, two abreast once there are more than two."""
    columns = 2 if len(titles) > 2 else 1
    rows = -(-len(titles) // columns)
    figure = Figure(figsize=(8.0, rows * height * (0.75 if rows > 1 else 1)), layout="constrained")
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(len(titles))]
    for axes, title in zip(panels, titles):
        axes.set_title(plain(title), loc="left", fontsize=10)
        axes.grid(alpha=0.25)
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def legend(figure: Figure, axes: Axes) -> None:
    """Above the panel, where it hides nothing; above its title too if the panel is narrow."""
    if not axes.get_legend_handles_labels()[1]:
        return
    style = {"frameon": False, "borderpad": 0}
    if len(figure.axes) > 2:
        axes.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1.15),
            ncol=4,
            fontsize=7,
            columnspacing=1.0,
            **style,
        )
    else:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=4, fontsize=8, **style)


def logarithmic(axes: Axes) -> None:
    """A log scale, unless nothing drawn is positive."""
    if any(np.any(np.asarray(drawn.get_ydata(), dtype=float) > 0) for drawn in axes.lines):
        axes.set_yscale("log", nonpositive="mask")


def _error_scale(axes: Axes, errors: Sequence[Array]) -> None:
    """Logarithmic, but not down to the zero crossings, which would squeeze the rest into a band."""
    logarithmic(axes)
    sizes = [size[size > 0] for size in map(np.abs, errors)]
    if floors := [np.percentile(size, 10) / 100 for size in sizes if len(size)]:
        axes.set_ylim(bottom=max(axes.get_ylim()[0], min(floors)))


def mark_events(axes: Axes, recording: Recording, series: Series) -> None:
    times = recording.event_times
    times = times[:: 1 + len(times) // _MOST_MARKERS]
    if len(times):
        values, size = np.interp(times, *series), 4 if len(times) < 300 else 1.5
        axes.plot(times, values, "o", mfc="none", color=PINK, ms=size, label="event")


def draw_tracking(axes: Axes, recording: Recording, joint: str) -> None:
    line(axes, recording[f"{joint}/position"], "measured", GREY)
    if f"{joint}/desired" in recording:
        line(axes, recording[f"{joint}/desired"], "desired", GREEN, "--")
    axes.set_ylabel(
        f"position ({recording.units(joint).position})" if recording.real_joints else "position"
    )


def draw_error(axes: Axes, recording: Recording, joint: str) -> None:
    if f"{joint}/error_norm" in recording:
        line(axes, recording[f"{joint}/error_norm"], "‖e‖", BLUE)
    time, error = recording[f"{joint}/error"]
    size = Series(time, np.abs(error))
    line(axes, size, "|e₁|", "#999999")
    if f"{joint}/error_bound" in recording:
        line(axes, recording[f"{joint}/error_bound"], "bound on |e₁|", ORANGE, "--")
        mark_events(axes, recording, recording[f"{joint}/error_norm"])
    axes.set_ylabel("error")
    _error_scale(axes, [error])


def draw_trigger(axes: Axes, recording: Recording, joint: str) -> None:
    line(axes, recording[f"{joint}/ratio"], "σ/|r|", BLUE)
    line(axes, recording[f"{joint}/ratio_limit"], "$k_c/β$", GREY, "--")
    mark_events(axes, recording, recording[f"{joint}/ratio_limit"])
    axes.set_ylabel("σ/|r|")
    logarithmic(axes)


def draw_state_space(axes: Axes, recording: Recording, joint: str) -> None:
    for signals, label, color, style in (
        (("position", "velocity"), "measured", "black", "-"),
        (("desired", "desired_velocity"), "desired", ORANGE, "--"),
    ):
        if all(f"{joint}/{signal}" in recording for signal in signals):
            position, velocity = (recording[f"{joint}/{signal}"] for signal in signals)
            kept = np.union1d(
                thin(position, velocity.values),
                np.arange(0, len(position.time), 1 + len(position.time) // 20_000),
            )
            path = position.values[kept], velocity.values[kept]
            # Joined up, samples that lie far apart in time would draw paths never taken.
            style = style if len(position.time) < 400_000 else ","
            axes.plot(*path, style, color=color, lw=0.8, label=label)
    if recording.model and recording.model.get("order", 0) >= 2:
        _draw_model(axes, recording, joint)
    axes.set(xlabel="position", ylabel="velocity")


def _draw_model(axes: Axes, recording: Recording, joint: str) -> None:
    """The points; for the paper's models also σ, with other states as at the newest point."""
    assert recording.model
    try:
        index = recording.model["joints"].index(joint)
        column = index * recording.model["order"]
        places = np.array(recording.model["inputs"], dtype=float)[:, [column, column + 1]]
        axes.plot(*places.T, "+", color="black", label="training point")
        gp = model_file.rebuild(recording.model)
    except (KeyError, IndexError, TypeError, ValueError):
        return
    left, right, bottom, top = extent = axes.axis()
    plane = np.meshgrid(np.linspace(left, right, 50), np.linspace(bottom, top, 50))
    points = np.tile(gp.inputs[-1], (plane[0].size, 1))
    points[:, column : column + 2] = np.stack(plane, axis=-1).reshape(-1, 2)
    if isinstance(gp.kernel, Compound):
        points[:, gp.kernel.drift.width :] = 0.0
    sigma = np.maximum(gp.predict_many(points)[1] * gp.hyper.scales[index], 1e-9)
    shading = {"norm": LogNorm(), "cmap": "viridis_r", "alpha": 0.6, "interpolation": "bilinear"}
    image = axes.imshow(sigma.reshape(50, 50), extent=extent, origin="lower", **shading)
    axes.set_aspect("auto")
    axes.figure.colorbar(image, ax=axes, label="σ")


def draw_f(axes: Axes, recording: Recording, joint: str) -> None:
    if f"{joint}/f" in recording:
        line(axes, recording[f"{joint}/f"], "true", GREY)
    line(axes, recording[f"{joint}/f_hat"], "estimate", BLUE, "--")
    axes.set_ylabel("f")


def draw_g(axes: Axes, recording: Recording, joint: str) -> None:
    if f"{joint}/g" in recording:
        line(axes, recording[f"{joint}/g"], "true", GREY)
    line(axes, recording[f"{joint}/g_hat"], "estimate", BLUE, "--")
    axes.set_ylabel("g")


def draw_effort(axes: Axes, recording: Recording, joint: str) -> None:
    line(axes, recording[f"{joint}/command"], "", BLUE)
    axes.set_ylabel("effort")


_PER_JOINT = (
    ("tracking", "position", draw_tracking, "Position."),
    ("error", "error", draw_error, "Tracking error, with the events."),
    ("trigger", "ratio", draw_trigger, "The trigger: |r| falls while σ/|r| stays below k_c/β."),
    ("state_space", "velocity", draw_state_space, "State space; with a model, its points over σ."),
    ("f", "f_hat", draw_f, "f along the path."),
    ("g", "g_hat", draw_g, "g along the path."),
    ("effort", "command", draw_effort, "Effort."),
)


def per_joint_plates(recording: Recording, wanted: Sequence[tuple[Any, ...]]) -> Iterator[Plate]:
    """Each of `wanted` is a name, the signal that it needs, a function that draws and a caption."""
    for name, needs, draw, caption in wanted:
        joints = [joint for joint in recording.joints if f"{joint}/{needs}" in recording]
        if not joints:
            continue
        if len(joints) > _MOST_JOINTS:
            caption += f" The first {_MOST_JOINTS} of {len(joints)} joints."
        figure, panels = grid(joints[:_MOST_JOINTS], 4.5 if name == "state_space" else 2.8)
        for axes, joint in zip(panels, joints):
            axes.set_xlabel("time (s)")
            draw(axes, recording, joint)
        legend(figure, panels[0])
        yield Plate(name, caption, figure)


def plates(recording: Recording) -> Iterator[Plate]:
    known_g = recording.parameters.get("controller", {}).get("model") == "known_g"
    yield from per_joint_plates(
        recording, [each for each in _PER_JOINT if not (known_g and each[0] == "g")]
    )
    if len(events := recording.event_times) > 1:
        figure, (axes,) = grid([""], 2.4)
        line(axes, Series(events[1:], np.diff(events)), "", PINK, ".")
        axes.set(xlabel="time (s)", ylabel="since the last event (s)")
        logarithmic(axes)
        yield Plate("inter_event_times", "Inter-event times.", figure)
    yield from step_time_plates(recording)


def step_time_plates(recording: Recording) -> Iterator[Plate]:
    if "step_time" in recording:
        time, seconds = recording["step_time"]
        figure, (axes,) = grid([""], 2.4)
        line(axes, Series(time, 1e6 * seconds), "", BLUE, ".")
        axes.set(xlabel="time (s)", ylabel="step time (µs)")
        logarithmic(axes)
        median, tail = np.percentile(1e6 * seconds, [50, 99.9])
        yield Plate(
            "step_times", f"Step times: median {median:.0f} µs, p99.9 {tail:.0f} µs.", figure
        )


def comparison_plates(recordings: Sequence[Recording]) -> Iterator[Plate]:
    wanted = [
        ("error", "error", "Size of the position error."),
        ("tracking", "position", "Position."),
    ]
    if len({each.interface for each in recordings}) == 1:  # else the commands share no axis
        name = "effort" if recordings[0].interface == "effort" else "command"
        wanted.append((name, "command", f"{recordings[0].command_name.capitalize()}."))
    for name, signal, caption in wanted:
        joints = list(dict.fromkeys(j for r in recordings if r.has(signal) for j in r.joints))
        if not joints:
            continue
        figure, panels = grid(joints[:_MOST_JOINTS])
        for axes, joint in zip(panels, joints):
            for index, recording in enumerate(recordings):
                if f"{joint}/{signal}" in recording:
                    time, values = recording[f"{joint}/{signal}"]
                    series = Series(time, np.abs(values) if name == "error" else values)
                    line(axes, series, plain(recording.name), f"C{index}")
            units = recordings[0].units(joint)
            unit = f" ({units.effort if name == 'effort' else units.position})"
            label = name.replace("tracking", "position") + unit * recordings[0].real_joints
            label = recordings[0].command_label(joint) if name == "command" else label
            axes.set(xlabel="time (s)", ylabel=label)
            if name == "error":
                key = f"{joint}/error"
                _error_scale(axes, [each[key].values for each in recordings if key in each])
        legend(figure, panels[0])
        yield Plate(name, caption, figure)
    if any("points" in recording for recording in recordings):
        figure, (axes,) = grid([""])
        for index, recording in enumerate(recordings):
            if "points" in recording:
                line(axes, recording["points"], plain(recording.name), f"C{index}")
        axes.set(xlabel="time (s)", ylabel="training points")
        legend(figure, axes)
        yield Plate("points", "Training points held.", figure)

"""The figures of the paper's models, of computing times, and of a comparison."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from gp_felin_ros.analysis.plotting import (
    BLUE,
    GREEN,
    GREY,
    MOST_JOINTS,
    ORANGE,
    PINK,
    Panel,
    Plate,
    grid,
    label_decades,
    legend,
    line,
    logarithmic,
    mark_events,
    per_joint_plates,
    plain,
    single,
    thin,
)
from gp_felin_ros.arrays import Array
from gp_felin_ros.control import model_file
from gp_felin_ros.gp.kernels import Compound
from gp_felin_ros.recordings.recording import Recording, Series


def _error_scale(axes: Axes, errors: Sequence[Array]) -> None:
    """Logarithmic, but not down to the zero crossings, which would squeeze the rest into a band."""
    logarithmic(axes)
    sizes = [size[size > 0] for size in map(np.abs, errors)]
    if floors := [np.percentile(size, 10) / 100 for size in sizes if len(size)]:
        axes.set_ylim(bottom=max(axes.get_ylim()[0], min(floors)))


def draw_tracking(axes: Axes, recording: Recording, joint: str) -> None:
    line(axes, recording[f"{joint}/position"], "measured", GREY)
    if f"{joint}/desired" in recording:
        line(axes, recording[f"{joint}/desired"], "reference", GREEN, "--")
    axes.set_ylabel(
        f"position ({recording.units(joint).position})" if recording.real_joints else "position"
    )


def draw_error(axes: Axes, recording: Recording, joint: str) -> None:
    if f"{joint}/error_norm" in recording:
        line(axes, recording[f"{joint}/error_norm"], "all states, ‖e‖", BLUE)
    time, error = recording[f"{joint}/error"]
    size = Series(time, np.abs(error))
    line(axes, size, "position alone", "#999999")
    if f"{joint}/error_bound" in recording:
        line(axes, recording[f"{joint}/error_bound"], "bound on the position error", ORANGE, "--")
        mark_events(axes, recording, recording[f"{joint}/error_norm"])
    axes.set_ylabel("error")
    _error_scale(axes, [error])


def draw_trigger(axes: Axes, recording: Recording, joint: str) -> None:
    line(axes, recording[f"{joint}/ratio"], "σ/|r|", BLUE)
    line(axes, recording[f"{joint}/ratio_limit"], "threshold", GREY, "--")
    mark_events(axes, recording, recording[f"{joint}/ratio_limit"])
    axes.set_ylabel("σ/|r|")
    logarithmic(axes)


def draw_state_space(axes: Axes, recording: Recording, joint: str) -> None:
    for signals, label, color, style in (
        (("position", "velocity"), "measured", "black", "-"),
        (("desired", "desired_velocity"), "reference", ORANGE, "--"),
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
            axes.plot(*path, style, color=color, lw=0.8, label=label, rasterized=style == ",")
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
    image = axes.imshow(sigma.reshape(50, 50), norm=LogNorm(), extent=extent, origin="lower")
    image.set(cmap="viridis_r", alpha=0.6, interpolation="bilinear")
    axes.set_aspect("auto")
    axes.grid(False)
    label_decades(axes.figure.colorbar(image, ax=axes, label="uncertainty σ").ax.yaxis)


def _draw_estimate(name: str, axes: Axes, recording: Recording, joint: str) -> None:
    if f"{joint}/{name}" in recording:
        line(axes, recording[f"{joint}/{name}"], "true", GREY)
    line(axes, recording[f"{joint}/{name}_hat"], "estimate", BLUE, "--")
    axes.set_ylabel(name)


draw_f, draw_g = partial(_draw_estimate, "f"), partial(_draw_estimate, "g")


def draw_effort(axes: Axes, recording: Recording, joint: str) -> None:
    line(axes, recording[f"{joint}/command"], "", BLUE)
    axes.set_ylabel("effort")


_PAPER = (
    Panel("tracking", "position", draw_tracking, "Position"),
    Panel(
        *("error", "error", draw_error, "Size of the error"),
        "On a log scale. ‖e‖ takes the errors of the position and of its derivatives together. "
        "The bound is an ultimate one: it applies once the start has died away.",
    ),
    Panel(
        *("trigger", "ratio", draw_trigger, "Uncertainty against error"),
        "σ is the model's uncertainty, and r a weighted sum of the error and its derivatives. "
        "The paper guarantees that r shrinks while σ/|r| is below the threshold, which is the gain "
        "k_c over the confidence factor β.",
    ),
    Panel(
        *("state_space", "velocity", draw_state_space, "State space"),
        "Where the recording holds the model, the shading is its uncertainty at the end.",
        3.4,
    ),
    Panel(
        *("f", "f_hat", draw_f, "f along the path"),
        "f is the drift: how the system moves without effort.",
    ),
    Panel(
        *("g", "g_hat", draw_g, "g along the path"),
        "g is the input gain: what a unit of effort adds to the drift.",
    ),
    Panel("effort", "command", draw_effort, "Effort"),
)


def paper_panels(recording: Recording) -> list[Panel]:
    known_g = recording.controller.get("model") == "known_g"
    return [each for each in _PAPER if not (known_g and each.name == "g")]


def plates(recording: Recording) -> Iterator[Plate]:
    yield from per_joint_plates(recording, paper_panels(recording))
    yield from interval_plates(recording)
    yield from step_time_plates(recording)


def interval_plates(recording: Recording) -> Iterator[Plate]:
    if len(events := recording.event_times) > 1:
        figure, axes = single(True)
        line(axes, Series(events[1:], np.diff(events)), "", PINK, ".")
        axes.set_ylabel("since the last point (s)")
        logarithmic(axes)
        yield Plate("inter_event_times", "The paper calls these the inter-event times.", figure)


def step_time_plates(recording: Recording) -> Iterator[Plate]:
    if "step_time" in recording:
        time, seconds = recording["step_time"]
        figure, axes = single(True)
        line(axes, Series(time, 1e6 * seconds), "", BLUE)
        axes.set_ylabel("computing time (µs)")
        logarithmic(axes)
        median, tail = np.percentile(1e6 * seconds, [50, 99.9])
        caption = f"From a state to its command: {median:,.0f} µs in the median, and "
        yield Plate("step_times", caption + f"at most {tail:,.0f} µs in 99.9% of samples.", figure)


def compared(recordings: Sequence[Recording]) -> list[tuple[str, str, str]]:
    """The figures of a comparison: each one's name, signal and title."""
    wanted = [("error", "error", "Size of the error"), ("tracking", "position", "Position")]
    if len({each.interface for each in recordings}) == 1:  # else the commands share no axis
        name = "effort" if recordings[0].interface == "effort" else "command"
        wanted.append((name, "command", recordings[0].command_name.capitalize()))
    return wanted


def draw_compared(axes: Axes, recordings: Sequence[Recording], joint: str, signal: str) -> None:
    """`signal` of those recordings that have it. A recording has one colour in all figures."""
    key = f"{joint}/{signal}" if joint else signal
    having = {index: each for index, each in enumerate(recordings) if key in each}
    first = next(iter(having.values()))
    for index, recording in having.items():
        time, values = recording[key]
        series = Series(time, np.abs(values) if signal == "error" else values)
        line(axes, series, plain(recording.name), f"C{index}")
    label = f"{signal} ({first.units(joint).position})"
    label = first.command_label(joint) if signal == "command" else label
    label = label if first.real_joints else first.label(signal)
    axes.set(xlabel="time (s)", ylabel=label if joint else "training points")
    if signal == "error":
        _error_scale(axes, [each[key].values for each in having.values()])


def comparison_plates(recordings: Sequence[Recording]) -> Iterator[Plate]:
    """For print."""
    for name, signal, title in compared(recordings):
        having = (j for each in recordings for j in each.joints if f"{j}/{signal}" in each)
        if joints := list(dict.fromkeys(having))[:MOST_JOINTS]:
            figure, panels = grid(joints)
            for axes, joint in zip(panels, joints):
                draw_compared(axes, recordings, joint, signal)
            legend(figure, panels[0])
            yield Plate(name, title, figure)
    if any("points" in recording for recording in recordings):
        figure, (axes,) = grid([""])
        draw_compared(axes, recordings, "", "points")
        legend(figure, axes)
        yield Plate("points", "Training points held", figure)

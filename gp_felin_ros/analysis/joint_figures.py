"""The figures of a report on real joints. Each is drawn only if the recording has what it needs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gp_felin_ros.analysis import drive_figures
from gp_felin_ros.analysis.figures import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    Axes,
    Plate,
    draw_tracking,
    line,
    logarithmic,
    mark_events,
    per_joint_plates,
    step_time_plates,
)
from gp_felin_ros.recordings.recording import Recording, Series

_TRACKING = ("tracking", "position", draw_tracking, "Position.")


def _scaled(series: Series, factor: float) -> Series:
    return Series(series.time, factor * series.values)


def draw_error(axes: Axes, recording: Recording, joint: str) -> None:
    error = _scaled(recording[f"{joint}/error"], 1e3)
    line(axes, error, "error", BLUE)
    if f"{joint}/error_bound" in recording:
        limits = axes.get_ylim()  # a wide bound must not flatten the error
        for sign, label in ((1e3, "expected bound"), (-1e3, "")):
            line(axes, _scaled(recording[f"{joint}/error_bound"], sign), label, ORANGE, ":")
        axes.set_ylim(limits)
    axes.set_ylabel(f"error (m{recording.units(joint).position})")


def draw_effort(axes: Axes, recording: Recording, joint: str) -> None:
    time, effort = series = recording[f"{joint}/command"]
    line(axes, series, "effort", BLUE)
    if limit := recording.setting("effort_limit", joint):
        for sign, label in ((1.0, "limit"), (-1.0, "")):
            line(axes, Series(time[[0, -1]], np.full(2, sign * limit)), label, ORANGE, "--")
        at_limit = np.abs(effort) >= limit
        line(
            axes,
            Series(time[at_limit], effort[at_limit]),
            "saturated" * bool(at_limit.any()),
            PINK,
            ".",
        )
    axes.set_ylabel(f"effort ({recording.units(joint).effort})")


def draw_shares(axes: Axes, recording: Recording, joint: str) -> None:
    command, observer, feedback = (
        recording[f"{joint}/{signal}"]
        for signal in ("command", "observer_effort", "feedback_effort")
    )
    learned = recording[f"{joint}/learned_effort"]
    integral = recording.parameters.get("controller", {}).get("law") == "pid"
    line(axes, observer, "integral" if integral else "observer", ORANGE)
    line(axes, feedback, "feedback", PINK)
    line(axes, learned, "learned model", BLUE)
    nominal = command.values - observer.values - feedback.values - learned.values
    limit = recording.setting("effort_limit", joint) or np.inf
    # What a limit cuts off belongs to no part.
    nominal = np.where(np.abs(command.values) < limit, nominal, np.nan)
    line(axes, Series(command.time, nominal), "nominal model", GREEN)
    axes.set_ylabel(f"effort ({recording.units(joint).effort})")


def draw_learning(axes: Axes, recording: Recording, joint: str) -> None:
    time, sigma = recording[f"{joint}/sigma"]
    inertia = 1.0 / np.abs(np.interp(time, *recording[f"{joint}/g_hat"]))
    line(axes, doubt := Series(time, sigma * inertia), "σ", BLUE)
    mark_events(axes, recording, doubt)
    axes.set_ylabel(f"σ ({recording.units(joint).effort})")
    logarithmic(axes)


def draw_bandwidth(axes: Axes, recording: Recording, joint: str) -> None:
    line(axes, recording[f"{joint}/observer_bandwidth"], "observer", GREY)
    if f"{joint}/kp" in recording:
        time, kp = recording[f"{joint}/kp"]
        line(axes, recording[f"{joint}/kd"], "$k_d$", BLUE)
        line(axes, Series(time, np.sqrt(np.abs(kp))), "$\\sqrt{k_p}$", ORANGE)
    axes.set_ylabel("gain (rad/s)")


def draw_margin(axes: Axes, recording: Recording, joint: str) -> None:
    line(axes, recording[f"{joint}/margin"], "", GREEN)
    axes.set_ylim(0.0, 1.05)
    axes.set_ylabel("modulus margin")


def draw_velocity(axes: Axes, recording: Recording, joint: str) -> None:
    line(axes, recording[f"{joint}/velocity"], "", GREY)
    axes.set_ylabel(f"velocity ({recording.units(joint).position}/s)")


def plates(recording: Recording) -> Iterator[Plate]:
    wanted: list[tuple[Any, ...]] = [("error", "error", draw_error, "Position minus reference.")]
    if recording.interface == "effort":
        wanted += _effort_plates(recording)
    else:
        wanted += [*drive_figures.wanted(recording), _TRACKING]
    if recording.has("margin"):
        caption = "How far the measured loop is from instability: 0 is unstable, and 0.4 is safe."
        wanted.append(("margin", "margin", draw_margin, caption))
    yield from per_joint_plates(recording, wanted)
    yield from step_time_plates(recording)


def _effort_plates(recording: Recording) -> list[tuple[Any, ...]]:
    wanted = [("effort", "command", draw_effort, "Effort, against its limit where that is known.")]
    if recording.has("feedback_effort"):
        caption = "What the effort is made of. As the model learns, the observer's part shrinks."
        wanted.append(("effort_shares", "feedback_effort", draw_shares, caption))
    wanted.append(_TRACKING)
    if len(recording.event_times) and recording.has("g_hat"):
        caption = "The model's uncertainty. It takes a point (an event) when that grows too large."
        wanted.append(("learning", "sigma", draw_learning, caption))
    if recording.has("observer_bandwidth"):
        caption = "The feedback's gains in force, for a unit of inertia."
        wanted.append(("bandwidth", "observer_bandwidth", draw_bandwidth, caption))
    else:
        wanted.append(("velocity", "velocity", draw_velocity, "Velocity."))
    return wanted

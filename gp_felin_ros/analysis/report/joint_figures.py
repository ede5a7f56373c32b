"""The figures of a report on real joints. Each is drawn only if the recording has what it needs."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from gp_felin_ros.analysis import figures, plotting
from gp_felin_ros.analysis.plotting import BLUE, GREEN, GREY, ORANGE, PINK, Panel, Plate, line
from gp_felin_ros.analysis.report import drive_figures
from gp_felin_ros.analysis.report.signals import (
    at_limit,
    effort_limit,
    first_and_last,
    milli,
    spans,
)
from gp_felin_ros.analysis.summary import FINAL_SHARE
from gp_felin_ros.analysis.wording import percent, quantity
from gp_felin_ros.arrays import rms
from gp_felin_ros.control.joint.feedback.design import MARGIN
from gp_felin_ros.recordings.recording import Recording, Series

_STRETCHES = 40  # of a run, each with its own RMS
_NEAR = 0.8  # of its limit, from which an effort is drawn with it


def _shade_trouble(axes: Axes, recording: Recording, joint: str) -> None:
    if f"{joint}/trouble" in recording:
        time, codes = recording[f"{joint}/trouble"]
        for start, end in spans(time, codes > 0):
            axes.axvspan(start, end, color=ORANGE, alpha=0.15, lw=1.0, label="trouble")


def draw_error(axes: Axes, recording: Recording, joint: str) -> None:
    line(axes, error := milli(recording[f"{joint}/error"]), "", BLUE)
    end = recording[f"{joint}/position"].time[-1]
    axes.axvspan((1.0 - FINAL_SHARE) * end, end, color="#edf0f3", zorder=0, label="last fifth")
    axes.update_datalim([(error.time[0], 0.0)])  # a steady error must not look like none
    _shade_trouble(axes, recording, joint)
    axes.set_ylabel(f"error (m{recording.units(joint).position})")


def draw_settling(axes: Axes, recording: Recording, joint: str) -> None:
    units = recording.units(joint)
    alike = [j for j in recording.joints if recording.units(j) == units and j != joint]
    label = plotting.plain(joint) if alike else ""
    for each in (*alike[: plotting.MOST_JOINTS], joint):
        if f"{each}/error" in recording:
            time, error = milli(recording[f"{each}/error"]).finite()
            parts = np.array_split(np.arange(len(time)), _STRETCHES)
            levels = [(time[rows].mean(), rms(error[rows])) for rows in parts if len(rows)]
            style = (label, BLUE) if each == joint else ("other joints", "#c2c9d1")
            line(axes, Series(*np.reshape(levels, (-1, 2)).T), *style)
    axes.set_ylabel(f"RMS error (m{units.position})")
    plotting.logarithmic(axes)


def draw_tracking(axes: Axes, recording: Recording, joint: str) -> None:
    figures.draw_tracking(axes, recording, joint)
    _shade_trouble(axes, recording, joint)


def draw_effort(axes: Axes, recording: Recording, joint: str) -> None:
    """The axis spans the data, so a limit is drawn only on a side where the effort comes near."""
    time, effort = series = recording[f"{joint}/command"]
    line(axes, series, "", BLUE)
    if limit := effort_limit(recording, joint):
        for sign in (1.0, -1.0):
            if np.any(sign * effort >= _NEAR * limit):
                level = Series(time[[0, -1]], np.full(2, sign * limit))
                line(axes, level, "limit" * (len(axes.lines) == 1), ORANGE, "--")
    axes.set_ylabel(f"effort ({recording.units(joint).effort})")


def _effort_caption(recording: Recording, joint: str) -> str:
    unit, (_, effort) = recording.units(joint).effort, recording[f"{joint}/command"].finite()
    peak = np.abs(effort).max(initial=0.0)
    said = f"It peaks at {quantity(peak, unit, 3)}"
    if not (limit := effort_limit(recording, joint)):
        return f"{said}. The recording states no fixed limit."
    said += f", against its limit of {quantity(limit, unit, 3)}"
    share = at_limit(effort, limit).mean() if len(effort) else 0.0
    return f"{said}, where it is for {percent(share)} of the run." if share else f"{said}."


def draw_shares(axes: Axes, recording: Recording, joint: str) -> None:
    command, observer, feedback = (
        recording[f"{joint}/{signal}"]
        for signal in ("command", "observer_effort", "feedback_effort")
    )
    learned = recording[f"{joint}/learned_effort"]
    line(axes, observer, _estimator(recording), ORANGE)
    line(axes, feedback, "feedback", PINK)
    line(axes, learned, "learned model", BLUE)
    nominal = command.values - observer.values - feedback.values - learned.values
    limit = effort_limit(recording, joint) or np.inf
    # What a limit cuts off belongs to no part.
    cut = at_limit(command.values, limit)
    if f"{joint}/trouble" in recording:
        cut |= recording[f"{joint}/trouble"].values > 0
    nominal = np.where(cut, np.nan, nominal)
    line(axes, Series(command.time, nominal), "the rest: stated model and limits", GREEN)
    if _parts_pass_limit(recording, joint):
        axes.set_ylim(*np.clip(axes.get_ylim(), -limit, limit))
    axes.set_ylabel(f"effort ({recording.units(joint).effort})")


def _parts_pass_limit(recording: Recording, joint: str) -> bool:
    """One spike that was never sent would flatten all that was."""
    limit = effort_limit(recording, joint) or np.inf
    parts = (recording[f"{joint}/{part}"].values for part in drive_figures.PARTS)
    return any(np.any(np.abs(values) > limit) for values in parts)


def _estimator(recording: Recording) -> str:
    return "integral" if recording.controller.get("law") == "pid" else "observer"


def _shares_caption(recording: Recording, joint: str) -> str:
    unit = recording.units(joint).effort
    first, last = first_and_last(recording[f"{joint}/observer_effort"])
    return (
        f"The {_estimator(recording)} makes up for what the models miss. Its part is "
        f"{quantity(first, unit)} RMS in the first fifth, and {quantity(last, unit)} in the last."
    ) + " The plot is cut off at the effort limit." * _parts_pass_limit(recording, joint)


def draw_learning(axes: Axes, recording: Recording, joint: str) -> None:
    time, sigma = recording[f"{joint}/sigma"]
    inertia = 1.0 / np.abs(np.interp(time, *recording[f"{joint}/g_hat"]))
    line(axes, spread := Series(time, sigma * inertia), "", BLUE)
    plotting.mark_events(axes, recording, spread)
    axes.set_ylabel(f"uncertainty ({recording.units(joint).effort})")
    plotting.logarithmic(axes)


def draw_bandwidth(axes: Axes, recording: Recording, joint: str) -> None:
    line(axes, recording[f"{joint}/observer_bandwidth"], "observer's bandwidth", GREY)
    if f"{joint}/kp" in recording:
        time, kp = recording[f"{joint}/kp"]
        line(axes, recording[f"{joint}/kd"], "velocity gain", BLUE)
        line(axes, Series(time, np.sqrt(np.abs(kp))), "root of the position gain", ORANGE)
    axes.set_ylabel("gain (rad/s)")


def draw_margin(axes: Axes, recording: Recording, joint: str) -> None:
    line(axes, recording[f"{joint}/margin"], "", GREEN)
    axes.axhline(MARGIN, color=GREY, ls="--", lw=1.0, label="the least that a design aims for")
    axes.set(ylim=(0.0, 1.05), ylabel="margin")


def draw_velocity(axes: Axes, recording: Recording, joint: str) -> None:
    line(axes, recording[f"{joint}/velocity"], "", GREY)
    axes.set_ylabel(f"velocity ({recording.units(joint).position}/s)")


def panels(recording: Recording) -> list[Panel]:
    """All that a joint of this recording may have."""
    if not recording.real_joints:
        return figures.paper_panels(recording)
    settling = f"The RMS over each of {_STRETCHES} stretches, on a log scale."
    wanted = [
        Panel("error", "error", draw_error, "Error", "Measured position minus reference."),
        Panel("settling", "error", draw_settling, "Error through the run", settling),
        Panel("tracking", "position", draw_tracking, "Position"),
    ]
    own = _effort_panels if recording.interface == "effort" else drive_figures.panels
    wanted += own(recording)
    if recording.has("margin"):
        caption = (
            "The modulus margin: how far the measured loop is from instability. "
            "It is 0 where the loop is unstable or not yet known."
        )
        wanted.append(Panel("margin", "margin", draw_margin, "Stability margin", caption))
    return wanted


def plates(recording: Recording) -> Iterator[Plate]:
    """For print."""
    yield from plotting.per_joint_plates(recording, panels(recording))
    yield from figures.step_time_plates(recording)


def _effort_panels(recording: Recording) -> list[Panel]:
    wanted = [Panel("effort", "command", draw_effort, "Effort", _effort_caption)]
    if all(map(recording.has, drive_figures.PARTS)):
        title = "What the effort is made of"
        wanted.append(
            Panel("effort_shares", "feedback_effort", draw_shares, title, _shares_caption)
        )
    if len(recording.event_times) and recording.has("g_hat"):
        wanted.append(drive_figures.LEARNING._replace(draw=draw_learning))
    if recording.has("observer_bandwidth"):
        title, caption = "Feedback gains", "For a unit of inertia. Higher is stiffer and noisier."
        return [*wanted, Panel("bandwidth", "observer_bandwidth", draw_bandwidth, title, caption)]
    return [*wanted, Panel("velocity", "velocity", draw_velocity, "Velocity")]

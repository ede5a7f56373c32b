"""The figures of a report that differ where the drives close a loop of their own."""

from typing import Any

import numpy as np

from gp_felin_ros.analysis.figures import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    Axes,
    line,
    logarithmic,
    mark_events,
)
from gp_felin_ros.recordings.recording import Recording, Series

_SENT = {
    "position": "The drive's position target, minus the reference.",
    "velocity": "The drive's velocity target, minus the reference's velocity.",
    "impedance": "The effort that is fed forward. The drive adds its own PD's.",
}


def _milli(series: Series) -> Series:
    return Series(series.time, 1e3 * series.values)


def draw_passed_through(axes: Axes, recording: Recording, joint: str) -> None:
    if recording.baseline and f"{joint}/error" in recording.baseline:
        line(axes, _milli(recording.baseline[f"{joint}/error"]), "passed through", GREY)
    line(axes, _milli(recording[f"{joint}/error"]), "corrected", BLUE)
    axes.set_ylabel(f"error (m{recording.units(joint).position})")


def draw_sent(axes: Axes, recording: Recording, joint: str) -> None:
    if (correction := recording.correction(joint)) is None:
        line(axes, recording[f"{joint}/command"], "", BLUE)
        axes.set_ylabel(recording.command_label(joint))
    else:
        line(axes, _milli(correction), "", BLUE)
        axes.set_ylabel(f"correction (m{recording.correction_unit(joint)})")


def draw_shares(axes: Axes, recording: Recording, joint: str) -> None:
    for signal, label, color in (
        ("observer_effort", "integral", ORANGE),
        ("feedback_effort", "proportional", PINK),
        ("learned_effort", "learned model", BLUE),
    ):
        line(axes, _milli(recording[f"{joint}/{signal}"]), label, color)
    axes.set_ylabel(f"correction (m{recording.correction_unit(joint)})")


def draw_learning(axes: Axes, recording: Recording, joint: str) -> None:
    """The signal `sigma` is scaled by the gains, so that it compares with k_c |r|."""
    time, sigma = recording[f"{joint}/sigma"]
    line(axes, doubt := Series(time, sigma / np.nanmax(sigma, initial=1e-300)), "σ", BLUE)
    mark_events(axes, recording, doubt)
    axes.set_ylabel("σ over its peak")
    logarithmic(axes)


def draw_delay(axes: Axes, recording: Recording, joint: str) -> None:
    line(axes, _milli(recording[f"{joint}/delay"]), "", GREEN)
    axes.set_ylabel("lag (ms)")


def wanted(recording: Recording) -> list[tuple[Any, ...]]:
    """As `per_joint_plates` takes them."""
    plates: list[tuple[Any, ...]] = []
    if recording.baseline:
        caption = "The error beside that of the same run with the plan passed through unchanged."
        plates.append(("passed_through", "error", draw_passed_through, caption))
    plates.append(("command", "command", draw_sent, _SENT[recording.interface]))
    if all(map(recording.has, ("observer_effort", "feedback_effort", "learned_effort"))):
        caption = "What the correction is made of. As the model learns, the integral shrinks."
        if recording.interface == "impedance":
            caption += " The drive gets it as an effort, through drive_kp."
        plates.append(("correction_shares", "feedback_effort", draw_shares, caption))
    if len(recording.event_times):
        caption = "The model's uncertainty. It takes a point (an event) when that grows too large."
        plates.append(("learning", "sigma", draw_learning, caption))
    caption = "By how much the joint trails its target, as learned, with the command's delay."
    return [*plates, ("lag", "delay", draw_delay, caption)]

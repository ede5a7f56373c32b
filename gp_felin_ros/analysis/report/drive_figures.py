"""The figures of a report that differ where the drives close a loop of their own."""

import numpy as np
from matplotlib.axes import Axes

from gp_felin_ros.analysis import plotting
from gp_felin_ros.analysis.plotting import BLUE, GREEN, GREY, ORANGE, PINK, Panel, line
from gp_felin_ros.analysis.report.signals import first_and_last, milli
from gp_felin_ros.analysis.wording import small
from gp_felin_ros.recordings.recording import Recording, Series

PARTS = ("observer_effort", "feedback_effort", "learned_effort")
_SENT = {
    "position": "The drive's position target, minus the reference.",
    "velocity": "The drive's velocity target, minus the reference's velocity.",
    "impedance": "The effort that is fed forward. The drive adds its own PD's.",
}


def draw_passed_through(axes: Axes, recording: Recording, joint: str) -> None:
    if recording.baseline and f"{joint}/error" in recording.baseline:
        line(axes, milli(recording.baseline[f"{joint}/error"]), "passed through", GREY)
    line(axes, milli(recording[f"{joint}/error"]), "corrected", BLUE)
    axes.set_ylabel(f"error (m{recording.units(joint).position})")


def draw_sent(axes: Axes, recording: Recording, joint: str) -> None:
    if (correction := recording.correction(joint)) is None:
        line(axes, recording[f"{joint}/command"], "", BLUE)
        axes.set_ylabel(recording.command_label(joint))
    else:
        line(axes, milli(correction), "", BLUE)
        axes.set_ylabel(f"correction (m{recording.correction_unit(joint)})")


def draw_shares(axes: Axes, recording: Recording, joint: str) -> None:
    labels = ("integral", "proportional", "learned model")
    for signal, label, color in zip(PARTS, labels, (ORANGE, PINK, BLUE)):
        line(axes, milli(recording[f"{joint}/{signal}"]), label, color)
    axes.set_ylabel(f"correction (m{recording.correction_unit(joint)})")


def draw_learning(axes: Axes, recording: Recording, joint: str) -> None:
    """The signal `sigma` is scaled by the gains, so that it compares with k_c |r|."""
    time, sigma = recording[f"{joint}/sigma"]
    line(axes, spread := Series(time, sigma / np.nanmax(sigma, initial=1e-300)), "", BLUE)
    plotting.mark_events(axes, recording, spread)
    axes.set_ylabel("share of its peak")
    plotting.logarithmic(axes)


def draw_delay(axes: Axes, recording: Recording, joint: str) -> None:
    line(axes, milli(recording[f"{joint}/delay"]), "", GREEN)
    axes.set_ylabel("lag (ms)")


def _shares_caption(recording: Recording, joint: str) -> str:
    unit = recording.correction_unit(joint)
    first, last = first_and_last(recording[f"{joint}/observer_effort"])
    said = (
        f"The integral makes up for what the model misses. Its part is {small(first, unit)} RMS "
        f"in the first fifth, and {small(last, unit)} in the last."
    )
    if recording.interface == "impedance":
        said += " The drive gets the sum as an effort, through drive_kp."
    return said


LEARNING = Panel(
    *("learning", "sigma", draw_learning, "The model's uncertainty"),
    "One standard deviation, on a log scale. A training point is a measurement that the model "
    "learns from.",
)


def panels(recording: Recording) -> list[Panel]:
    title = "What the drive was sent"
    wanted = [Panel("command", "command", draw_sent, title, _SENT[recording.interface])]
    if recording.baseline:
        title = "Error with and without this controller"
        caption = "The same simulation, run twice."
        wanted.append(Panel("passed_through", "error", draw_passed_through, title, caption))
    if all(map(recording.has, PARTS)):
        title = "What the correction is made of"
        wanted.append(Panel("correction_shares", PARTS[0], draw_shares, title, _shares_caption))
    if len(recording.event_times):
        wanted.append(LEARNING)
    caption = "By how much the joint trails its target, as learned, with the command's delay."
    return [*wanted, Panel("lag", "delay", draw_delay, "Lag of the drive", caption)]

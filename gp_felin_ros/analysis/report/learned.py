"""What was learned, in physical units?"""

import math
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d

from gp_felin_ros.analysis import figures
from gp_felin_ros.analysis.page import Answer, Page
from gp_felin_ros.analysis.report import physics
from gp_felin_ros.analysis.report.run import Run, Section
from gp_felin_ros.analysis.report.signals import first_and_last
from gp_felin_ros.analysis.wording import counted, quantity, rounded, small
from gp_felin_ros.errors import InputError
from gp_felin_ros.recordings.recording import Series

_QUESTION = "What was learned?"
_AVERAGED = 0.1  # s: long beside the noise, and short beside a move
_PANELS = ("effort_shares", "correction_shares", "learning")
_MEANINGS = {
    "Inertia": "Inertia and friction are those in the run's usual pose.",
    "Gravity load": "The gravity load is the effort that holds the joint still, in the pose where "
    "that is largest. With a description, all figures include what it states.",
    "Lag": "The lag is how long the drive trails a steady motion, apart from the command's delay.",
    "Offset for load": "An offset is what the target must add to overcome friction in the run's "
    "usual pose, or to hold the load in the pose where that takes most.",
}


def section(run: Run) -> Section:
    recording, law = run.recording, run.settings.get("law", "gp")
    if not run.ours:
        advice = "gp-felin fit can estimate a model from it."
        if not (recording.has("command") or recording.has("desired")):
            advice = (
                "To estimate one with gp-felin fit, log the efforts or the drives' targets too."
            )
        return _without_table(run, "The recording holds no model.", advice)
    if law != "gp":
        return _without_table(run, f"Nothing: this run has law: {law}, which does not learn.")
    if not recording.real_joints:
        return Section(Answer(_QUESTION, _drift(run)), partial(_paper, run))
    if not recording.model:
        return _without_table(run, "The model itself was not recorded.", _points(run))
    try:
        found = physics.read_model(recording)
    except InputError as error:
        reason = f"The reason: {error}."
        return _without_table(run, f"{_points(run)} The model cannot be read here.", reason)
    joint = run.joints[0]
    known = [
        f"{name.lower()} {quantity(each.value, each.unit)}"
        for name, each in found.joints[joint].items()
        if each.definite
    ]
    text = (
        f"The model of {joint}: {', '.join(known)}."
        if known
        else f"Nothing definite of {joint} yet."
    )
    if found.payload and found.payload.definite:
        text += f" At the tip: {quantity(found.payload.value, 'kg')} more than described."
    return Section(Answer(_QUESTION, text), partial(_explain, run, found))


def _without_table(run: Run, answer: str, more: str = "") -> Section:
    def explain(page: Page) -> None:
        page.prose(answer, more)
        run.show(page, run.joints[0], _PANELS)

    return Section(Answer(_QUESTION, answer), explain)


def _explain(run: Run, found: physics.Learned, page: Page) -> None:
    unused = run.settings.get("apply_model") is False
    page.prose(
        _points(run),
        "This is what it says of the joints, as it was last recorded.",
        "The run had trouble, which may have misled it." * bool(run.summary.get("troubles")),
        "It was kept out of the command." * unused,
        f"It puts {_stated(found.payload)} more at the robot's tip than the description has."
        if found.payload and found.payload.definite
        else "",
    )
    names = list(found.joints[run.joints[0]])
    rows = [
        [joint, *map(_stated, own.values()), _missed(run, joint)]
        for joint, own in found.joints.items()
    ]
    page.table(["Joint", *names, "Still missed"], rows)
    page.footnote(
        "A margin is three standard deviations by the model's own account, which can be too sure "
        "where the motion has little variety. A margin above its value leaves only a ceiling.",
        "What the model still misses is the RMS that the feedback makes up for in the last fifth: "
        "a figure may be off by about as much.",
    )
    page.footnote(*(_MEANINGS.get(name, "") for name in names))
    run.show(page, run.joints[0], _PANELS)


def _missed(run: Run, joint: str) -> str:
    """The observer's or the integral's part, with its noise averaged away."""
    recording = run.recording
    if f"{joint}/observer_effort" not in recording:
        return "–"
    time, part = recording[f"{joint}/observer_effort"].finite()
    smooth = uniform_filter1d(part, max(int(np.sum(time < _AVERAGED)), 1))
    missed = first_and_last(Series(time, smooth))[1]
    if recording.interface == "effort":
        return quantity(missed, recording.units(joint).effort)
    return small(missed, recording.correction_unit(joint))


def _stated(found: physics.Quantity) -> str:
    """To the digit that the margin leaves. None of the quantities can be negative."""
    value, margin = found.value, found.margin
    if not (margin > 0.0 and value + margin > 0.0):
        return "not determined"
    if value < margin:
        return f"under {quantity(max(value, 0.0) + margin, found.unit)}"
    decimals = max(-math.floor(math.log10(max(margin, 1e-3 * value))), 0)
    return f"{value:,.{decimals}f} ± {max(margin, 10.0**-decimals):,.{decimals}f} {found.unit}"


def _points(run: Run) -> str:
    if (taken := run.summary["events"]) is None:
        return "The recording does not say when the model learned."
    if not taken:
        return "The model took no training point in this run."
    return (
        f"The model took {counted(taken, 'training point')}, the last at "
        f"{run.summary['event_times'][-1]:.1f} s."
    )


def _drift(run: Run) -> str:
    """Only a simulation records the truth that an estimate can be held against."""
    recording, joint = run.recording, run.joints[0]
    if f"{joint}/f" not in recording:
        return f"{_points(run)} The true dynamics were not recorded, so its error is unknown."
    time, estimate = recording[f"{joint}/f_hat"]
    first, last = first_and_last(Series(time, estimate - np.interp(time, *recording[f"{joint}/f"])))
    return (
        f"{_points(run)} Its estimate of the drift f{f' of {joint}' * (len(run.joints) > 1)} is "
        f"off by {rounded(first)} RMS in the first fifth, and by {rounded(last)} in the last."
    )


def _paper(run: Run, page: Page) -> None:
    page.prose(
        "The paper's systems have no physical units. Their highest derivative is f + g·u, for a "
        "drift f, an input gain g and the effort u. A training point is a measurement that the "
        "model learns from.",
        _drift(run),
    )
    run.show(page, run.joints[0], ["state_space"])
    run.show(page, run.joints[0], ["f", "g"])
    for plate in figures.interval_plates(run.recording):
        page.plate(plate, "Time between training points")

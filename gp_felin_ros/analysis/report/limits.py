"""What limits it, and what would help?"""

from functools import partial

from gp_felin_ros.analysis import summary
from gp_felin_ros.analysis.page import Answer, Bar, Page
from gp_felin_ros.analysis.report import signals
from gp_felin_ros.analysis.report.causes import Cause, causes_of, limiting, span
from gp_felin_ros.analysis.report.run import Run, Section
from gp_felin_ros.analysis.wording import percent

_QUESTION = "What limits it?"


def section(run: Run) -> Section:
    if not (run.judged and (causes := causes_of(run, run.judged[0]))):
        lack = "there is too little error to examine" if run.judged else "there is no reference"
        answer = Answer(_QUESTION, f"The recording cannot tell: {lack}.")
        return Section(answer, partial(_without_error, run, answer.text))
    where = f", on {run.judged[0]}" * (len(run.joints) > 1)
    if cause := limiting(causes):
        text = f"{cause.name}{where}. {cause.evidence}"
    else:
        text = f"No single cause stands out{where}. {_gains(run)}"
    return Section(Answer(_QUESTION, text), partial(_explain, run, causes))


def _without_error(run: Run, text: str, page: Page) -> None:
    page.prose(text, "It does show this of the sensors.")
    rows = []
    for joint in run.recording.joints:
        position = run.recording[f"{joint}/position"].finite().values
        step, noise = signals.resolution(position), signals.white_noise(position)
        rows.append([joint, run.length(joint, step) if step else "none seen"])
        rows[-1].append(run.length(joint, noise) if noise else "none seen")
    page.table(["Joint", "Step of the position", "RMS noise, steps included"], rows)
    run.show(page, run.joints[0], ["effort", "command"])


def _explain(run: Run, causes: list[Cause], page: Page) -> None:
    joint, cause = run.judged[0], limiting(causes)
    page.prose(
        f"Each cause leaves a pattern in the error. This is how much of the error of {joint} "
        f"each pattern accounts for, over {span(run)}.",
        "The other joints have theirs under their details." * (len(run.judged) > 1),
    )
    table(page, causes)
    page.footnote("Each share is taken alone. Patterns overlap, so the shares need not add up.")
    page.subheading("What would help")
    advice = _gains(run) if not cause or run.settings.get("law", "gp") != "gp" else ""
    page.prose(cause.remedy if cause else "No pattern accounts for half the error.", advice)
    if not run.recording.real_joints and (lines := summary.guarantees(run.summary)):
        page.subheading("What the paper guarantees")
        page.prose(*lines)
    run.show(page, joint, ["effort", "command"] if run.recording.real_joints else ["trigger"])


def table(page: Page, causes: list[Cause]) -> None:
    def share(cause: Cause) -> Bar | str:
        if cause.share is None:
            return "cannot tell"
        return Bar(percent(round(cause.share, 2)), cause.share, cause is limiting(causes))

    rows = [[each.name, share(each), each.evidence] for each in causes]
    page.table(["Cause", "Share of the squared error", "What the recording shows"], rows, True)


def _gains(run: Run) -> str:
    """What is left to try, by what set the feedback."""
    settings = run.settings
    if "joints" not in settings:  # a CSV log holds the interface at most
        return "The recording does not hold the gains, so it cannot tell whether they could rise."
    if settings.get("law", "gp") != "gp":
        return f"This run has law: {settings['law']}, which learns nothing. Try law: gp."
    if not run.recording.real_joints:
        return "The paper's bound on the error falls with a higher k_c, and with less noise."
    default = "auto" if run.recording.interface != "effort" else None
    if any(settings.get(name, default) != "auto" for name in ("k_c", "lambda")):
        return "The gains are set by hand: try auto for k_c and lambda, which designs them."
    if run.recording.interface != "effort":
        return "The gains are designed for the drive's lag, so a quicker drive would allow more."
    return (
        "The gains are designed for the measured delay and noise, so more would take a shorter "
        "delay or a higher effort_noise_limit."
    )

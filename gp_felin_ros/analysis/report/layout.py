"""The page of one run: the answers, the evidence for each, and then the details."""

from itertools import islice
from pathlib import Path

from gp_felin_ros.analysis import figures, plotting, summary
from gp_felin_ros.analysis.page import Page
from gp_felin_ros.analysis.report import files, joint_figures, learned, limits, problems, tracking
from gp_felin_ros.analysis.report.causes import causes_of, limiting
from gp_felin_ros.analysis.report.run import Run
from gp_felin_ros.analysis.report.signals import period
from gp_felin_ros.analysis.wording import counted, percent, quantity, small
from gp_felin_ros.recordings.recording import Recording

_MOST_CHANGES = 1000
_MOST_CHARACTERS = 500  # of a parameter, which may be a whole robot description
_GAINS = {
    "last_kp": ("Final position gain", "1/s²"),
    "last_kd": ("Final velocity gain", "1/s"),
    "last_observer_bandwidth": ("Final observer bandwidth", "rad/s"),
}
_DRIVE_GAINS = {"last_kd": ("Final proportional gain", ""), "last_kp": ("Final integral gain", "")}


def write_report(
    recording: Recording, out: Path, figure_format: str | None = None
) -> summary.Summary:
    run = Run(recording)
    page = Page(recording.name, _subtitle(run))
    sections = [each.section(run) for each in (tracking, limits, learned, problems)]
    page.answers(each.answer for each in sections)
    for answer, explain in sections:
        page.heading(answer.question)
        explain(page)
    page.heading("Details of each joint")
    if len(run.joints) > plotting.MOST_JOINTS:
        page.prose(f"Only the first {plotting.MOST_JOINTS} here have plots.")
    for index, joint in enumerate(run.joints):
        _joint(run, page, joint, index < plotting.MOST_JOINTS)
    _recording(recording, page)
    files.write(out, page, run.summary)
    if figure_format:
        plates = (joint_figures if recording.real_joints else figures).plates(recording)
        files.write_figures(out, plates, figure_format)
    return run.summary


def _subtitle(run: Run) -> str:
    recording = run.recording
    rate = 1.0 / period(recording[f"{run.joints[0]}/position"].time)
    kind = f"{recording.interface} interface" if recording.real_joints else "the paper's controller"
    parts = [
        counted(len(run.joints), "joint"),
        f"{run.summary['duration']:,.1f} s" + f" at {quantity(rate, 'Hz', 3)}" * (rate > 0.0),
        kind * run.ours,
        "simulated" * ("plant" in recording.parameters),
    ]
    return " · ".join(filter(None, parts))


def _joint(run: Run, page: Page, joint: str, drawn: bool) -> None:
    causes = causes_of(run, joint) if joint in run.judged else []
    aside = [f"ends {summary.final_error(run.summary, joint)} off"] if joint in run.judged else []
    cause = limiting(causes)
    if any(each["joint"] == joint for each in run.summary.get("troubles", [])):
        aside.append("had trouble")
    elif cause:
        aside.append(f"main cause: {cause.name.lower()}")
    with page.fold(joint, " · ".join(aside)):
        page.facts((name, text) for name, text in _figures(run, joint).items() if text != "–")
        if causes and joint != run.judged[0]:
            limits.table(page, causes)
            page.prose(cause.remedy if cause else "")
        if drawn:
            above = {"settling", *(name for each, name in run.shown if each == joint)}
            run.show(page, joint, [name for name in run.panels if name not in above], named=False)


def _figures(run: Run, joint: str) -> dict[str, str]:
    recording, facts = run.recording, run.facts[joint]
    effort = recording.effort_unit(joint)
    found = {
        "Travel": quantity(summary.travel(facts), summary.unit_of(run.summary, joint), 3),
        "Peak error, last fifth": run.length(joint, facts.get("final_peak_error")),
        "Expected bound": run.length(joint, facts.get("final_error_bound")),
        f"Peak {recording.command_name}": quantity(facts.get("peak_effort"), effort, 3),
        "Effort limit": quantity(facts.get("effort_limit"), effort, 3),
        "Peak correction": small(facts.get("peak_correction"), recording.correction_unit(joint)),
    }
    if outside := facts.get("final_outside_bound_share"):
        found["Expected bound"] += f", passed on {percent(outside)} of samples"
    efforts = recording.interface == "effort"
    for key, (name, unit) in (_GAINS if efforts else _DRIVE_GAINS).items():
        found[name] = quantity(facts.get(key), unit, 3)
    found["Delay" if efforts else "Lag with delay"] = small(facts.get("last_delay"), "s")
    return found | {"Final stability margin": quantity(facts.get("last_margin"), "")}


def _recording(recording: Recording, page: Page) -> None:
    page.heading("How it was read")
    page.paragraphs(recording.reading)
    for node, values in recording.parameters.items():
        with page.fold(f"Parameters of the {node}"):
            page.paragraphs(f"{k}: {str(v)[:_MOST_CHARACTERS]}" for k, v in values.items())
    changes = []
    for stamp, changed in islice(recording.differences(), _MOST_CHANGES):
        changes += [[k, str(v), f"{stamp / 1e9:.3f} s"] for k, v in changed.items()]
    if changes:
        with page.fold("Parameters that changed on the way"):
            page.table(["Parameter", "Value", "Set after stamp"], changes)
    for plate in figures.step_time_plates(recording):
        with page.fold("Computing time"):
            page.plate(plate)

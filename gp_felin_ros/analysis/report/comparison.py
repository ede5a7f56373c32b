"""One page for several recordings."""

from collections.abc import Sequence
from pathlib import Path

from gp_felin_ros.analysis import figures, plotting
from gp_felin_ros.analysis.page import Page
from gp_felin_ros.analysis.report import files
from gp_felin_ros.analysis.summary import (
    Summary,
    by_unit,
    overall,
    pooled,
    summarise,
    verdict,
    worst_first,
)
from gp_felin_ros.analysis.wording import counted, quantity, rounded
from gp_felin_ros.recordings.recording import Recording

_ERRORS = {
    "final_rms_error": "RMS, last fifth",
    "rms_error": "RMS, whole run",
    "peak_error": "Peak, whole run",
}


def write_comparison(
    recordings: Sequence[Recording], out: Path, figure_format: str | None = None
) -> list[str]:
    """One page for several recordings. Returns its verdict, with the notes on reading them."""
    names = [recording.name for recording in recordings]
    for index, recording in enumerate(recordings):
        if names.count(recording.name) > 1:
            recording.name += f" ({index + 1})"
    summaries = {recording.name: summarise(recording) for recording in recordings}
    lines = _closest(summaries) + [f"{name}: {verdict(s)[0]}" for name, s in summaries.items()]
    lines += [f"{each.name}: {note}" for each in recordings for note in each.notes]
    page = Page("Comparison", counted(len(recordings), "recording"))
    page.verdict(lines)
    page.heading("How well did each track?")
    rows = [
        [
            name,
            *(pooled(s, key) for key in _ERRORS),
            s["worst_joint"],
            _effort(each, s),
            s["events"],
        ]
        for each, (name, s) in zip(recordings, summaries.items())
    ]
    titles = ["Worst joint", "Peak effort", "Training points taken"]
    page.table(["Recording", *_ERRORS.values(), *titles], rows)
    page.footnote("Errors are over all joints. RMS is the root mean square.")
    _joints(page, recordings, summaries)
    if any("points" in each for each in recordings):
        with page.fold("Training points held"):
            _plate(page, recordings, "", "points", "", True)
    page.heading("How they were read")
    page.paragraphs(line for each in recordings for line in each.reading)
    files.write(out, page, {"recordings": summaries})
    if figure_format:
        files.write_figures(out, figures.comparison_plates(recordings), figure_format)
    return lines


def _closest(summaries: dict[str, Summary]) -> list[str]:
    """One winner for each unit, since metres and radians do not compare."""
    ranks: dict[str, list[tuple[float, str]]] = {}
    for name, summary in summaries.items():
        for unit, joints in by_unit(summary).items():
            error = overall(summary, "final_rms_error", joints) or 0.0
            ranks.setdefault(unit, []).append((error, name))
    lines = []
    for unit, ranked in ranks.items():
        if len(ranked) > 1 and min(ranked)[0] > 0.0:
            (best, winner), (second, runner_up) = sorted(ranked)[:2]
            kind = {"rad": " on the turning joints", "m": " on the sliding joints"}.get(unit, "")
            lines.append(
                f"{winner} ends closest{kind * (len(ranks) > 1)}: "
                f"{rounded(second / best, 3)} times closer than {runner_up}."
                if second > best
                else f"{winner} and {runner_up} end equally close{kind * (len(ranks) > 1)}."
            )
    return lines


def _effort(recording: Recording, summary: Summary) -> str:
    peaks: dict[str, float] = {}
    for joint, facts in summary["joints"].items():
        if recording.interface == "effort" and facts.get("peak_effort") is not None:
            unit = recording.effort_unit(joint)
            peaks[unit] = max(peaks.get(unit, 0.0), facts["peak_effort"])
    return " and ".join(quantity(peak, unit, 3) for unit, peak in peaks.items()) or "–"


def _joints(page: Page, recordings: Sequence[Recording], summaries: dict[str, Summary]) -> None:
    """The first recording's worst joint stands open, and the others are folded."""
    ranked = [joint for summary in summaries.values() for joint in worst_first(summary)]
    joints = list(dict.fromkeys([*ranked, *(j for each in recordings for j in each.joints)]))

    def gallery(joint: str) -> None:
        wanted = [
            (signal, f"{title}: {joint}")
            for _, signal, title in figures.compared(recordings)
            if any(f"{joint}/{signal}" in each for each in recordings)
        ]
        with page.gallery():
            for index, (signal, title) in enumerate(wanted):
                _plate(page, recordings, joint, signal, title, index == 0 and len(wanted) % 2 == 1)

    gallery(joints[0])
    for joint in joints[1 : plotting.MOST_JOINTS]:
        with page.fold(joint):
            gallery(joint)
    if len(joints) > plotting.MOST_JOINTS:
        page.footnote(f"Only {plotting.MOST_JOINTS} of the {len(joints)} joints have plots.")


def _plate(
    page: Page, recordings: Sequence[Recording], joint: str, signal: str, title: str, wide: bool
) -> None:
    figure, axes = plotting.single(wide)
    figures.draw_compared(axes, recordings, joint, signal)
    page.plate(plotting.Plate(signal, "", figure), title)

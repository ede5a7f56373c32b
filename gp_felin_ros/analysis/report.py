"""From recordings to report.html and summary.json."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path

from gp_felin_ros.analysis import figures, joint_figures
from gp_felin_ros.analysis.page import Page, cell
from gp_felin_ros.analysis.summary import Summary, overall, summarise, verdict
from gp_felin_ros.errors import InputError
from gp_felin_ros.files import write_atomically
from gp_felin_ros.recordings.bag_reader import is_bag
from gp_felin_ros.recordings.bag_recording import read_bag
from gp_felin_ros.recordings.csv_log import read_csv
from gp_felin_ros.recordings.recording import Recording

_JOINT_COLUMNS = {
    "rms_error": "RMS error",
    "peak_error": "peak error",
    "final_rms_error": "final RMS error",
    "final_error_bound": "final bound",
    "peak_effort": "peak effort",
    "effort_limit": "effort limit",
    "peak_correction": "peak correction",
    "passed_through_final_rms_error": "final RMS error, passed through",
}
_FEEDBACK_COLUMNS = {
    "last_kp": "final kp (1/s²)",
    "last_kd": "final kd (1/s)",
    "last_observer_bandwidth": "final observer (rad/s)",
    "last_delay": "delay (s)",
    "last_margin": "modulus margin",
}
_TRIM_COLUMNS = {
    "last_kd": "final proportional gain",
    "last_kp": "final integral gain",
    "last_delay": "lag with delay (s)",
    "last_margin": "modulus margin",
}
BASELINE = "passed_through"
"""The folder, in a run's, of the same run with the plan passed through."""


def _cell(recording: Recording, joint: str, key: str, value: float | None) -> str:
    if value is None or not recording.real_joints:
        return cell(value)
    units = recording.units(joint)
    if key == "peak_correction":
        return f"{cell(1e3 * value)}\u00a0m{recording.correction_unit(joint)}"
    if "error" in key:
        return f"{1e3 * value:,.{3 if value < 0.1 else 4}g}\u00a0m{units.position}"
    return f"{cell(value)}\u00a0{units.effort if 'effort' in key else units.position}"


def open_recording(
    path: Path, namespace: str | None = None, columns: str = "", rate: float | None = None
) -> Recording:
    """A run's folder, a bag's folder, one of its files, or a CSV log."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if path.name == "metadata.yaml":
        path = path.parent
    baseline = path / BASELINE / "bag"
    if (path / "bag").is_dir():
        path = path / "bag"
    if is_bag(path):
        if columns or rate:
            raise InputError(f"--columns and --rate are for CSV logs, and {path} is a bag")
        recording = read_bag(path, namespace)
        if baseline.is_dir():
            recording.baseline = read_bag(baseline)
        return recording
    return read_csv(path, columns, rate)


def write_report(recording: Recording, out: Path, figure_format: str | None = None) -> Summary:
    summary = summarise(recording)
    page = Page(recording.name)
    page.verdict([*verdict(summary), *recording.notes])
    joints = summary["joints"]
    keys = [key for key in _JOINT_COLUMNS if any(key in facts for facts in joints.values())]
    rows = [[j, *(_cell(recording, j, key, joints[j].get(key)) for key in keys)] for j in joints]
    for row, (joint, facts) in zip(rows, joints.items()):
        row.append(_cell(recording, joint, "travel", facts["position_max"] - facts["position_min"]))
    fed = {"peak_effort": "peak feed-forward"} if recording.interface == "impedance" else {}
    page.table(["joint", *((_JOINT_COLUMNS | fed)[key] for key in keys), "travel"], rows)
    if any("last_margin" in facts for facts in joints.values()):
        titles = _FEEDBACK_COLUMNS if recording.interface == "effort" else _TRIM_COLUMNS
        rows = [[j, *(cell(joints[j].get(key)) for key in titles)] for j in joints]
        page.table(["joint", *titles.values()], rows)
    drawn = (joint_figures if recording.real_joints else figures).plates(recording)
    _add_plates(page, drawn, out, figure_format)
    page.heading("How it was read")
    page.paragraphs(recording.reading)
    if recording.parameters:
        page.heading("Parameters")
        page.table(["node", "parameter", "value", "set after stamp (s)"], _parameters(recording))
    _write(out, page, summary)
    return summary


def write_comparison(
    recordings: Sequence[Recording], out: Path, figure_format: str | None = None
) -> list[str]:
    """One page for several recordings. Returns its verdict."""
    names = [recording.name for recording in recordings]
    for index, recording in enumerate(recordings):
        if names.count(recording.name) > 1:
            recording.name += f" ({index + 1})"
    summaries = {recording.name: summarise(recording) for recording in recordings}
    errors = {name: overall(summary, "final_rms_error") for name, summary in summaries.items()}
    ranked = sorted((error, name) for name, error in errors.items() if error is not None)
    lines = [f"{name}: {verdict(summary)[0]}" for name, summary in summaries.items()]
    if len(ranked) > 1 and ranked[0][0] > 0:
        (best, winner), (second, runner_up) = ranked[:2]
        lines.insert(
            0, f"{winner} ends closest: {second / best:.3g} times closer than {runner_up}."
        )
    page = Page("Comparison")
    page.verdict([*lines, *(note for recording in recordings for note in recording.notes)])
    keys = list(_JOINT_COLUMNS)[: 5 if all(r.interface == "effort" for r in recordings) else 4]
    page.table(
        ["recording", "events", "points", *(_JOINT_COLUMNS[key] for key in keys)],
        [
            [each.name, summary["events"], summary["points"]]
            + [_cell(each, each.joints[0], key, overall(summary, key)) for key in keys]
            for each, summary in zip(recordings, summaries.values())
        ],
    )
    _add_plates(page, figures.comparison_plates(recordings), out, figure_format)
    _write(out, page, {"recordings": summaries})
    return lines


def _parameters(recording: Recording) -> Iterable[list[str]]:
    for node, values in recording.parameters.items():
        yield from ([node, name, str(value)[:500], ""] for name, value in values.items())
    before = recording.parameters.get("controller", {})
    for stamp, values in recording.changes[:1000]:
        for name, value in values.items():
            if before.get(name) != value:
                yield ["controller", name, str(value), f"{stamp / 1e9:.3f}"]
        before = dict(values)


def _add_plates(
    page: Page, plates: Iterable[figures.Plate], out: Path, figure_format: str | None
) -> None:
    for plate in plates:
        page.plate(plate)
        if figure_format:
            (out / "figures").mkdir(parents=True, exist_ok=True)
            plate.figure.savefig(out / "figures" / f"{plate.name}.{figure_format}")


def _write(out: Path, page: Page, summary: Summary) -> None:
    write_atomically(out / "summary.json", json.dumps(summary, indent=2) + "\n")
    write_atomically(out / "report.html", page.html())

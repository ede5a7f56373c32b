"""What a report reads, and what it leaves in its folder."""

import json
from collections.abc import Iterable
from pathlib import Path

from gp_felin_ros.analysis.page import Page
from gp_felin_ros.analysis.plotting import Plate
from gp_felin_ros.analysis.summary import Summary
from gp_felin_ros.errors import InputError
from gp_felin_ros.files import write_atomically
from gp_felin_ros.recordings.bag_reader import is_bag
from gp_felin_ros.recordings.bag_recording import read_bag
from gp_felin_ros.recordings.csv_log import read_csv
from gp_felin_ros.recordings.recording import Recording

BASELINE = "passed_through"
"""The folder, in a run's, of the same run with the plan passed through."""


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


def write(out: Path, page: Page, summary: Summary) -> None:
    write_atomically(out / "summary.json", json.dumps(summary, indent=2) + "\n")
    write_atomically(out / "report.html", page.html())


def write_figures(out: Path, plates: Iterable[Plate], figure_format: str) -> None:
    (out / "figures").mkdir(parents=True, exist_ok=True)
    for plate in plates:
        plate.figure.savefig(out / "figures" / f"{plate.name}.{figure_format}")

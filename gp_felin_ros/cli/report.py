"""gp-felin report: one page for a recording, or a comparison of several."""

import argparse
import itertools
from pathlib import Path

from gp_felin_ros.analysis.report import open_recording, write_comparison, write_report
from gp_felin_ros.analysis.summary import verdict
from gp_felin_ros.errors import InputError
from gp_felin_ros.recordings.csv_export import write_signals
from gp_felin_ros.terminal import print_lines


def run(arguments: argparse.Namespace) -> int:
    paths: list[Path] = arguments.recordings
    recordings = [
        open_recording(path, arguments.namespace, arguments.columns, arguments.rate)
        for path in paths
    ]
    out = arguments.out or _default_folder(paths, recordings[0].name)
    folders = [out] if len(paths) == 1 else [out / str(n + 1) for n in range(len(paths))]
    folders = folders if arguments.csv else []
    exports = [folder / name for folder in folders for name in ("signals.csv", "events.csv")]
    if clash := [path for path in exports if path.resolve() in map(Path.resolve, paths)]:
        raise InputError(f"{clash[0]} is the recording itself: pick another --out")
    if len(recordings) == 1:
        lines = verdict(write_report(recordings[0], out, arguments.figures)) + recordings[0].notes
    else:
        lines = write_comparison(recordings, out, arguments.figures)
    for recording, folder in zip(recordings, folders):
        write_signals(recording, folder)
    readings = [line for recording in recordings for line in recording.reading]
    print_lines(*lines, *readings, f"Report: {out / 'report.html'}")
    return 0


def _default_folder(paths: list[Path], name: str) -> Path:
    """A run's own folder, else a new one here."""
    if len(paths) == 1 and (paths[0] / "bag").is_dir():
        return paths[0]
    stem = f"{name}_report" if len(paths) == 1 else "comparison"
    candidates = (Path(stem if n == 1 else f"{stem}_{n}") for n in itertools.count(1))
    return next(path for path in candidates if not path.exists())

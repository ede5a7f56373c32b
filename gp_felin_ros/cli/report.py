"""gp-felin report: one page for a recording, or a comparison of several."""

import argparse
from pathlib import Path

from gp_felin_ros.analysis.report import open_recording, write_comparison, write_report
from gp_felin_ros.analysis.summary import verdict
from gp_felin_ros.errors import InputError
from gp_felin_ros.recordings.csv_export import write_signals


def run(arguments: argparse.Namespace) -> int:
    paths: list[Path] = arguments.recordings
    recordings = [
        open_recording(path, arguments.namespace, arguments.columns, arguments.rate)
        for path in paths
    ]
    out = arguments.out or _default_folder(paths, recordings[0].name)
    exports = [out / name for name in ("signals.csv", "events.csv")] if arguments.csv else []
    if clash := [path for path in exports if path.resolve() in map(Path.resolve, paths)]:
        raise InputError(f"{clash[0]} is the recording itself: pick another --out")
    if len(recordings) == 1:
        lines = verdict(write_report(recordings[0], out, arguments.figures)) + recordings[0].notes
    else:
        lines = write_comparison(recordings, out, arguments.figures)
    for index, recording in enumerate(recordings if arguments.csv else (), 1):
        write_signals(recording, out if len(recordings) == 1 else out / str(index))
    readings = [line for recording in recordings for line in recording.reading]
    print(*lines, *readings, f"Report: {out / 'report.html'}", sep="\n")
    return 0


def _default_folder(paths: list[Path], name: str) -> Path:
    """A run's own folder, else a new one here."""
    if len(paths) == 1 and (paths[0] / "bag").is_dir():
        return paths[0]
    stem = f"{name}_report" if len(paths) == 1 else "comparison"
    candidates = (Path(stem if n == 1 else f"{stem}_{n}") for n in range(1, 1 << 30))
    return next(path for path in candidates if not path.exists())

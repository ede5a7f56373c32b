"""The held-out effort error of `gp-felin fit`, beside least squares.

python -m benchmarks.fits LOG [NAME:=VALUE ...] [columns:=NAMES] [rate:=HZ] [LOG ...]
"""

import sys
from pathlib import Path

from benchmarks.timing import table
from gp_felin_ros.analysis.fitting import fit_recording
from gp_felin_ros.analysis.report import open_recording
from gp_felin_ros.configuration.system import parse_assignment


def main(*arguments):
    logs, rows = [], []
    for argument in arguments:
        if ":=" in argument:
            logs[-1][1].update([parse_assignment(argument)])
        else:
            logs.append((Path(argument), {}))
    for path, given in logs:
        reading = given.pop("columns", ""), given.pop("rate", None)
        fit = fit_recording(open_recording(path, None, *reading), given)
        for j, joint in enumerate(fit.settings.joints):
            thirds = [(each.error[j], each.least_squares[j]) for each in (fit.last, fit.first)]
            figures = [figure for ours, plain in thirds for figure in (ours, plain, ours / plain)]
            rows.append([path.name + " with a URDF" * fit.settings.described, joint, *figures])
    header = "log|joint|last third|least squares|ratio|first third|least squares|ratio"
    table("RMS effort error on a held-out third", header, rows)


if __name__ == "__main__":
    main(*sys.argv[1:])

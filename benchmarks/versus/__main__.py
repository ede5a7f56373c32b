"""The command line."""

import argparse
import sys
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

from benchmarks import versus
from benchmarks.versus import tables
from benchmarks.versus.comparison import Comparison, compare
from benchmarks.versus.ours import AUTO
from benchmarks.versus.plants import GROUPS, TITLES, Absent, chosen
from gp_felin_ros.errors import InputError


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.versus",
        description=versus.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="PLANT or GROUP", help="by default, all")
    add("--jobs", type=int, default=1, help="plants to run at once; -1 for one a core")
    add("--figure", type=Path, metavar="PATH", help="plot error against roughness")
    add("--saved", action="store_true", help="also start from a model that an earlier run saved")
    add("--rerun-peers", action="store_true", help="rather than take their recorded scores")
    add("--stated", action="store_true", help="run ours with k_c = 20 and λ = 10, not with auto")
    options = parser.parse_args()
    try:
        options.names = chosen(options.names)
    except ValueError as error:
        parser.error(str(error))
    if not options.jobs:
        parser.error("--jobs cannot be 0")
    if options.figure and not options.figure.parent.is_dir():
        parser.error(f"--figure: there is no folder {options.figure.parent}")
    return options


def _attempt(name: str, *arguments: Any) -> Comparison | str:
    try:
        return compare(name, *arguments)
    except Absent as error:
        return str(error)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def main() -> None:
    options, everything = _options(), []
    arguments = {} if options.stated else AUTO, options.rerun_peers, options.saved
    for key, plants in GROUPS.items():
        names = [name for name in options.names if name in plants]
        results = Parallel(options.jobs)(delayed(_attempt)(name, *arguments) for name in names)
        if group := [each for each in results if isinstance(each, Comparison)]:
            tables.errors(TITLES[key], group)
            if options.saved:
                tables.starts(TITLES[key], group)
        for skipped in (each for each in results if isinstance(each, str)):
            print(f"\n{skipped}")
        everything += group
    if options.figure and everything:
        from benchmarks.versus.figure import draw

        draw(everything, options.figure)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))

"""Arguments of the gp-felin command. Each subcommand's work lives in a module of its name."""

import argparse
import importlib
import sys
from collections.abc import Sequence
from pathlib import Path

from gp_felin_ros.errors import InputError
from gp_felin_ros.terminal import printable

_RECORDING = "a run's folder, a bag's folder or file, or a CSV log"


def _domain(text: str) -> int:
    if not text.isdecimal() or int(text) > 232:  # DDS derives its ports from it
        raise argparse.ArgumentTypeError(f"a ROS domain is a number from 0 to 232, not {text!r}")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gp-felin", description="Set up, simulate and inspect a robot under learning control."
    )
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text)

    def parameters(sub: argparse.ArgumentParser, text: str) -> None:
        sub.add_argument(
            "-p", dest="parameters", action="append", default=[], metavar="NAME:=VALUE", help=text
        )

    def namespace(sub: argparse.ArgumentParser, default: str | None = None) -> None:
        sub.add_argument("--namespace", default=default, metavar="NS", help="of the controller")

    def columns(sub: argparse.ArgumentParser) -> None:
        text = (
            "of a CSV log, all in order ('time (ms),pos1..6,-,tau1..6') or some ('OLD=NEW,OLD=-')"
        )
        sub.add_argument("--columns", default="", metavar="NAMES", help=text)
        sub.add_argument("--rate", type=float, metavar="HZ", help="of a CSV log that has no times")

    def xacro_arguments(sub: argparse.ArgumentParser) -> None:
        sub.add_argument("xacro_args", nargs="*", metavar="NAME:=VALUE", help="a xacro's arguments")

    def interface(sub: argparse.ArgumentParser, default: str) -> None:
        sub.add_argument(
            "--interface",
            choices=("effort", "position", "velocity", "impedance"),
            help=f"what the drives are sent; default: {default}",
        )

    init = command("init", "write a robot's parameter file, and the one for ros2_control")
    init.add_argument("robot", metavar="ROBOT", help="a URDF, xacro or MJCF file")
    xacro_arguments(init)
    interface(init, "the best that the description offers")
    parameters(init, "set a parameter, such as joints, rate, effort_limit or gravity")
    init.add_argument("--out", type=Path, metavar="FILE", help="default: ROBOT's name, with .yaml")

    sim = command("sim", "run a scenario on the nodes, and leave a bag and a report")
    sim.add_argument(
        "scenario",
        help="a URDF, xacro or MJCF; a shipped name; a parameter file; or a bag to repeat",
    )
    xacro_arguments(sim)
    interface(sim, "the scenario's")
    parameters(sim, "set a parameter; NODE.NAME picks the node")
    sim.add_argument("--duration", type=float, metavar="S", help="simulated seconds")
    sim.add_argument("--out", type=Path, metavar="DIR", help="default: a new folder under runs/")
    sim.add_argument("--in-process", action="store_true", help="run without ROS")
    sim.add_argument("--real-time", action="store_true", help="pace the run to the wall clock")
    sim.add_argument("--storage", choices=("mcap", "sqlite3"), help="of the bag; default: mcap")
    sim.add_argument("--domain-id", type=_domain, metavar="N", help="default: a free ROS domain")

    report = command("report", "make a page of one recording, or a comparison of several")
    report.add_argument("recordings", nargs="+", type=Path, metavar="RECORDING", help=_RECORDING)
    report.add_argument("--out", type=Path, metavar="DIR", help="default: the run's, or a new one")
    report.add_argument("--figures", choices=("pdf", "svg"), help="also write each figure")
    report.add_argument("--csv", action="store_true", help="also write the signals")
    namespace(report)
    columns(report)

    fit = command("fit", "learn a model from a log of positions and commands")
    fit.add_argument("recording", type=Path, metavar="RECORDING", help=_RECORDING)
    fit.add_argument("--out", type=Path, metavar="MODEL", required=True, help="the file to create")
    parameters(fit, "state a controller parameter, such as urdf, joints or inertia")
    interface(fit, "the recorded run's, or effort")
    namespace(fit)
    columns(fit)

    sweep = command("sweep", "run a grid of parameters and seeds in parallel; it resumes")
    sweep.add_argument(
        "scenario", help="a shipped name, a parameter file, or a robot's description"
    )
    sweep.add_argument(
        "-g", dest="grid", action="append", default=[], metavar="NAME:=[A,B]", help="an axis"
    )
    parameters(sweep, "set a parameter for all runs")
    sweep.add_argument("--seeds", type=int, default=1, metavar="N", help="runs a grid point")
    sweep.add_argument("--duration", type=float, metavar="S", help="simulated seconds")
    sweep.add_argument("--out", type=Path, metavar="DIR", help="default: runs/SCENARIO_sweep")
    sweep.add_argument("--jobs", type=int, default=-1, metavar="N", help="default: all cores")
    sweep.add_argument("--dask", metavar="ADDRESS", help="run on this Dask scheduler's workers")

    watch = command("watch", "show a running controller in the terminal")
    watch.add_argument("--domain-id", type=_domain, metavar="N", help="default: ROS_DOMAIN_ID")
    namespace(watch, "")

    play = command("play", "have a running controller repeat a recorded or hand-led motion")
    play.add_argument("recording", type=Path, metavar="RECORDING", help=_RECORDING)
    play.add_argument("--speed", type=float, default=1.0, metavar="X", help="times its own pace")
    play.add_argument("--whole", action="store_true", help="all of it, not only the hand-led part")
    play.add_argument("--domain-id", type=_domain, metavar="N", help="default: ROS_DOMAIN_ID")
    namespace(play, "")
    columns(play)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments, rest = parser.parse_known_args(argv)
    if rest and "xacro_args" in arguments and all(":=" in each for each in rest):
        arguments.xacro_args += rest  # they came after an option
    elif rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    try:
        return importlib.import_module(f"gp_felin_ros.cli.{arguments.command}").run(arguments)
    except (InputError, OSError) as error:
        print(*map(printable, f"gp-felin: {error}".split("\n")), sep="\n", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130

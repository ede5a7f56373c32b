"""gp-felin sim: run a scenario, and leave a bag and a report."""

import argparse
import importlib.util
import math
import re
import shutil
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path

from tqdm import tqdm

from gp_felin_ros.analysis.report import BASELINE, open_recording, write_report
from gp_felin_ros.analysis.summary import verdict
from gp_felin_ros.cli.init import changes_of, file_name
from gp_felin_ros.cli.processes import isolated_environment, start_node, stop
from gp_felin_ros.configuration.parameter_file import write_parameters
from gp_felin_ros.configuration.system import NODES, override
from gp_felin_ros.control import model_file
from gp_felin_ros.description import is_description, read_file
from gp_felin_ros.errors import InputError
from gp_felin_ros.files import refuse_to_overwrite, resolve, write_atomically
from gp_felin_ros.recordings import simulation_bag
from gp_felin_ros.recordings.bag_reader import is_bag
from gp_felin_ros.sim.loop import Change, Simulation
from gp_felin_ros.sim.scenario import Scenario, robot_setup
from gp_felin_ros.terminal import print_lines

Progress = Callable[[float], bool]
"""Told the simulated time; answers whether to go on."""

_STOP_ORDER = ("controller", "plant", "reference", "monitor", "recorder")
_MODEL_BEFORE, _PARAMETERS = "model_before.json", "parameters.yaml"
_NO_PROGRESS = 60.0  # s; far longer than the nodes take to start on a loaded machine


def run(arguments: argparse.Namespace) -> int:
    scenario, changes = _scenario(arguments)
    simulation = Simulation(scenario, changes)  # finds bad files and imports before any output
    if changes and not arguments.in_process:
        raise InputError("this run's parameters changed on the way: repeat it with --in-process")
    if not arguments.in_process and importlib.util.find_spec("rclpy") is None:
        raise InputError("rclpy is missing: source ROS 2, install the `ros` extra, or --in-process")
    out = _output_folder(arguments)
    notes = _description_notes(scenario)
    if is_description(arguments.scenario):
        text, choice = robot_setup(arguments.scenario, changes_of(arguments))
        notes += choice.notes
        file = out / file_name(arguments.scenario)
        write_atomically(file, text)
        print(f"Parameters, with the guesses marked: {file}")
    print_lines(*dict.fromkeys(notes), *_keep_model(scenario, out))
    interrupted: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: interrupted.append(received))
    duration = scenario.plant.duration
    shape = "{l_bar}{bar}| {n:.1f}/{total:.0f} s [{elapsed}<{remaining}]"
    finite = {"total": duration, "bar_format": shape} if duration < math.inf else {}
    with tqdm(unit="s", leave=False, disable=None, **finite) as bar:

        def progress(seconds: float) -> bool:
            bar.update(min(seconds, duration) - bar.n)
            return not interrupted

        if arguments.in_process:
            failure = _run_in_process(simulation, out, progress)
        else:
            failure = _run_nodes(scenario, out, arguments.domain_id, progress)
        if not (failure or interrupted):
            bar.reset()
            _run_passed_through(scenario, out / BASELINE, progress)
    if failure or interrupted:
        print(f"gp-felin: {failure or 'interrupted'}; the bag is kept", file=sys.stderr)
    try:
        recording = open_recording(out)
        recording.trusted = True  # this very command has run its macros
        print_lines(*verdict(write_report(recording, out)))
        print(f"Report: {out / 'report.html'}")
    except InputError:
        if not (failure or interrupted):
            raise
    return 128 + interrupted[0] if interrupted else int(bool(failure))


def _scenario(arguments: argparse.Namespace) -> tuple[Scenario, list[Change]]:
    """From a name, a parameter file, or the bag of a run to repeat."""
    changes = {"real_time": arguments.real_time} | changes_of(arguments)
    if arguments.duration is not None:
        changes["duration"] = arguments.duration
    if arguments.storage:
        changes["storage"] = arguments.storage
    path = Path(arguments.scenario)
    if not _is_run(path):
        return Scenario.load(arguments.scenario, changes), []
    recording = open_recording(path)
    if missing := {"controller", "plant", "reference"} - set(recording.parameters):
        raise InputError(f"{path} cannot be repeated: it lacks the parameters of {sorted(missing)}")
    shared = {"joints": recording.joints, "order": recording.controller.get("order")}
    parameters = {node: recording.parameters.get(node, shared) for node in NODES}
    return Scenario.of(override(parameters, changes)), list(recording.differences())


def _is_run(path: Path) -> bool:
    """A folder without a bag may merely share the name of a shipped scenario."""
    if path.is_dir():
        return (path / "bag").is_dir() or any(map(is_bag, filter(Path.is_file, path.iterdir())))
    return is_bag(path) or (path.name == "metadata.yaml" and _is_run(path.parent))


def _description_notes(scenario: Scenario) -> list[str]:
    """Of the controller's description, and of the plant's if that is another."""
    own, plant = scenario.controller, scenario.plant
    notes = own.description.notes if own.description else []
    if plant.mujoco_model and (plant.mujoco_model, plant.xacro_args) != (own.urdf, own.xacro_args):
        notes = notes + read_file(plant.mujoco_model, plant.xacro_args).notes
    return list(notes)


def _keep_model(scenario: Scenario, out: Path) -> list[str]:
    """The run saves over its `model_file`, which may be a real robot's."""
    if not (model := model_file.existing(scenario.controller)):
        return []
    shutil.copyfile(model, kept := out / _MODEL_BEFORE)
    return [f"The run will save over {model}. A copy of it as it was is in {kept}."]


def _output_folder(arguments: argparse.Namespace) -> Path:
    name = f"{Path(arguments.scenario).stem}_{time.strftime('%Y%m%d_%H%M%S')}"
    out: Path = arguments.out or Path("runs", name)
    entries = ["bag", "report.html", "summary.json", BASELINE, _MODEL_BEFORE]
    if not arguments.in_process:
        entries.append(_PARAMETERS)
    if is_description(arguments.scenario):
        entries.append(file_name(arguments.scenario))
    refuse_to_overwrite(*(out / entry for entry in entries))
    out.mkdir(parents=True, exist_ok=True)
    return out


def _run_in_process(simulation: Simulation, out: Path, progress: Progress) -> str:
    started, controller = time.monotonic(), simulation.controller

    def paced(seconds: float) -> bool:
        if simulation.plant.settings.real_time:
            time.sleep(max(started + seconds - time.monotonic(), 0.0))
        return progress(seconds)

    try:
        simulation_bag.record(simulation, out / "bag", paced)
    except InputError as error:
        return str(error)
    if controller.settings.model_file and len(controller.gp):
        controller.save_model(resolve(controller.settings.model_file))
    return controller.fault and f"the controller latched a fault: {controller.fault}"


def _run_passed_through(scenario: Scenario, out: Path, progress: Progress) -> None:
    """The same run as joint_trajectory_controller would make it, for the report to compare."""
    settings = scenario.controller
    if settings.command_interface == "effort" or settings.law == "pd":
        return
    unguarded = dict.fromkeys(("error_limit", "position_max", "velocity_limit"), math.inf)
    plain = {"law": "pd", "model_file": "", "position_min": -math.inf, **unguarded}
    out.mkdir()
    try:
        simulation_bag.record(Simulation(scenario.changed(plain)), out / "bag", progress)
        whole = progress(0.0)  # false after an interruption
    except InputError as error:
        whole = False
        tqdm.write(f"gp-felin: no comparison with the plan passed through: {error}", sys.stderr)
    if not whole:
        shutil.rmtree(out)


def _run_nodes(scenario: Scenario, out: Path, domain: int | None, progress: Progress) -> str:
    """Returns what went wrong, if anything."""
    wiring = {"bag": str((out / "bag").resolve()), "wait_for": ["monitor", "recorder"]}
    if scenario.plant.lockstep and scenario.controller.command_type == "trajectory":
        wiring["command_type"] = "joint_state"  # only a stamp says which state a command answers
    parameters, log_path = out / _PARAMETERS, out / "nodes.log"
    write_parameters(parameters, scenario.changed(wiring).parameters)
    processes = {}
    with (
        isolated_environment(domain) as environment,
        log_path.open("ab") as log,
        log_path.open(encoding="utf-8", errors="replace") as tail,
    ):
        print(f"Nodes run on this machine alone, with ROS_DOMAIN_ID={environment['ROS_DOMAIN_ID']}")
        failure, seconds, moved_at = "", 0.0, time.monotonic()
        try:
            for node in _STOP_ORDER:
                arguments = ["--params-file", str(parameters), "--disable-external-lib-logs"]
                processes[node] = start_node(node, arguments, environment, log)
            while progress(seconds) and all(each.poll() is None for each in processes.values()):
                time.sleep(0.1)
                for line in tail.readlines():
                    if found := re.search(r"\]: t=([\d.]+) s", line):
                        seconds, moved_at = float(found[1]), time.monotonic()
                    elif line.startswith("[ERROR]"):
                        tqdm.write(line.rstrip(), file=sys.stderr)
                        failure = "the controller latched a fault" if "fault," in line else failure
                if time.monotonic() - moved_at > _NO_PROGRESS and (domain is None):
                    failure = failure or f"no progress for {_NO_PROGRESS:.0f} s; see {log_path}"
                    break
            for node, process in processes.items():
                if process.poll() is not None and (process.returncode or node != "plant"):
                    failure = f"{node} ended with status {process.returncode}; see {log_path}"
        finally:
            for process in processes.values():
                stop(process)
        sys.stderr.writelines(line for line in tail if line.startswith("[ERROR]"))
    return failure

"""gp-felin fit: a model from a recording, and the settings to use it with."""

import argparse
from pathlib import Path
from typing import Any

from gp_felin_ros.analysis.fitting import fit_recording, verdict
from gp_felin_ros.analysis.fitting.drives import fit_drives
from gp_felin_ros.analysis.report import open_recording
from gp_felin_ros.configuration.parameter_file import parameters_yaml
from gp_felin_ros.configuration.system import parse_assignment
from gp_felin_ros.control import model_file
from gp_felin_ros.control.settings import ROBOT_SETTINGS
from gp_felin_ros.errors import InputError
from gp_felin_ros.files import refuse_to_overwrite
from gp_felin_ros.parameters import AUTO, SystemSettings
from gp_felin_ros.terminal import print_lines

_ADVICE = "Add model_file to your own settings, or start from these"


def run(arguments: argparse.Namespace) -> int:
    refuse_to_overwrite(out := arguments.out)
    recording = open_recording(
        arguments.recording, arguments.namespace, arguments.columns, arguments.rate
    )
    print_lines(*recording.reading, *recording.notes)  # before a refusal that they may explain
    recording.notes.clear()
    given = dict(map(parse_assignment, arguments.parameters))
    interface = arguments.interface or SystemSettings.one("command_interface", given)
    if interface and recording.interface not in ("effort", interface):
        raise InputError(f"the run had command_interface {recording.interface}, not {interface}")
    if (interface := interface or recording.interface) != "effort":
        controller, lines = fit_drives(recording, given | {"command_interface": interface})
        controller.save_model(out)
        print_lines(*recording.notes, *lines)
        return _offer(out, len(controller.gp), controller.settings.portable(), f"{_ADVICE}:")
    result = fit_recording(recording, given)
    model_file.save(out, result.document())
    print_lines(*recording.notes, *verdict(result))
    settings = {"k_c": AUTO, "lambda": AUTO} | result.settings.portable()
    settings = {name: settings[name] for name in ROBOT_SETTINGS} | settings
    if result.inertia_known:
        return _offer(out, len(result.gp), settings, f"{_ADVICE} and check effort_limit:")
    del settings["inertia"]
    advice = "These settings lack the inertia, which must come from another log or a data sheet:"
    return _offer(out, len(result.gp), settings, advice)


def _offer(out: Path, points: int, settings: dict[str, Any], advice: str) -> int:
    settings["model_file"] = str(out.resolve())
    settings.pop("robot_description", None)
    print(f"\nSaved {points} points. {advice}")
    print(parameters_yaml({"controller": settings}), end="")
    return 0

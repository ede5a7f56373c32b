"""Modules that have moved keep their old import paths."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "control.clock": "robot.clock",
    "control.joint_states": "robot.joint_states",
    "control.supervisor": "robot.supervisor",
    "control.trajectory": "robot.trajectory",
    "control.joint_model": "control.joint.model",
    "control.draft": "control.staged_update",
    "control.residuals": "control.triggers",
    "control.urdf": "control.joint.rigid_body",
    "experiments.bag_reader": "recordings.bag_reader",
    "experiments.bag_recording": "recordings.bag_recording",
    "experiments.bag_writer": "recordings.bag_writer",
    "experiments.cdr": "robot.cdr",
    "experiments.csv_export": "recordings.csv_export",
    "experiments.csv_header": "recordings.csv_header",
    "experiments.csv_log": "recordings.csv_log",
    "experiments.dashboard": "analysis.dashboard",
    "experiments.figures": "analysis.figures",
    "experiments.fitting": "analysis.fitting",
    "experiments.health": "robot.health",
    "experiments.identification": "analysis.identification",
    "experiments.page": "analysis.page",
    "experiments.recording": "recordings.recording",
    "experiments.report": "analysis.report",
    "experiments.simulation_bag": "recordings.simulation_bag",
    "experiments.summary": "analysis.summary",
    "experiments.sweep": "analysis.sweep",
    "experiments.telemetry": "robot.telemetry",
    "sim.parameter_file": "configuration.parameter_file",
    "sim.settings": "configuration.settings",
}
"""Old name → new name, within the package."""

_PREFIX = f"{__package__}."


class _Aliases(MetaPathFinder, Loader):
    """Gives the new module itself under the old name, so that both see the same objects."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name == _PREFIX + "experiments":  # now empty, but for its modules' old names
            return ModuleSpec(name, None, is_package=True)
        moved = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED
        return ModuleSpec(name, self) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        new = MOVED[module.__name__.removeprefix(_PREFIX)]
        sys.modules[module.__name__] = import_module(_PREFIX + new)


def install() -> None:
    sys.meta_path.append(_Aliases())

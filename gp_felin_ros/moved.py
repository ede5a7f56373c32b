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
    "control.urdf": "control.joint.rigid_body",
}
"""Old name → new name, within the package."""

_PREFIX = f"{__package__}."


class _Aliases(MetaPathFinder, Loader):
    """Gives the new module itself under the old name, so that both see the same objects."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        moved = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED
        return ModuleSpec(name, self) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        new = MOVED[module.__name__.removeprefix(_PREFIX)]
        sys.modules[module.__name__] = import_module(_PREFIX + new)


def install() -> None:
    sys.meta_path.append(_Aliases())

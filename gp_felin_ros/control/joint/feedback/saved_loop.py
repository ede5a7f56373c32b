"""The measured loop in a model file: one entry a joint, or null where nothing was measured."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gp_felin_ros.control.joint.feedback.loop import ObserverLoop
from gp_felin_ros.control.joint.feedback.loop_model import LoopModel
from gp_felin_ros.control.joint.feedback.sensors import SAVED

Entry = dict[str, float] | None

_NAMES = (*LoopModel._fields, *SAVED)
_LEAST = {"period": 1e-7, "inertia": 1e-3, "residue": -1.0, "velocity_lag": -1.0}
_MOST = {"period": 100.0, "delay": 100.0, "delay_std": 1.0, "lag": 1.0, "inertia": 1e3}
_MOST |= {"differenced": 1.0, "velocity_lag": 1.0}


def describe(loop: ObserverLoop) -> list[Entry]:
    rows = zip(loop.estimator.models, loop.sensors.saved().tolist())
    return [dict(zip(_NAMES, [*model, *sensor])) if model else None for model, sensor in rows]


def checked(entries: Any, joints: int) -> list[Entry]:
    """Raises ValueError, TypeError or KeyError if they are damaged."""
    if not isinstance(entries, list) or len(entries) != joints:
        raise ValueError("loop does not have one entry a joint")
    return [None if each is None else {n: _number(each, n) for n in _NAMES} for each in entries]


def resume(loop: ObserverLoop, entries: Sequence[Entry]) -> None:
    models = [LoopModel(*map(e.__getitem__, LoopModel._fields)) if e else None for e in entries]
    if any(entries):
        loop.resume(models, np.array([[e[name] if e else 0.0 for name in SAVED] for e in entries]))


def _number(entry: Any, name: str) -> float:
    value, least, most = float(entry[name]), _LEAST.get(name, 0.0), _MOST.get(name, 1e6)
    if not least <= value <= most:
        raise ValueError(f"the loop's {name} is {value:g}, outside {least:g} to {most:g}")
    return value

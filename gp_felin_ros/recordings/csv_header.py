"""What a log's column names mean: `time (ms)`, `pos1`, `Elbow Angle [deg]`, `elbow/command`."""

import math
import re
from typing import NamedTuple

from gp_felin_ros.errors import InputError
from gp_felin_ros.robot.telemetry import EFFORT_SIGNALS, JOINT_SIGNALS, SHARED_SIGNALS

_WORDS = {
    "time": "time t timestamp stamp elapsed",
    "position": "position pos q angle theta θ",
    "velocity": "velocity vel qd dq qdot speed omega ω",
    "command": "command cmd effort eff torque tau τ force u",
    "error": "error err",
}
_SIGNAL_OF = {word: signal for signal, words in _WORDS.items() for word in words.split()}
_DESIRED = {"des", "desired", "ref", "reference", "setpoint", "target"}
_FILLERS = {"meas", "measured", "actual", "angular", "in"}

_DEGREE, _TURN = math.pi / 180.0, 2.0 * math.pi
_LENGTHS = {"rad": 1.0, "radian": 1.0, "radians": 1.0, "mrad": 1e-3, "m": 1.0, "mm": 1e-3}
_LENGTHS |= dict.fromkeys(("deg", "degree", "degrees", "°"), _DEGREE) | {"rev": _TURN}
_UNITS = {
    "time": dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0)
    | dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3)
    | dict.fromkeys(("us", "µs", "μs", "microseconds"), 1e-6)
    | dict.fromkeys(("ns", "nanosec", "nanoseconds"), 1e-9),
    "position": _LENGTHS,
    "error": _LENGTHS,
    # A speed "in degrees" can only be in degrees a second.
    "velocity": {
        unit + per: size for unit, size in _LENGTHS.items() for per in ("", "s", "sec", "ps")
    }
    | {"dps": _DEGREE, "rpm": _TURN / 60.0},
    "command": {"nm": 1.0, "n": 1.0, "mnm": 1e-3, "ncm": 1e-2},
}


class Column(NamedTuple):
    joint: str
    """Empty for time, for signals of no joint, and for the only joint of a log."""
    signal: str
    factor: float | None
    """To SI; None where the header names no unit."""


def interpret(title: str) -> Column | None:
    """None for a column that is of no use here. An unknown unit raises InputError."""
    title = title.strip().removeprefix("'")  # the mark that keeps `=1+1` text in a spreadsheet
    joint, _, signal = title.rpartition("/")
    if (joint and signal in JOINT_SIGNALS | EFFORT_SIGNALS) or title in SHARED_SIGNALS:
        return Column(joint, signal, None)
    bracket = re.search(r"[(\[]([^()\[\]]*[^()\[\]\d][^()\[\]]*)[)\]]\s*$", title)
    name = title[: bracket.start()] if bracket else title
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    words = re.findall(r"°|[^\W\d_]+|\d+", spaced.lower())
    kinds = [index for index, word in enumerate(words) if word in _SIGNAL_OF]
    desired = bool(_DESIRED.intersection(words))
    if not kinds:
        return None
    signal = _SIGNAL_OF[words[kinds[-1]]]
    if signal == "position" and "dot" in words:
        signal = "velocity"
    if len(kinds) > 1 and signal == "command" and _SIGNAL_OF[words[kinds[0]]] != "command":
        signal, desired = _SIGNAL_OF[words[kinds[0]]], True  # `position_cmd`
    unit = re.sub(r"[^\w°]|per", "", bracket[1].lower()) if bracket else ""
    for start in range(kinds[-1] + 1, len(words)) if not bracket else ():
        if (tail := "".join(words[start:]).replace("per", "")) in _UNITS[signal]:
            unit, words = tail, words[:start]
            break
    if unit and unit not in _UNITS[signal]:
        raise InputError(
            f"the unit of {title!r} is unknown; use {', '.join(list(_UNITS[signal])[:8])}"
        )
    rest = [w for w in words if w not in _SIGNAL_OF and w not in {*_DESIRED, *_FILLERS, "dot"}]
    if (signal == "time" and rest) or (desired and signal not in ("position", "velocity")):
        return None
    factor = _UNITS[signal].get(unit)
    if desired:
        signal = "desired" if signal == "position" else "desired_velocity"
    joint = re.sub(r"_(?=\d)", "", "_".join(rest))
    return Column(f"joint{joint}" if joint.isdigit() else joint, signal, factor)

"""What one column's name means: `time (ms)`, `pos1`, `Elbow Angle [deg]`, `elbow/command`."""

import math
import re
import unicodedata
from typing import NamedTuple

from gp_felin_ros.errors import InputError
from gp_felin_ros.robot.telemetry import EFFORT_SIGNALS, JOINT_SIGNALS, SHARED_SIGNALS

_WORDS = {
    "time": "time t timestamp stamp elapsed",
    "position": "position positions pos q qpos angle theta θ",
    "velocity": "velocity velocities vel qd dq qdot qvel speed omega ω",
    "command": "effort efforts eff torque torques trq tau τ force u",
    "error": "error err",
}
_SIGNAL_OF = {word: signal for signal, words in _WORDS.items() for word in words.split()}
COMMANDS = {"command", "cmd", "commanded", "con"}
_DESIRED = {"des", "desired", "ref", "reference", "setpoint", "target", "goal", *COMMANDS}
_DESIRED |= {"tgt", "sp", "setpt", "demand", "demanded", "wanted", "planned"}
_FILTERED = {"filt", "filtered", "filter", "smooth", "smoothed", "est", "estimated"}
_FILTERED |= {"lp", "lpf", "hat"}
ACTUAL = {"meas", "measured", "actual", "act", "state", "feedback", "fbk", "present", "sensed"}
ACTUAL |= {"observed", "pv"}
_FILLERS = {"angular", "in", "raw", *ACTUAL}
_CLOCKS = re.compile(r"(ros|sim|wall|unix|sys|date|host|run)time|time(s|stamps)|epoch|ts|clock")
_SPANS = {"dt", "delta", "diff", "step", "loop", "cycle", "period", "latency", "delay", "solve"}
"""Beside one of these, a time is how long something took."""
_FOREIGN = {"tcp", "ee", "cartesian", "ext", "external", "ratio", "fraction", "limit", "max", "min"}
_FOREIGN |= {"gain", "kp", "kd", "ki", "ddot", "dd", "acc", "accel", "acceleration", "ff", "fb"}

_DEGREE, _TURN = math.pi / 180.0, 2.0 * math.pi
_LENGTHS = dict.fromkeys(("rad", "radian", "radians"), 1.0)
_LENGTHS |= {"mrad": 1e-3, "m": 1.0, "mm": 1e-3, "cm": 1e-2}
_LENGTHS |= dict.fromkeys(("deg", "degs", "degree", "degrees", "°"), _DEGREE)
_LENGTHS |= dict.fromkeys(("rev", "revs", "turns"), _TURN)
_UNITS = {
    "time": dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0)
    | dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3)
    | dict.fromkeys(("us", "µs", "μs", "usec", "micros", "microseconds"), 1e-6)
    | dict.fromkeys(("ns", "nsec", "nsecs", "nanos", "nanosec", "nanoseconds"), 1e-9),
    "position": _LENGTHS,
    "error": _LENGTHS,
    # A speed "in degrees" can only be in degrees a second.
    "velocity": {
        unit + per: size for unit, size in _LENGTHS.items() for per in ("", "s", "sec", "ps")
    }
    | {"dps": _DEGREE, "rpm": _TURN / 60.0},
    "command": {"nm": 1.0, "n": 1.0, "mnm": 1e-3, "ncm": 1e-2},
}
_UNCONVERTIBLE = {"counts", "count", "ticks", "steps", "pulses", "percent", "pct", "ma", "amps"}
_SLIDING = ("m", "mm", "cm")
MEASURED, COMMANDED, FILTERED, GUESSED = 0, 1, 2, 4
BRACKETED_UNIT = re.compile(r"[(\[]([^()\[\]]*[^()\[\]\d][^()\[\]]*)[)\]]\s*$")
"""At a title's end. Digits alone are an index, as in `q[0]`."""


class Column(NamedTuple):
    joint: str
    """Empty for time, for signals of no joint, and for the only joint of a log."""
    signal: str
    factor: float | None
    """To SI; None where the header names no unit."""
    unit: str = ""
    rank: int = MEASURED
    """Of several columns with one signal, that of the lowest rank is read."""

    @property
    def slides(self) -> bool:
        return self.signal == "position" and self.unit in _SLIDING


def interpret(title: str) -> Column | None:
    """None for a column that is of no use here. An unknown unit raises InputError."""
    title = title.strip().removeprefix("'")  # the mark that keeps `=1+1` text in a spreadsheet
    joint, _, signal = title.rpartition("/")
    if (joint and signal in JOINT_SIGNALS | EFFORT_SIGNALS) or title in SHARED_SIGNALS:
        return Column(joint, signal, None)
    bracket = BRACKETED_UNIT.search(title)
    name = title[: bracket.start()] if bracket else title
    unit = re.sub(r"[^\w°]|per", "", bracket[1].lower()) if bracket else ""
    joint, _, last = name.rpartition("/")
    if joint and (column := _from_words(words_of(last), unit, title)) and not column.joint:
        return column._replace(joint=joint) if column.signal != "time" else column
    return _from_words(words_of(name), unit, title)


def words_of(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"°|[^\W\d_]+|\d+", spaced.lower())


def _from_words(words: list[str], unit: str, title: str) -> Column | None:
    if not _SIGNAL_OF.keys() & words and (timed := _as_time(words)):
        column = _from_words(timed, unit, title)
        return column and column._replace(rank=GUESSED)
    kinds = [index for index, word in enumerate(words) if word in _SIGNAL_OF]
    # A single letter beside a whole word is a name: Yaskawa's joints include U and T.
    whole = [i for i in kinds if len(words[i]) > 1 and _SIGNAL_OF[words[i]] != "error"]
    commands = [index for index, word in enumerate(words) if word in ("command", "cmd")]
    kinds = whole or [index for index in kinds if words[index] != "t"] or commands or kinds
    if not kinds or _FOREIGN.intersection(words):
        return None
    own, before, after = words[kinds[-1]], words[: kinds[-1]], words[kinds[-1] + 1 :]
    signal = _SIGNAL_OF.get(own, "command")
    if own in ("q", "dq", "tau", "theta") and after[:1] == ["d"]:
        after[0] = "desired"
    if signal == "position" and "dot" in after:
        signal = "velocity"
    if errs := {"error", "err"}.intersection(before + after):
        if signal != "position":
            return None
        signal = "error"
    if not unit:
        unit, before, after = _unit_among(before, after, _UNITS[signal])
    if unit and unit not in _UNITS[signal]:
        raise InputError(
            f"the unit of {title!r} is unknown; use {', '.join(list(_UNITS[signal])[:8])}"
        )
    rest = before + after
    desired, rank = bool(_DESIRED.intersection(rest)), FILTERED * bool(_FILTERED.intersection(rest))
    same = {word for word in rest if len(word) > 1 and _SIGNAL_OF.get(word) == signal}
    dropped = {*_DESIRED, *_FILTERED, *_FILLERS, *errs, *same, "dot"}
    rest = [word for word in rest if word not in dropped]
    factor = _UNITS[signal].get(unit)
    if signal == "time":
        foreign = _SPANS.intersection(rest) or (own == "t" and any(map(str.isdigit, rest)))
        return None if foreign else Column("", signal, factor, unit, GUESSED if rest else rank)
    if desired and signal in ("position", "velocity"):
        signal = "desired" if signal == "position" else "desired_velocity"
    elif desired:
        rank += COMMANDED
    joint = re.sub(r"_(?=\d)", "", "_".join(rest))
    return Column(f"joint{joint}" if joint.isdigit() else joint, signal, factor, unit, rank)


def _as_time(words: list[str]) -> list[str]:
    """`walltime`, `epoch_ms` or a bare `millis`, in plain words; none if it is no time."""
    if len(words) == 1 and len(words[0]) > 1 and words[0] in _UNITS["time"]:
        return ["time", *words]
    plain = ["time" if _CLOCKS.fullmatch(word) else word for word in words]
    return plain if plain != words else []


def _unit_among(
    before: list[str], after: list[str], units: dict[str, float]
) -> tuple[str, list[str], list[str]]:
    """The unit, wherever it stands, and the other words. A single letter counts only at the end."""
    for words in (after, before):
        for length in (3, 2, 1):
            for start in range(len(words) - length + 1):
                text = "".join(word for word in words[start : start + length] if word != "per")
                last = words is after and start + length == len(words)
                known = text in units and (len(text) > 1 or last or text == "°")
                if known or text in _UNCONVERTIBLE:
                    del words[start : start + length]
                    return text, before, after
    return "", before, after

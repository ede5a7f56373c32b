"""A running controller as a screenful of text."""

import json
import math
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from contextlib import suppress

from gp_felin_ros.robot.health import OK, Verdict
from gp_felin_ros.terminal import printable

_BARS = "▁▂▃▄▅▆▇█"
_HISTORY = 24  # frames, which fit beside the table on a terminal of 100 columns
_MOTION = {"position": "position", "desired": "desired", "error": "error"}
_PAPER = _MOTION | {"sigma": "sigma", "command": "command"}
_EFFORTS = _MOTION | {"effort": "command", "outside": "outside_force"}
_DRIVES = _MOTION | {"command": "command"}
_GAINS = {"kp": "kp", "kd": "kd", "observer": "observer_bandwidth", "delay, ms": "delay"}
_DRIVE_GAINS = {"P": "kd", "I": "kp", "lag, ms": "delay"}
_SENT = {"position": "position", "velocity": "velocity", "impedance": "feed-forward effort"}


class Dashboard:
    def __init__(self) -> None:
        self._peaks: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_HISTORY))
        self._sent, self._real_joints = "", True

    def hear_parameters(self, text: str) -> None:
        """A message of controller/parameters, which says what is controlled, and by what."""
        with suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError):
            parameters = json.loads(text)["parameters"]
            self._sent = _SENT.get(parameters.get("command_interface"), "")
            self._real_joints = parameters.get("model", "joint") == "joint"

    def frame(self, states: Sequence[Mapping[str, float]], status: Sequence[Verdict]) -> list[str]:
        """`states` are the messages of controller/state since the last frame."""
        lines = [f"{'  ' if each.level == OK else '! '}{each.message}" for each in status]
        if states:
            last = defaultdict(lambda: math.nan, states[-1])
            joints = [name[:-2] for name in states[-1] if name.endswith("/r")]
            columns = _DRIVES if self._sent else _EFFORTS if self._real_joints else _PAPER
            titles, *rows = _table(last, joints, columns, 3)
            lines += [*self._heading(states, last), "", f"{titles}  peak |error|, log scale"]
            for joint, row in zip(joints, rows):
                peaks = self._peaks[joint]
                peaks.append(max(abs(state.get(f"{joint}/error", 0.0)) for state in states))
                lines.append(f"{row}  {_sparkline(peaks)}")
            if any(last[f"{joint}/margin"] > 0.0 for joint in joints):
                gains = _DRIVE_GAINS if self._sent else _GAINS
                lines += ["", *_table(last, joints, gains | {"margin": "margin"}, 4)]
        return list(map(printable, lines))

    def _heading(
        self, states: Sequence[Mapping[str, float]], last: Mapping[str, float]
    ) -> list[str]:
        points, step = last["points"], f"{1e6 * last['step_time']:.0f} µs"
        holds = 2 * sum(state.get("condition", 0.0) for state in states) >= len(states)
        if not self._real_joints:
            condition = f"βσ ≤ k_c|r| {'holds' if holds else 'is broken'}"
            return [f"  {points:.0f} points, β {last['beta']:.3g}, step {step}, {condition}"]
        doubt = "" if holds else ", and is unsure of this motion"
        held = f"{points:.0f} training point{'' if points == 1 else 's'}"
        key = '"outside" is the effort that the model does not explain'
        return [
            f"  the model holds {held}{doubt}; a step takes {step}",
            f"  SI units; {f'the command is a {self._sent}' if self._sent else key}",
        ]


def _table(
    state: Mapping[str, float], joints: Sequence[str], columns: Mapping[str, str], digits: int
) -> list[str]:
    """The titles, and a row a joint. `columns` gives each title's signal."""
    width = max(map(len, ["joint", *joints]))
    lines = [f"  {'joint':{width}}" + "".join(f"{title:>10}" for title in columns)]
    scales = [1e3 if title.endswith(", ms") else 1.0 for title in columns]
    for joint in joints:
        values = (scale * state[f"{joint}/{name}"] for scale, name in zip(scales, columns.values()))
        lines.append(f"  {joint:{width}}" + "".join(f"{each:>10.{digits}g}" for each in values))
    return lines


def _sparkline(values: Sequence[float]) -> str:
    levels = [math.log10(value) if 1e-12 < value < math.inf else -12.0 for value in values]
    low, span = min(levels), max(max(levels) - min(levels), 1.0)
    return "".join(_BARS[round((level - low) / span * (len(_BARS) - 1))] for level in levels)

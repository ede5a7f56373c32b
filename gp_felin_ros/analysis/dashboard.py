"""A running controller as a screenful of text."""

import json
import math
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from contextlib import suppress

from gp_felin_ros.robot.health import OK, Verdict

_BARS = "▁▂▃▄▅▆▇█"
_HISTORY = 24
_COLUMNS = ("position", "desired", "error", "sigma", "command")
_GAINS = {
    "kp": ("kp", 1.0),
    "kd": ("kd", 1.0),
    "observer": ("observer_bandwidth", 1.0),
    "delay, ms": ("delay", 1e3),
    "margin": ("margin", 1.0),
}
_TRIM = {"P": ("kd", 1.0), "I": ("kp", 1.0), "lag, ms": ("delay", 1e3), "margin": ("margin", 1.0)}
_SENT = {"position": "position", "velocity": "velocity", "impedance": "feed-forward effort"}


class Dashboard:
    def __init__(self) -> None:
        self._peaks: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_HISTORY))
        self._sent = ""

    def hear_parameters(self, text: str) -> None:
        """A message of controller/parameters, which says what the drives are sent."""
        with suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError):
            self._sent = _SENT.get(json.loads(text)["parameters"].get("command_interface"), "")

    def frame(self, states: Sequence[Mapping[str, float]], status: Sequence[Verdict]) -> list[str]:
        """`states` are the messages of controller/state since the last frame."""
        lines = [f"{'  ' if each.level == OK else '! '}{each.message}" for each in status]
        if states:
            last = defaultdict(lambda: math.nan, states[-1])
            joints = [name[:-2] for name in states[-1] if name.endswith("/r")]
            holding = 2 * sum(state.get("condition", 0.0) for state in states) >= len(states)
            width = max(map(len, ["joint", *joints]))
            titles = "".join(f"{title:>10}" for title in _COLUMNS)
            lines += [
                f"  {last['points']:.0f} points, β {last['beta']:.3g}, "
                f"step {1e6 * last['step_time']:.0f} µs, "
                f"βσ ≤ k_c|r| {'holds' if holding else 'is broken'}"
                + f"; the command is a {self._sent}"
                * bool(self._sent),
                "",
                f"  {'joint':{width}}{titles}  peak |error|, log scale",
            ]
            for joint in joints:
                peaks = self._peaks[joint]
                peaks.append(max(abs(state.get(f"{joint}/error", 0.0)) for state in states))
                values = "".join(f"{last[f'{joint}/{name}']:>10.3g}" for name in _COLUMNS)
                lines.append(f"  {joint:{width}}{values}  {_sparkline(peaks)}")
            lines += self._feedback(last, joints, width)
        # Names come from the network, and must not steer the terminal.
        return ["".join(c if c.isprintable() else "?" for c in line) for line in lines]

    def _feedback(self, last: Mapping[str, float], joints: Sequence[str], width: int) -> list[str]:
        """The gains in force, if the controller publishes a margin for them."""
        if not any(last[f"{joint}/margin"] > 0.0 for joint in joints):
            return []
        gains = _TRIM if self._sent else _GAINS
        lines = ["", f"  {'joint':{width}}" + "".join(f"{t:>10}" for t in gains)]
        for joint in joints:
            values = (last[f"{joint}/{name}"] * scale for name, scale in gains.values())
            lines.append(f"  {joint:{width}}" + "".join(f"{each:>10.4g}" for each in values))
        return lines


def _sparkline(values: Sequence[float]) -> str:
    levels = [math.log10(value) if 1e-12 < value < math.inf else -12.0 for value in values]
    low, span = min(levels), max(max(levels) - min(levels), 1.0)
    return "".join(_BARS[round((level - low) / span * (len(_BARS) - 1))] for level in levels)

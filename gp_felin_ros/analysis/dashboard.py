"""A running controller as a screenful of text."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence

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


class Dashboard:
    def __init__(self) -> None:
        self._peaks: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_HISTORY))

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
                f"βσ ≤ k_c|r| {'holds' if holding else 'is broken'}",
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

    @staticmethod
    def _feedback(last: Mapping[str, float], joints: Sequence[str], width: int) -> list[str]:
        """The gains in force, if the controller publishes a margin for them."""
        if not any(last[f"{joint}/margin"] > 0.0 for joint in joints):
            return []
        lines = ["", f"  {'joint':{width}}" + "".join(f"{t:>10}" for t in _GAINS)]
        for joint in joints:
            values = (last[f"{joint}/{name}"] * scale for name, scale in _GAINS.values())
            lines.append(f"  {joint:{width}}" + "".join(f"{each:>10.4g}" for each in values))
        return lines


def _sparkline(values: Sequence[float]) -> str:
    levels = [math.log10(value) if 1e-12 < value < math.inf else -12.0 for value in values]
    low, span = min(levels), max(max(levels) - min(levels), 1.0)
    return "".join(_BARS[round((level - low) / span * (len(_BARS) - 1))] for level in levels)

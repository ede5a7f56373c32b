"""The monitor's verdicts on a running controller."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gp_felin_ros.arrays import Array, rms
from gp_felin_ros.control.joint.safety.troubles import Trouble
from gp_felin_ros.parameters import POSITIVE, SystemSettings, parameter

OK, WARN, ERROR, STALE = range(4)
"""The levels of diagnostic_msgs."""

BROKEN_SHARE = 0.1
"""The share of samples from which a broken condition or bound is more than a passing event."""

_SYMPTOMS = ("events", "condition", "tracking")
_SPELL = 3.0  # s


@dataclass(frozen=True, eq=False)
class MonitorSettings(SystemSettings):
    report_period: float = parameter(1.0, POSITIVE, "Between verdicts, s.")
    storm_share: float = parameter(
        0.25, POSITIVE, "Events on more than this share of the samples are a storm."
    )
    stale_after: float = parameter(1.0, POSITIVE, "Silence that makes a topic stale, s.")


class Verdict(NamedTuple):
    name: str
    level: int
    message: str
    values: Mapping[str, float] = {}


def ranked(verdicts: Iterable[Verdict]) -> list[Verdict]:
    """The likeliest cause first: a named trouble, then errors, warnings, symptoms and the rest."""
    causes = {each.kind: each.value for each in Trouble if each < Trouble.JUMP}

    def rank(verdict: Verdict) -> tuple[bool, bool, int, bool]:
        place = causes.get(verdict.name, len(causes) + 1)
        return verdict.level == OK, verdict.name in _SYMPTOMS, place, verdict.level == WARN

    return sorted(verdicts, key=rank)


class _Spell:
    """The share of the last seconds' samples on which something was amiss."""

    def __init__(self) -> None:
        self._batches: deque[tuple[float, float, int]] = deque()

    def lasting(self, time: float, amiss: Array) -> bool:
        """A new payload or a first move is no news, however bad its one second looks."""
        batches = self._batches
        if batches and time < batches[-1][0]:
            batches.clear()
        batches.append((time, float(amiss.sum()), len(amiss)))
        while len(batches) > 1 and batches[1][0] <= time - _SPELL:
            batches.popleft()
        _, bad, count = np.sum(batches, axis=0)
        return bool(batches[0][0] <= time - _SPELL and bad > BROKEN_SHARE * count and amiss.any())


class Health:
    """Feed it telemetry; `verdicts` judges all that came since it was last called."""

    def __init__(self, settings: MonitorSettings) -> None:
        self._settings = settings
        self._names: list[str] = []
        self._rows: list[Sequence[float]] = []
        self._origin: float | None = None
        self._time = 0.0
        self._event_times: deque[float] = deque(maxlen=2)
        self._shortest = math.inf
        self._events = self._recent_events = self._unsafe = 0
        self._last_peak = math.inf
        self._broken, self._outside = _Spell(), _Spell()
        self._heard = {"joint_states": -math.inf, "controller/status": -math.inf}
        self._reported: dict[str, Sequence[Verdict]] = {}
        self.line = "waiting for the controller"
        """The last verdicts in brief."""

    def heard(self, topic: str, now: float, verdicts: Sequence[Verdict] = ()) -> None:
        """From here on `topic` must not fall silent. A node's own `verdicts` are passed on."""
        self._heard[topic], self._reported[topic] = now, verdicts

    def add_state(self, stamp: float, names: list[str], row: Sequence[float]) -> None:
        if names != self._names:
            self._names, self._rows = names, []
        self._origin = stamp if self._origin is None else min(self._origin, stamp)
        self._time = stamp - self._origin
        if len(row) == len(names):
            self._rows.append(row)

    def add_event(self, stamp: float, values: Mapping[str, float]) -> None:
        self._events += 1
        self._recent_events += 1
        self._unsafe += not values.get("safe", 1.0)
        self._event_times.append(stamp)
        self._shortest = min(self._shortest, self._last_interval())

    def verdicts(self, now: float) -> list[Verdict]:
        verdicts = [self._topics(now)]
        if live := self._rows and "condition" in self._names:
            signals = dict(zip(self._names, np.array(self._rows).T))
            verdicts += [self._learning(signals), self._condition(signals), self._tracking(signals)]
        for topic, reported in self._reported.items():
            # Of a silent node only an error still holds: it may be why it went.
            verdicts += [v for v in reported if v.level == ERROR or not self._silent(topic, now)]
        verdicts = ranked(verdicts)
        news = [each.message for each in verdicts if each.level != OK or each.name in _SYMPTOMS]
        self.line = " | ".join([f"t={self._time:.1f} s"] * bool(live) + news)
        self._rows, self._recent_events, self._unsafe = [], 0, 0
        return verdicts

    def _last_interval(self) -> float:
        times = self._event_times
        return times[1] - times[0] if len(times) == 2 else math.inf

    def _silent(self, topic: str, now: float) -> bool:
        return now - self._heard[topic] > self._settings.stale_after

    def _topics(self, now: float) -> Verdict:
        silent = [
            topic if heard == -math.inf else f"{topic} for {now - heard:.0f} s"
            for topic, heard in self._heard.items()
            if self._silent(topic, now)
        ]
        ages = {f"age of {topic}": now - heard for topic, heard in self._heard.items()}
        if silent:
            return Verdict("topics", STALE, "nothing on " + ", nor on ".join(silent), ages)
        return Verdict("topics", OK, "all topics are live", ages)

    def _learning(self, signals: dict[str, Array]) -> Verdict:
        points, share = signals["points"][-1], self._recent_events / len(self._rows)
        values = {"events": self._events, "points": points, "event_share": share}
        values |= {"last_interval": self._last_interval(), "shortest_interval": self._shortest}
        message = f"{self._events} events, {points:.0f} points"
        if share <= self._settings.storm_share or len(self._rows) < 20:
            return Verdict("events", OK, message, values)
        advice = "as the method does with so few points; raise budget"
        advice = advice if points < 10 else "raise budget or r_min, or use the noisy trigger"
        storm = f"{message}; event storm on {min(share, 1.0):.0%} of the samples: {advice}"
        return Verdict("events", WARN, storm, values)

    def _condition(self, signals: dict[str, Array]) -> Verdict:
        broken = 1.0 - signals["condition"].mean()
        values = {"broken_share": broken, "unsafe_removals": self._unsafe}
        if not self._broken.lasting(self._time, 1.0 - signals["condition"]):
            message = f"βσ ≤ k_c|r| holds on {1.0 - broken:.0%} of the samples"
            return Verdict("condition", OK, message if broken else "βσ ≤ k_c|r| holds", values)
        message = f"βσ ≤ k_c|r| broken on {broken:.1%} of the samples"
        if self._unsafe:
            message += f"; the budget forced {self._unsafe} unsafe removals"
        return Verdict("condition", WARN, message, values)

    def _tracking(self, signals: dict[str, Array]) -> Verdict:
        joints = [name[:-2] for name in signals if name.endswith("/r")]
        errors = np.abs([signals[f"{joint}/error"] for joint in joints])
        bounds = np.array([signals[f"{joint}/error_bound"] for joint in joints])
        worst = int(np.argmax((errors - bounds).max(axis=1)))
        peak, bound = errors[worst].max(), bounds[worst].max()
        values = {"rms_error": rms(errors), "peak_error": peak, "error_bound": bound}
        # The bound is an ultimate one: an error on its way down does not break it.
        converging, self._last_peak = peak < self._last_peak, peak
        message = f"error {rms(errors):.1e} RMS"
        if not self._outside.lasting(self._time, (errors - bounds).max(axis=0) > 0.0) or converging:
            state = "inside" if peak <= bound else "falling towards" if converging else "near"
            return Verdict("tracking", OK, f"{message}, {state} its bound {bound:.1e}", values)
        message += f"; {joints[worst]} reached {peak:.1e}, outside its bound {bound:.1e}"
        return Verdict("tracking", WARN, message, values)

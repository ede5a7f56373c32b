"""What a joint's error may come from.

Each cause leaves a pattern, and is scored by the share of the squared error that its pattern
accounts for when it is taken alone. Patterns can overlap, so the shares need not add up.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from gp_felin_ros.analysis.report import signals
from gp_felin_ros.analysis.report.run import Run
from gp_felin_ros.analysis.wording import percent, quantity
from gp_felin_ros.arrays import Array, rms
from gp_felin_ros.control.joint.safety.troubles import Trouble
from gp_felin_ros.recordings.recording import Series

MOST = 0.5
"""The share from which a cause is named as the limit."""

_NOTABLE = MOST / 2.0
_LEAST_SAMPLES = 20  # so that the briefest transient has one
_RESTING = 0.02  # of the reference's top speed
_BREAKAWAY = 0.2  # s after a start or a reversal, in which friction builds up
_RECOVERY = 0.5  # s after a fault or saturation, in which the error still stems from it
_FALLING = 0.9  # of the level before; less of a fall is a wobble
_BRIEF = 0.05  # of the stretch


class Cause(NamedTuple):
    name: str
    share: float | None
    """None if the recording cannot tell."""
    evidence: str
    remedy: str = ""
    precedence: int = 0
    """Of two that each account for most of the error, the higher is the other's reason."""


def limiting(causes: list[Cause]) -> Cause | None:
    strong = [each for each in causes if (each.share or 0.0) >= MOST]
    return max(strong, key=lambda each: (each.precedence, each.share), default=None)


def since(run: Run) -> float:
    """Where the model learns, its first half says more of learning than of what limits it."""
    taken = run.summary["events"]  # an exported log does not count them
    return run.summary["duration"] / 2.0 if taken or (taken is None and run.ours) else 0.0


def span(run: Run) -> str:
    return "the second half" if since(run) else "the run"


def causes_of(run: Run, joint: str) -> list[Cause]:
    """None at all if the joint has too few samples of an error, or an error of zero."""
    time, error = run.recording[f"{joint}/error"].finite()
    time, error = time[time >= since(run)], error[time >= since(run)]
    if len(time) < _LEAST_SAMPLES or not rms(error) > 0.0:
        return []
    return _Stretch(run, joint, Series(time, error)).causes()


class _Stretch:
    """One joint's error over the time that is examined."""

    def __init__(self, run: Run, joint: str, error: Series) -> None:
        self._run, self._recording, self._joint = run, run.recording, joint
        self._time, self._error = error
        self._span, self._efforts = span(run), run.recording.interface == "effort"
        self._squares = self._error**2 / np.sum(self._error**2)
        self._period = signals.period(self._time)
        self._position = run.recording[f"{joint}/position"].finite().values
        self._step = signals.resolution(self._position)
        desired = self._sampled("desired")
        self._velocity = 0.0 * self._time if desired is None else np.gradient(desired, self._time)
        if (stated := self._sampled("desired_velocity")) is not None and stated.any():
            self._velocity = stated

    def causes(self) -> list[Cause]:
        """Four that are always asked about, and the others where they show."""
        usual = [self._encoder(), self._noise(), self._delay(), self._saturation()]
        others = [self._fault(), self._friction(), self._offset()]
        others.append(self._settling() or self._transient())
        return usual + [each for each in others if (each.share or 0.0) >= _NOTABLE]

    def _encoder(self) -> Cause:
        if self._step is None:
            return Cause("Encoder", None, "The positions show no steps of an encoder.")
        return Cause(
            "Encoder",
            self._within(self._step / 2.0),
            f"The position comes in steps of {self._length(self._step)}, and the RMS error is "
            f"{self._length(rms(self._error))} over {self._span}.",
            "Use a finer encoder. More gain cannot remove an error that it does not resolve."
            + " If the steps are only the log's, write more digits." * (not self._run.ours),
        )

    def _noise(self) -> Cause:
        if math.isnan(noise := signals.white_noise(self._position)):
            return Cause("Noise", None, "There are too few samples to tell noise from motion.")
        # Rounding to a step has a variance of step²/12, and is counted under the encoder. What is
        # left of a tenth of it is the estimate's own scatter.
        rounding = (self._step or 0.0) ** 2 / 12.0
        own = math.sqrt(noise**2 - rounding) if noise**2 > 1.1 * rounding else 0.0
        beyond = " beyond the encoder's steps" * bool(self._step)
        said = f"The position has {self._length(own)} RMS of noise{beyond}."
        said = said if own > 1e-3 * rms(self._error) else f"The position shows no noise{beyond}."
        if self._efforts and (effort := self._sampled("command")) is not None:
            jitter = signals.white_noise(effort)
            if jitter > 1e-3 * rms(effort):
                unit = self._recording.effort_unit(self._joint)
                said += f" The effort jitters by {quantity(jitter, unit)} RMS."
        remedy = "Use a quieter position sensor. More gain would mostly feed its noise back."
        return Cause("Noise", self._within(math.sqrt(3.0) * own), said, remedy)

    def _delay(self) -> Cause:
        """A joint that is τ late has an error of −τ times the velocity."""
        change = self._velocity - self._velocity.mean()
        if rms(change) <= _RESTING * rms(self._velocity):
            said = "The reference rests or keeps one speed, so a delay does not show."
            return Cause("Delay", None, said)
        slope = self._along(change)[0]  # else a steady offset would pass for a delay
        share = max(1.0 - (rms(self._error - slope * self._velocity) / rms(self._error)) ** 2, 0.0)
        way = "trails" if slope < 0.0 else "leads"
        said = f"The joint {way} its reference by {quantity(1e3 * abs(slope), 'ms')} on average."
        if share < _NOTABLE:
            said = (
                "A late joint's error would follow the reference's velocity. This one hardly does."
            )
        if delay := self._run.facts[self._joint].get("last_delay"):
            whose = "The loop's delay" if self._efforts else "With the drive's lag, the delay"
            said += f" {whose} is taken to be {quantity(1e3 * delay, 'ms')}."
        remedy = (
            "Shorten the loop's delay, or feed the reference's velocity forward. Viscous friction "
            "that no model cancels looks the same."
            if slope < 0.0
            else "Check that reference and position are stamped by one clock, and that the "
            "feed-forward is not too strong."
        )
        return Cause("Delay", share, said, remedy)

    def _saturation(self) -> Cause:
        effort, troubles = self._sampled("command"), self._troubles()
        limit = signals.effort_limit(self._recording, self._joint)
        unit = self._recording.effort_unit(self._joint)
        if not self._efforts:
            return Cause("Saturation", None, "The drive's own effort is not in the recording.")
        if effort is None:
            return Cause("Saturation", None, "The recording has no effort.")
        peak = float(np.abs(effort).max())
        if limit:
            during = signals.at_limit(effort, limit)
            level = f"its limit of {quantity(limit, unit, 3)}"
        else:  # clipping leaves a flat top, while the joint moves on
            top = np.abs(effort) == peak
            flat = top & np.roll(top, 1) & np.roll(top, -1) & (self._velocity != 0.0)
            clipped = flat.mean() > 0.01 and len(np.unique(effort)) > _LEAST_SAMPLES
            during, level = top & clipped, f"a flat top of {quantity(peak, unit, 3)}"
        during |= troubles == Trouble.SATURATED
        if during.any():
            said = f"The effort is at {level} for {percent(during.mean())} of {self._span}."
        elif limit:
            said = f"In {self._span}, the effort reaches {percent(peak / limit)} of {level}."
        else:
            said = "The recording states no fixed limit, and the effort shows no flat top."
            return Cause("Saturation", None, said)
        remedy = "Slow the motion, lighten the load, or raise the effort limit if the motor allows."
        share = float(self._squares[self._after(during, _RECOVERY)].sum())
        return Cause("Saturation", share, said, remedy, 2)

    def _fault(self) -> Cause:
        troubles = self._troubles()
        during = troubles > 0
        if self._efforts:  # where it has a row of its own
            during &= troubles != Trouble.SATURATED
        kinds = [each for each in Trouble if np.any(during & (troubles == each))]
        return Cause(
            "Trouble",
            float(self._squares[self._after(during, _RECOVERY)].sum()),
            f"The controller reported trouble for {percent(during.mean())} of {self._span}.",
            f"{kinds[0].explain(self._joint)}." if kinds else "",
            1,
        )

    def _friction(self) -> Cause:
        """Dry friction holds a joint back by its direction, and most where that changes."""
        speed = np.abs(self._velocity)
        direction = np.sign(self._velocity) * (speed > _RESTING * speed.max())
        slope, steady = self._along(direction)
        turning = self._after((np.diff(direction, prepend=direction[0]) != 0), _BREAKAWAY)
        remedy = "Dry friction does this. " + (
            "Run longer, start from a saved model, or use higher gains."
            if self._run.summary["events"]
            else "Feed it forward, or use higher gains."
        )
        if slope < 0.0 and steady > self._excess(turning):
            said = f"The joint stays {self._length(-slope)} behind, whichever way it moves."
            return Cause("Friction", steady, said, remedy)
        said = (
            f"The {_BREAKAWAY:g} s after each start, stop or reversal are "
            f"{percent(turning.mean())} of {self._span}, and have "
            f"{percent(self._squares[turning].sum())} of the squared error."
        )
        return Cause("Reversals", self._excess(turning), said, remedy)

    def _offset(self) -> Cause:
        mean, share = self._along(np.ones(len(self._time)))
        return Cause(
            "Steady offset",
            share,
            f"The error has a mean of {self._length(mean)}.",
            "Cancel the steady load, such as gravity, by a model or an integral term, or check "
            "the joint's zero. In a short run, it may be a start that has not died away.",
        )

    def _settling(self) -> Cause | None:
        """If each fifth of the stretch has less error than the one before."""
        levels = np.array([rms(part) for part in np.array_split(self._error, 5)])
        if not np.all(levels[1:] < _FALLING * levels[:-1]):
            return None
        return Cause(
            "Still settling",
            1.0 - (levels[-1] / rms(self._error)) ** 2,
            f"The RMS error keeps falling through {self._span}, from {self._length(levels[0])} "
            f"to {self._length(levels[-1])}.",
            "Run longer, to see where the error comes to rest.",
        )

    def _transient(self) -> Cause:
        size = max(round(_BRIEF * len(self._time)), 1)
        middle = int(uniform_filter1d(self._squares, size, mode="constant").argmax())
        start = min(max(middle - size // 2, 0), len(self._time) - size)
        during = np.zeros(len(self._time), bool)
        during[start : start + size] = True
        first, last = self._time[during][[0, -1]]
        return Cause(
            "Transient",
            self._excess(during),
            f"The time from {first:.2f} to {last:.2f} s has "
            f"{percent(self._squares[during].sum())} of the squared error.",
            "Find out what happened then: a start, a new load, an impact, or a step in the plan.",
        )

    def _within(self, half_width: float) -> float:
        """The share that goes if each reading may be off by so much."""
        left = np.maximum(np.abs(self._error) - half_width, 0.0)
        return 1.0 - float(np.sum(left**2) / np.sum(self._error**2))

    def _along(self, pattern: Array) -> tuple[float, float]:
        """The least-squares factor on a pattern, and the share that it explains."""
        slope = float(pattern.dot(self._error) / (pattern.dot(pattern) or 1.0))
        return slope, min(slope * float(pattern.dot(self._error) / np.sum(self._error**2)), 1.0)

    def _excess(self, during: Array) -> float:
        """The share that goes if the error is no larger `during` these samples than elsewhere."""
        return 0.0 if during.all() else max(1.0 - self._squares[~during].mean() * len(during), 0.0)

    def _after(self, during: Array, seconds: float) -> Array:
        half = min(round(0.5 * seconds / self._period), len(during))
        return maximum_filter1d(during, 2 * half + 1, mode="constant", origin=half)

    def _troubles(self) -> Array:
        codes = self._sampled("trouble")
        return np.zeros(len(self._time)) if codes is None else codes

    def _sampled(self, signal: str) -> Array | None:
        """At the error's times."""
        if f"{self._joint}/{signal}" not in self._recording:
            return None
        known = self._recording[f"{self._joint}/{signal}"].finite()
        return np.interp(self._time, *known) if len(known.time) else None

    def _length(self, value: float) -> str:
        return self._run.length(self._joint, value)

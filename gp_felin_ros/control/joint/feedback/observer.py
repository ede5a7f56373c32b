"""A disturbance observer on the tracking error: the fast path for what no model can know."""

import math
from collections import deque

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.floats import Floats, plus
from gp_felin_ros.control.joint.feedback.gains import Gains
from gp_felin_ros.control.joint.feedback.loop_model import Response, low_pass

_ROWS = 256  # commands kept, which bounds the delay in samples
_SLOPE_LEAK = 0.07  # γ below
_RECENT = 0.25  # s
_RELEASE = 0.1  # s over which an observer that was switched off lets go


class _Joint:
    """One joint's filters."""

    def __init__(self) -> None:
        self.smooth = self.level = self.slope = self.mean = 0.0
        """The low-passed residual; d and its change in a sample; and d's recent mean."""
        self.gain, self.tuning = 0.0, (1.0, 0.0, 0.0, 0.0, 0.0)

    def tune(
        self, gain: float, smoothing: float, slope_gain: float, lead: float, release: float
    ) -> None:
        """`gain` and `smoothing` are for one sample, and the command acts `lead` samples on."""
        if gain < self.gain:  # a slower observer would follow a quick one's slope for far too long
            self.slope *= (gain / self.gain) ** 2
        kept = (1.0 - _SLOPE_LEAK * gain, 1.0) if gain else (0.0, release)
        self.gain = gain
        self.tuning = smoothing, slope_gain * gain**2, *kept, lead + 1.0 / smoothing - 1.0

    def put(self, estimate: float) -> None:
        self.smooth = self.level = self.mean = estimate
        self.slope = 0.0


class Observer:
    """Estimates the effort d that acts beside the command and that the model does not explain:

        M ëₙ = (u − model)(t − delay) + d

    With bandwidth L, that equation's residual goes through a low-pass, which keeps noise out
    of the command, and then drives a level and its slope:

        d′ = slope + L · miss        slope′ = κL² · miss − γL · slope

    Without the slope's leak γ, a joint that friction holds would hunt.
    """

    def __init__(self, joints: int) -> None:
        self._joints = [_Joint() for _ in range(joints)]
        self.clear()
        self.tune(np.zeros(joints), 0.0, 1.0)

    def clear(self) -> None:
        self.estimate = self.handed_over = self._shift = [0.0] * len(self._joints)
        """d, predicted for the moment when the next command acts; and the sum of `hand_over`."""
        self._inputs = deque([self._shift] * _ROWS, _ROWS)
        """Each with the `_shift` of its time added, so that a shift need not edit them all."""
        for joint in self._joints:
            joint.put(0.0)

    def tune(
        self,
        bandwidth: Array,
        delay: float,
        period: float,
        corner: Array | None = None,
        slope_gain: Array | float = 0.25,
    ) -> None:
        """`delay` is from a state to the first measured effect of its command, s. The low-pass
        has its `corner` in rad/s, by default at 2.5 L, and `slope_gain` is κ.
        """
        samples, release = min(delay / period, _ROWS - 3.0), math.exp(-period / _RELEASE)
        self._timing = -1 - int(samples), samples % 1, period, min(period / _RECENT, 1.0)
        gain = np.minimum(bandwidth * period, 1.0)
        corner = 2.5 * bandwidth if corner is None else corner
        smoothing = -np.expm1(-np.where(bandwidth > 0.0, corner * period, 1.0))
        rows = np.transpose([gain, smoothing, slope_gain + 0.0 * gain]).tolist()
        for joint, (own, smooth, sloping) in zip(self._joints, rows):
            joint.tune(own, smooth, sloping, samples, release)

    def interrupt(self) -> None:
        """The next sample does not continue the last."""
        for joint in self._joints:
            joint.slope = 0.0

    def settle(self) -> None:
        """Fall back on the recent mean. A slower observer would long keep a swing's last value."""
        self.estimate = [joint.mean for joint in self._joints]
        for joint in self._joints:
            joint.put(joint.mean)

    def pin(self, joint: int, estimate: float) -> None:
        """Put a joint's estimate where it is known to belong."""
        self._joints[joint].put(estimate)
        self.estimate = self.estimate.copy()
        self.estimate[joint] = estimate

    def update(self, gained: Floats, interval: float, pace: float) -> None:
        """Take the momentum that the error has `gained` since the last sample. `pace` scales the
        bandwidth.
        """
        (last, share, period, fading), self.estimate = self._timing, []
        for joint, impulse, earlier, later, shift in zip(
            self._joints, gained, self._inputs[last - 1], self._inputs[last], self._shift
        ):
            smoothing, slope_gain, slope_kept, level_kept, lead = joint.tuning
            smooth, level, slope = joint.smooth, joint.level, joint.slope
            acted = later + share * (earlier - later) - shift
            # The impulse is spread over a period, not the interval, so uneven stamps add no noise.
            seen = level + (impulse - interval * (acted + level)) / period
            smoothed = smoothing * (seen - smooth)
            miss = smooth + smoothed - level
            sloped = slope_kept * slope + slope_gain * miss
            risen = level_kept * level + joint.gain * miss + sloped - level
            joint.mean += pace * fading * (level - joint.mean)
            joint.smooth, joint.slope = smooth + pace * smoothed, slope + pace * (sloped - slope)
            joint.level = level = level + pace * risen
            self.estimate.append(level + pace * lead * sloped)

    def sent(self, beyond_model: Floats) -> None:
        """Take the command, after all limits, less the model's part."""
        self._inputs.append(plus(beyond_model, self._shift))

    def recent(self, joint: int, samples: int) -> Array:
        """The last that were `sent`, oldest first."""
        return np.array([row[joint] for row in self._inputs][-samples:]) - self._shift[joint]

    def hand_over(self, effort: Floats) -> None:
        """The model now supplies this much more, so the command must get as much less from here."""
        self.let_go(effort)
        self.handed_over = plus(self.handed_over, effort)

    def let_go(self, effort: Floats) -> None:
        """The command must get this much less, since friction no longer takes it."""
        for joint, more in zip(self._joints, effort):
            joint.smooth += more
            joint.level += more
            joint.mean += more
        self.estimate, self._shift = plus(self.estimate, effort), plus(self._shift, effort)


def response(back: Response, gains: Gains, delay: float, period: float) -> Response:
    """From d to its estimate. `back` is z⁻¹ at each frequency."""
    gain, step = np.minimum(gains.observer * period, 1.0), 1.0 - back
    smoothing = -np.expm1(-np.where(gain, gains.observer_corner * period, 1.0))
    slope = gains.observer_slope * gain**2 / (1.0 - (1.0 - _SLOPE_LEAK * gain) * back)
    ahead = gain + slope + (delay / period + 1.0 / smoothing - 1.0) * slope * step
    return low_pass(back, smoothing) * ahead / (step + back * (gain + slope))

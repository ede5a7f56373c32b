"""Where the joints should be: on a plan, on a stream, or braking, and always inside the limits."""

import math

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.controller import Controller
from gp_felin_ros.control.detours import JOINING_SPEED
from gp_felin_ros.errors import InputError
from gp_felin_ros.robot.curve import Curve, interpolate
from gp_felin_ros.robot.feasibility import check_pace, check_positions
from gp_felin_ros.robot.jobs import BLOCK, Job, finish
from gp_felin_ros.robot.limiter import Limiter
from gp_felin_ros.robot.requests import Request
from gp_felin_ros.robot.stream import LONGEST_GAP, Stream
from gp_felin_ros.robot.trajectory import Trajectory, check_not_over
from gp_felin_ros.robot.waypoints import DENSE, Waypoints, at_rest, check

_SOON = 0.05  # s; the controller looks this far ahead to make up for its delay
_ARRIVED = 1e-4  # rad or m


class Setpoint:
    """A `Reference`. Call `advance` for each state first. All times are in seconds.

    With `exact`, plans are followed as they are, however fast: an experiment's reference may
    saturate a joint on purpose. So it is for orders other than 2.
    """

    def __init__(self, controller: Controller, exact: bool) -> None:
        self._controller, settings = controller, controller.settings
        self._settings, self._limited = settings, settings.order == 2 and not exact
        joining = min(JOINING_SPEED, 0.5 * float(settings.velocity_limit.min()))
        self.trajectory = Trajectory(settings.order, settings.blend_time, joining)
        self._limiter: Limiter | None = None
        self._stream: Stream | None = None
        self._last_point_at = -math.inf
        self._efforts: list[tuple[float, Array, Array | None]] = []
        """Each plan's start, and the times and efforts of its points."""

    def __call__(self, t: float) -> Array:
        if limiter := self._limiter:
            if t == limiter.t:
                return limiter.state
            if not limiter.on_target and t < limiter.t + _SOON:
                return limiter.ahead(t)
        return self._stream(t) if self._stream else self.trajectory(t)

    def advance(self, t: float) -> None:
        if not (limiter := self._limiter):
            return
        if self._stream:
            limiter.pursue(t, None, self._stream(t), self._controller.deceleration)
        elif not limiter.passes(t, target := self.trajectory.setpoint(t)):
            before = self.trajectory.setpoint(limiter.t)
            limiter.pursue(t, before, target, self._controller.deceleration)

    def feedforward(self, t: float) -> Array | None:
        """The points' own effort: linear between them, and the last one's for good."""
        while len(self._efforts) > 1 and self._efforts[1][0] <= t:
            del self._efforts[0]
        if not self._efforts or self._efforts[0][0] > t or self._efforts[0][2] is None:
            return None
        _, times, efforts = self._efforts[0]
        index, share = divmod(float(np.interp(t, times, np.arange(len(times)))), 1.0)
        pair = efforts[int(index) : int(index) + 2]  # type: ignore[index]
        return pair[0] + share * (pair[-1] - pair[0])

    def arrived(self, t: float) -> bool:
        """Whether it has come to rest on the plan's last point."""
        if t < self.trajectory.end:
            return False
        goal = self.trajectory.planned(math.inf)[:, :2]
        return bool(np.abs((self(t)[:, :2] - goal) * [1.0, 0.1]).max() < _ARRIVED)

    @property
    def resting(self) -> bool:
        return not (self._limiter and self._limiter.state[:, 1].any())

    def start_from(self, t: float, x: Array, keep_plan: bool) -> None:
        """Put the setpoint where the joints are, so that the command does not jump."""
        if self._stream or not (keep_plan and self.trajectory):
            self.trajectory.hold(t, x[:, 0])
            self._stream, self._efforts = None, []
        present = at_rest(x[:, 0])
        present[:, : x.shape[1]] = x[:, :3]
        self.trajectory.join(t, present)
        self._limiter = Limiter(self._settings, t, present) if self._limited else None

    def halt(self, t: float, ease: bool) -> None:
        """Brake, from where the joints are if they have come away. Grips stay on."""
        efforts, protection = self.feedforward(t), self._controller.protection
        self.brake(t, self._controller.halt(self._present(t), ease) if self.trajectory else None)
        if efforts is not None and protection and any(grips := protection.grips):
            self._efforts = [(-math.inf, np.array([t]), np.array([efforts * grips]))]

    def brake(self, t: float, state: Array | None = None) -> None:
        """Drop everything, and come to rest on the line of the present motion, or of `state`."""
        self._efforts = []
        if not self.trajectory:
            return
        state, settings = self._present(t) if state is None else state, self._settings
        position, velocity, _ = state.T
        room = np.where(velocity > 0.0, settings.position_max, settings.position_min) - position
        latest = np.min(2.0 * room[velocity != 0.0] / velocity[velocity != 0.0], initial=np.inf)
        span = 1.5 * float((np.abs(velocity) / self._controller.deceleration).max())
        self.trajectory.brake(t, state, max(min(span, latest), 1e-3))
        self._stream = None
        if self._limiter:
            self._limiter.reset(t, state)

    def arrange(self, request: Request, now: float, start: float) -> Waypoints:
        """The request's points in the order of `joints`, timed from `start`. Raises InputError."""
        settings, names = self._settings, list(request.names)
        partial = settings.allow_partial_joints_goal and names and bool(self.trajectory)
        known = len(set(names)) == len(names) and set(names) <= set(settings.joints)
        if not known or (len(names) < len(settings.joints) and not partial):
            hint = "; allow_partial_joints_goal would take that" * bool(known and names)
            raise InputError(f"it names {names}, not {list(settings.joints)}{hint}")
        values = request.values
        if names != list(settings.joints):
            values = np.zeros((len(values), len(settings.joints), values.shape[2]))
            if partial:
                values[:, :, 0] = self._stopping_point(now, start)
                values[:, :, 1:] = np.where(np.isnan(request.values[:, :1, 1:]), np.nan, 0.0)
                if values.shape[2] > 3 and (efforts := self.feedforward(now)) is not None:
                    values[:, :, 3] = efforts
            values[:, [settings.joints.index(name) for name in names]] = request.values
        check(waypoints := Waypoints(request.offsets / 1e9, values))
        present = self(max(start, now))[:, 0] if self.trajectory else None
        for name in settings.continuous_joints if present is not None else ():
            joint = settings.joints.index(name)
            angles = values[:, joint, 0]
            turns = np.round((present[joint] - angles[0]) / (2.0 * np.pi))  # type: ignore[index]
            angles[:] = np.unwrap(angles) + 2.0 * np.pi * turns
        check_positions(settings, values[:, :, 0], self(now)[:, 0] if self.trajectory else None)
        return waypoints

    def streams(self, waypoints: Waypoints, arrival: float, start: float) -> bool:
        """Take a single point that is due soon as part of a stream. False if it is a plan.

        A stream that goes too fast is followed as the limits allow. Its first point could as well
        be a move that is too quick, though, and is refused as one.
        """
        if len(waypoints.times) > 1 or not self._limiter:
            return False
        (offset,), (point,) = waypoints
        due, going = start + offset, arrival - self._last_point_at <= LONGEST_GAP
        self._last_point_at = arrival
        if abs(due - arrival) > (LONGEST_GAP if going else DENSE * (offset > 0.0)) or not (
            going or offset
        ):
            return False
        if not going:
            ends = [self._limiter.state, at_rest(point[:, 0])]
            finish(check_pace(self._controller, Curve.through([0.0, offset], ends, 2)))
        if not (going and self._stream):
            self._stream = Stream()
        self._stream.add(arrival, due, point[:, :3])
        self._limiter.on_target = False
        self._feed(-math.inf, start, waypoints)
        return True

    def plan(self, waypoints: Waypoints, now: float, start: float) -> Job[Curve]:
        """The curve through `waypoints`, timed from `start`. Raises InputError."""
        check_not_over(now, start + waypoints.times[-1])
        times, values, begin = waypoints.times, waypoints.values[:, :, :3], max(start, now)
        if not self.trajectory:
            present = at_rest(values[0, :, 0])
        elif self._stream:
            present = (
                self._present(now) if begin == now else at_rest(self._stopping_point(now, now))
            )
        else:
            present = self.trajectory.planned(begin)[:, :3]
        order = self._settings.order
        curve = yield from interpolate(Waypoints(times, values), begin - start, present, order)
        if self._limited:
            if len(times) > BLOCK:
                yield
            yield from check_pace(self._controller, curve)
        return curve

    def follow(self, curve: Curve, waypoints: Waypoints, now: float, start: float) -> None:
        """Keep to the present plan until `start`, and then to `curve`."""
        if self._stream:
            self.brake(now)
        self.trajectory.splice(now, max(start, now), curve, start)
        self._feed(max(start, now), start, waypoints)

    def _feed(self, begin: float, origin: float, waypoints: Waypoints) -> None:
        efforts = waypoints.values[:, :, 3:]
        given = efforts.size and np.nan_to_num(efforts).any()
        self._efforts = [each for each in self._efforts if each[0] < begin]
        if given or self._efforts:
            values = np.nan_to_num(efforts[:, :, 0]) if given else None
            self._efforts.append((begin, origin + waypoints.times, values))

    def _present(self, t: float) -> Array:
        return self._limiter.state if self._limiter else self.trajectory.setpoint(t)[:, :3]

    def _stopping_point(self, now: float, start: float) -> Array:
        ahead = start > now and not self._stream
        state = self.trajectory.setpoint(start) if ahead else self._present(now)
        travel = 0.75 * state[:, 1] * np.abs(state[:, 1]) / self._controller.deceleration
        lowest = np.minimum(self._settings.position_min, state[:, 0])
        highest = np.maximum(self._settings.position_max, state[:, 0])
        return np.clip(state[:, 0] + travel, lowest, highest)

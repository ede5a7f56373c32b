"""One joint's state machine for contact. docs/contact.md draws it. Positive pushes forward."""

import math
from collections import deque
from enum import Enum, auto

from gp_felin_ros.control.joint.safety.load import SMALL, Load
from gp_felin_ros.control.joint.safety.reading import Reading

_CONFIRMED = 0.04  # s at its bound without gaining speed, or without a sign of life
_BRIEF = 0.1  # s that overpower a joint; as long it must then be calm, and easing off takes
_OVER = 0.5  # s of freedom that end a contact
_TRYING = 1.0  # s of contact, over which the allowance for unknown friction fades
_CREEP = 0.01  # rad/s or m/s that still count as standing
_UNSEEN = 0.01  # rad or m that a free joint would have gone, beyond what its encoder may miss
_PULSE = 0.02  # s for each push of a test pulse, which comes once in `_OVER`
_SWING = 0.2  # s; if it is driven to and fro more quickly, that is its own loop's doing
_SINKING = 0.9  # of its load: if the encoder is dead, the joint must sink rather than climb


class State(Enum):
    FREE = auto()
    """The feedback acts, within the bound."""
    PRESSING = auto()
    """The command is the bound, and the reference waits at the joint."""
    EASING = auto()
    """The command returns to the load that the joint had before."""
    SILENT = auto()
    """The reading has not answered. It is a brake, or a dead encoder on a joint that is free."""


FREE, PRESSING, EASING, SILENT = State


class Contact:
    """Each sample: `bound` the command, then `update`. Efforts are beyond the model's."""

    def __init__(self, scale: float, limit: float) -> None:
        """`scale` is the effort `limit`, or a likely one if there is none."""
        self._scale, self._limit, self.load = scale, limit, Load(scale)
        self.state, self.side, self.bounded_for = FREE, 0.0, 0.0
        """`side` is the direction in which the command is at its bound; 0 if it is not."""
        self.touching = self.overpowered = self.gripping = self.saturated = self.named = False
        """`touching` lasts from the first resistance until its force has gone."""
        self.relieved = False
        """It has just eased off, or been freed and passed its plan: its pressing is of no use."""
        self.furthest = self._anchor = self._press = self._pressed = self._pulse = 0.0
        self.touched_for = self._age = self._calm_for = self._still_for = self._stalled_for = 0.0
        self._unseen = self._unseen_speed = 0.0
        """Where a free joint would be, and how fast, since its reading last changed."""
        self.swings: list[float] = []
        """How long each took, from one bound to the other. The reader clears them."""
        self._swing_side, self._swing_age = 0.0, math.inf
        self._answered_at, self._answered_to, self._recent = math.nan, 0.0, deque[float]()
        """Where the reading last changed under a force, and that force. It vouches for no other."""

    def bound(self, wanted: float, model: float, most: float, grip: float) -> float:
        """The command for `wanted`, both with the `model`'s. `grip` is the plan's own effort."""
        load, state = self.load.effort, self.state
        clear = -most < wanted - model - load < most and -self._limit < wanted < self._limit
        if clear and state is FREE and not grip:
            self.side, self.gripping, self.saturated = 0.0, False, False
            return wanted
        if state is SILENT:
            self._press = min(most, self._scale)
            return _SINKING * (model + load) + self._pulse * self._press
        if state is EASING:
            return model + load + self.side * self._press
        side = self.side if state is PRESSING else 1.0 if wanted > model + load else -1.0
        self.gripping = side * grip > 0.0
        if not self.gripping:
            # Until it has moved, even its weight is unknown.
            tried = self.load.started * self.touched_for / _TRYING
            most += self.load.untried[side] * max(1.0 - tried, 0.0)
        else:  # until it touches, the effort may as well be meant for a load
            most = side * grip if self.touching else max(1.25 * side * grip, 0.5 * most)
        # A load that has just come may go as quickly.
        edge = model + side * (most + max(side * load, side * self.load.usual))
        self._press, beyond = most, state is PRESSING or side * (wanted - edge) > 0.0
        command = edge if beyond else wanted
        self.saturated = abs(command) >= self._limit
        if state is FREE:
            side = side if beyond else math.copysign(self.saturated, command)
            self._stalled_for *= side * self.side >= 0.0
            self.side = side
        return command

    def update(
        self, dt: float, reading: Reading, effort: float, lag: float, friction: float, mass: float
    ) -> None:
        """`effort` was sent, and the plan is `lag` ahead of the joint. `load` has the sample."""
        load, position, side, state = self.load, reading.position, self.side, self.state
        self._recent.append(position)
        if len(self._recent) * dt > _BRIEF + _CONFIRMED:
            self._recent.popleft()
        self._swing_age += dt
        self._age, self.relieved = self._age + dt, False
        self.touched_for = (self.touched_for + dt) * self.touching
        self.bounded_for = self.bounded_for + dt if side and state is not EASING else 0.0
        self._calm_for = 0.0 if side or state is not FREE or load.driven else self._calm_for + dt
        if side and load.driven and (side != self._swing_side or self._swing_age > _SWING):
            self.swings = [*self.swings, self._swing_age] if self._swing_age < _SWING else []
            self._swing_side, self._swing_age = side, 0.0
        near = abs(position - self._answered_at) < 2.0 * reading.clear
        answered = near and side * self._answered_to >= 0.0
        if not reading.unchanged_for:
            self._unseen = self._unseen_speed = 0.0
            if state is SILENT or max(load.lasted, self.bounded_for) > 0.01 + dt:
                self._answered_at, self._answered_to, answered = position, side or load.excess, True
        elif state is not SILENT and not answered:
            self._reckon(dt, effort - load.effort, friction, mass)
        if self._calm_for > _OVER:
            load.usual, self.overpowered = load.effort, False
            if not load.lasted:
                self.touching, self.named, self._answered_at = False, False, math.nan
        if not (side or self.touching or self._unseen):
            self._stalled_for = 0.0
            load.age(dt)
            load.travel(position)
            return

        away = position - self._anchor
        self._anchor += math.copysign(min(abs(away), _CREEP * dt), away)
        if moved := abs(away) > 2.0 * reading.tolerance:
            self._anchor = position
        self._still_for = 0.0 if moved else self._still_for + dt
        # An encoder is believed while it shows noise, or where it has answered to a force.
        trusted = answered or reading.silent_for <= max(_CONFIRMED, 12.0 * dt)
        if state is FREE:
            self._watch(dt, reading, trusted, lag)
        elif state is SILENT:
            self._test(dt, abs(lag) > reading.clear and math.copysign(1.0, lag), mass)
            self._answered_at = position if trusted else math.nan
            self._enter(FREE, trusted)
        elif state is EASING:
            share = dt / max(_BRIEF - self._age, dt)
            self._press -= share * self._press
            load.return_to_usual(share, position)
            self.relieved = self._age > _BRIEF
            self._enter(FREE, moved or self.relieved)
        else:
            furthest = side * max(side * self.furthest, side * position)
            self.furthest = position if self._still_for > _OVER else furthest
            losing = load.driven or side * (load.effort - load.usual) > self._press
            self._stalled_for = self._stalled_for + dt if self.saturated and losing else 0.0
            self.overpowered |= self._stalled_for > _BRIEF - _CONFIRMED
            self._pressed = side
            self._enter(SILENT, not trusted)
            self._enter(FREE, (moved and side * away > 0.0) or side * lag < -reading.clear)
        if self.overpowered and self._still_for > _BRIEF and self.state is not SILENT:
            self.overpowered, self._press = False, 0.0
            self._enter(EASING)

    def ease(self) -> None:
        """Stop pressing, unless it is a grip."""
        if self.state is PRESSING and not (self.gripping or self.overpowered or self.load.driven):
            self._enter(EASING)

    def _watch(self, dt: float, reading: Reading, trusted: bool, lag: float) -> None:
        load, side, pressed = self.load, self.side, self._pressed
        if pressed * lag < 0.0:
            self._pressed, self.relieved = 0.0, pressed * reading.velocity > _CREEP
        stalled = side and side * load.gain < 0.25 * min(self._press, self._limit)
        self._stalled_for = self._stalled_for + dt if stalled else max(self._stalled_for - dt, 0.0)
        struck = side * load.excess > self._press and not (load.driven or self.touching)
        unseen = not trusted and abs(self._unseen) > _UNSEEN + 2.0 * reading.tolerance
        # Feedback on something stiff may chatter, and so never stay at its bound.
        again = side * load.excess > 0.0 and side * lag > 0.0 and self.touching and load.advancing
        again = again and max(self._recent) - min(self._recent) < reading.clear
        if unseen or struck or again or (stalled and self._stalled_for > _CONFIRMED):
            self.side = side = side or math.copysign(1.0, self._unseen)
            self.furthest = side * max(side * each for each in self._recent)
            self.touching, self._anchor = True, reading.position
            self._enter(PRESSING if trusted else SILENT)
        elif not side:
            load.travel(reading.position)

    def _reckon(self, dt: float, push: float, friction: float, mass: float) -> None:
        side = math.copysign(1.0, push)
        if abs(push) > 2.0 * (friction + SMALL * self._scale) + self.load.untried[side]:
            self._unseen_speed += dt * (push - side * friction) / mass
            self._unseen += dt * self._unseen_speed
        else:
            self._unseen = self._unseen_speed = 0.0

    def _test(self, dt: float, side: float, mass: float) -> None:
        """Bring a free joint back by dead reckoning. If the plan asks, pulse there and back too."""
        most, rate = self._press / mass, 0.5 / _PULSE
        self._unseen_speed += dt * self._pulse * most
        self._unseen += dt * self._unseen_speed
        phase = self._age % _OVER - _OVER + 4.0 * _PULSE
        if side and phase > 0.0 and abs(self._unseen_speed) < 1.5 * _PULSE * most:
            self._pulse = -side if _PULSE < phase < 3.0 * _PULSE else side
        else:
            back = -rate * (rate * self._unseen + 2.0 * self._unseen_speed) / most
            self._pulse = min(max(back, -1.0), 1.0)

    def _enter(self, state: State, now: bool = True) -> None:
        if now:
            self.state, self._age, self._stalled_for, self._pulse = state, 0.0, 0.0, 0.0

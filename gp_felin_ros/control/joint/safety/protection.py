"""Keeps the promises of docs/contact.md, through the state, the reference and the command."""

import math

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.cycle import Cycle
from gp_felin_ros.control.detours import Offset
from gp_felin_ros.control.floats import Columns, Floats, array_of, columns_of, minus, times
from gp_felin_ros.control.joint.safety.consistency import Consistency
from gp_felin_ros.control.joint.safety.contact import FREE, PRESSING, SILENT, Contact
from gp_felin_ros.control.joint.safety.decision import Decision
from gp_felin_ros.control.joint.safety.sign import SignCheck
from gp_felin_ros.control.joint.safety.troubles import Trouble
from gp_felin_ros.control.law import Aim, TrackingLaw
from gp_felin_ros.control.motion_limits import Breach
from gp_felin_ros.control.settings import ControllerSettings

_SATURATED = 0.05  # s at the effort limit that are worth a warning
_GIVING_WAY = 0.15  # s at a bound after which the reference waits, even for a joint that gains
_MOST_PULL = 0.25  # of the effort limit, that the position error may then ask for
_LATE = 0.6  # rad of phase that unstated delay may take at the loop's crossover
_MOST_UNDONE = 10.0  # s of learning
_FIRST_FRICTION = 0.06  # of the effort limit, until the model has a figure


class Protection:
    """A `Safety`. Each sample: `read`, `govern`, `bound` and `judge`.

    The law never sees an error that it cannot act on: the reference gives way, and fades back
    once the joint follows again. So nothing winds up, and a release or a jump is gentle.
    """

    def __init__(self, settings: ControllerSettings) -> None:
        self.consistency = Consistency(settings)
        self._signs: Floats = np.sign(settings.prior_gain).tolist()
        self._limits: Floats = settings.effort_scale.tolist()
        self._inertia: Floats = settings.inertia.tolist()
        self._friction = [_FIRST_FRICTION * limit for limit in self._limits]
        self.note, self._zeros = self.consistency.note, [0.0] * len(self._signs)
        self._beyond = self._zeros.copy()
        self.configure(settings)
        self.restart(True)

    def configure(self, settings: ControllerSettings) -> None:
        self._settings = settings
        self._most: Floats = settings.most_press.tolist()

    def restart(self, enabling: bool) -> None:
        if enabling:
            self._checks = [SignCheck(limit) for limit in self._limits]
        self.consistency.restart()
        self.contacts: list[Contact] = []
        self.resume()

    def resume(self) -> None:
        """Begin anew, but for the readings and the loads."""
        loads = [each.load.effort for each in self.contacts] or self._zeros
        self.contacts = list(map(Contact, self._limits, self._settings.effort_limit.tolist()))
        for contact, load in zip(self.contacts, loads):
            contact.load.effort = contact.load.usual = load
        self._offset = Offset(self._settings.blend_time, self._settings.velocity_limit)
        self.held: list[int] = []
        self.waiting: list[int] = []
        self.exempt_error: Array | float = 0.0
        """The part of the position error that a jump, a blind spell or a grip has caused."""
        self.suspect_since, self._exempt_until = math.inf, -math.inf
        """From then on the model may have been learning a contact."""
        self._rejoining: set[int] = set()
        self._unusual = self._eventful = False
        self.touched_for = math.inf
        """The age of the youngest contact."""
        self._estimated = [bool(reading.check.flaw) for reading in self.consistency.readings]
        self._error = self._against_plan = [self._zeros, self._zeros]
        self._decision: Decision | None = None
        self._speeds: list[float] = []

    @property
    def blind(self) -> str:
        return self.consistency.blind

    @property
    def troubles(self) -> Array:
        return self.consistency.troubles

    @property
    def steps(self) -> Array:
        """The least change seen in each state; 0 for none."""
        least = [(each.resolution, each.velocity_step) for each in self.consistency.readings]
        return np.array([[0.0 if step == math.inf else step for step in row] for row in least])

    @property
    def touching(self) -> list[int]:
        return [joint for joint, each in enumerate(self.contacts) if each.touching]

    @property
    def grips(self) -> Array:
        return np.array([each.gripping and each.touching for each in self.contacts])

    @property
    def overpowered(self) -> list[int]:
        return [joint for joint in self.waiting if self.contacts[joint].overpowered]

    @property
    def short(self) -> list[int]:
        rows = zip(self.contacts, self.consistency.readings, self._against_plan[0])
        return [
            joint
            for joint, (contact, reading, error) in enumerate(rows)
            if abs(error) > 2.0 * reading.clear and (contact.touching or contact.load.lasted)
        ]

    def know(self, friction: Array, inertia: Array, extra_delay: float) -> None:
        """Take what has been measured of the joints."""
        self._friction, self._inertia = friction.tolist(), inertia.tolist()
        if extra_delay * max(self._settings.bandwidth.tolist()) > _LATE:
            self.consistency.note_late(f"by {1e3 * extra_delay:.0f} ms more than command_delay")

    def read(self, cycle: Cycle) -> Columns:
        """The state to go by."""
        consistency, timeout, x = self.consistency, self._settings.state_timeout, cycle.aim.state
        was_blind, was_unusual, waited = consistency.blind, self._unusual, cycle.waited
        self._unusual = consistency.read(cycle.elapsed, max(waited, cycle.interval), x)
        if waited > max(cycle.interval, 0.6 * timeout):
            consistency.note_late(f"none for {1e3 * waited:.0f} ms")
        if was_blind or waited > timeout:
            self._rejoining, self._exempt_until = set(range(len(self.contacts))), math.inf
            self._speeds = []
        if not (self._unusual or was_unusual):
            return x
        if was_blind and not consistency.blind:
            self._asked.restart = True
        estimated = [bool(reading.check.flaw) for reading in consistency.readings]
        if estimated != self._estimated:
            self._estimated, asked, self._speeds = estimated, self._asked, []
            asked.interrupt = asked.new_sensor = asked.settle = True
        return [x[0], [reading.velocity for reading in consistency.readings]]

    def govern(self, cycle: Cycle, law: TrackingLaw, state: Columns, effort: Floats) -> Aim:
        """What to go by. `effort` is the feedback's, beside `law`."""
        offset, now, readings = self._offset, cycle.elapsed, self.consistency.readings
        if self._eventful or now < offset.end:
            self._asked.doubtful = True
        elif not (self._unusual or self._rejoining):
            self.exempt_error = 0.0
            plan = cycle.aim
            return plan if state is plan.state else law.aim(state, plan.desired, plan.ahead)
        x = array_of(state)
        error, given = law.error(x, cycle.desired), offset(now)
        if any(relieved := [float(each.relieved) for each in self.contacts]):
            self._asked.shed = shed = times(relieved, minus(effort, self.unpressed(effort)))
            effort = minus(effort, shed)
        for joint, (contact, reading) in enumerate(zip(self.contacts, readings)):
            (position, slip), pace = error[joint], cycle.desired[joint, 1]
            stiffness = law.stiffness[joint] * self._inertia[joint]
            if reading.jump or (joint in self._rejoining and not contact.touching):
                self._exempt_until = math.inf if reading.jump else self._exempt_until
                offset.put(now, joint, position, slip)
            elif joint in self.waiting:
                offset.put(now, joint, position, -pace)
            elif joint in self._rejoining:
                # The law is to ask for the last command, so that it takes over without a bump.
                lead = (self._beyond[joint] - self._signs[joint] * effort[joint]) / stiffness
                speed = _between(slip + pace, pace)
                offset.put(now, joint, position + _between(lead, -position), speed - pace)
            elif contact.bounded_for >= _GIVING_WAY:
                most = _MOST_PULL * self._limits[joint] / stiffness
                if abs(left := position - given[joint, 0]) > most:
                    offset.put(now, joint, position - math.copysign(most, left), 0.0)
                    self._exempt_until = -math.inf
            if reading.jump or joint in self._rejoining:
                self._asked.interrupt = True
        self._rejoining, self._exempt_until = set(), min(self._exempt_until, offset.end)
        given = offset(now)
        excused = now < self._exempt_until and not self.held
        self.exempt_error = given[:, 0] * (self.grips | excused)
        desired, ahead = cycle.desired + given, cycle.ahead + offset(now + cycle.lead)
        for joint, reading in enumerate(readings):
            if joint in self.waiting:
                desired[joint] = ahead[joint] = desired[joint, 0], 0.0, 0.0
            elif reading.repeated:  # old news: the error is likelier to be the same than the state
                x[joint] = desired[joint, :2] + array_of(self._error)[joint]
        return law.aim(columns_of(x), columns_of(desired), columns_of(ahead))

    def bound(self, cycle: Cycle, aim: Aim, wanted: Floats, modelled: Floats) -> Floats:
        """`wanted`, within what each joint may press with."""
        self._modelled, bounded = modelled, []
        if self._eventful:  # what would accelerate a free joint adds to the force on an obstacle
            rows = zip(self.contacts, self._signs, self._inertia, aim.ahead[2])
            modelled = minus(modelled, [c.touching * s * mass * a for c, s, mass, a in rows])
        grips: Floats = self._zeros if cycle.feedforward is None else cycle.feedforward.tolist()
        for joint, (contact, sign) in enumerate(zip(self.contacts, self._signs)):
            effort, model, grip = sign * wanted[joint], sign * modelled[joint], sign * grips[joint]
            bounded.append(sign * contact.bound(effort, model, self._most[joint], grip))
        return bounded

    def judge(self, cycle: Cycle, aim: Aim, command: Floats) -> str:
        """Hold the motion against the command. Returns why control must end, if it must."""
        self._error, self._against_plan, dt = aim.error, cycle.aim.error, cycle.interval
        readings = self.consistency.readings
        before, self._speeds = self._speeds, [each.velocity for each in readings]
        if not (dt and before):
            return ""
        verdict, self._eventful = "", False
        self.touched_for = self.suspect_since = math.inf
        was_waiting, self.waiting, self.held = self.waiting, [], []
        working = any(each.load.advancing and each.state is FREE for each in self.contacts)
        offs, planned = cycle.aim.error[0], aim.ahead[2]
        for joint, (contact, reading, effort) in enumerate(zip(self.contacts, readings, command)):
            sign, mass, load = self._signs[joint], self._inertia[joint], contact.load
            beyond, touched = sign * (effort - self._modelled[joint]), contact.touching
            self._beyond[joint] = beyond
            gain = mass * ((reading.velocity - before[joint]) / dt - planned[joint])
            if working and contact.side and load.driven:
                load.give_way(reading.position)
            if contact.state is not SILENT:
                load.update(dt, reading.position, reading.tolerance, beyond, gain)
            contact.update(dt, reading, beyond, -offs[joint], self._friction[joint], mass)
            if not (check := self._checks[joint]).settled:
                own, pace = (aim.error[0][joint], aim.error[1][joint]), aim.ahead[1][joint]
                if check.wrong(dt, own, reading.clear, pace, sign * effort, mass):
                    verdict = self.note(Trouble.WRONG_SIGN, joint)
                    self.consistency.mishap(check.lasted)
            if load.lasted:
                began = cycle.elapsed - min(load.lasted, _MOST_UNDONE)
                self.suspect_since = min(self.suspect_since, began)
            if contact.touching or contact.side:
                if contact.touching and not touched:
                    self.consistency.mishap(max(cycle.elapsed - self.suspect_since, _GIVING_WAY))
                self._report(joint, abs(effort), abs(offs[joint]) > reading.clear)
        if self.waiting != was_waiting:
            self._rejoining.update(set(was_waiting).symmetric_difference(self.waiting))
        return verdict

    def halt(self, reference: Array, ease: bool) -> Array:
        """A joint that goes on pressing stays where it got furthest, to press after a rebound."""
        halted = reference.copy()
        for joint, (contact, reading) in enumerate(zip(self.contacts, self.consistency.readings)):
            error, slip = (column[joint] for column in self._against_plan)
            if ease:
                contact.ease()
            if contact.touching:
                keeps = contact.gripping or not (ease or contact.overpowered)
                lead = contact.furthest - reading.position
                lead = (lead + math.copysign(reading.clear, -error)) * keeps
                halted[joint] = reference[joint, 0] + error + _between(lead, -error), 0.0, 0.0
            elif self._offset.ends[joint] > self.consistency.now:
                halted[joint, :2] += error, slip
            else:
                continue
            if joint not in self.waiting:
                self._rejoining.add(joint)
        return halted

    def unpressed(self, effort: Floats) -> Floats:
        """`effort` beyond the model, with the load in its place where a joint presses."""
        rows = zip(effort, self.contacts, self._signs)
        return [s * c.load.effort if c.touching and not c.gripping else u for u, c, s in rows]

    def stop(self, breach: Breach) -> None:
        """A limit has ended the plan, and the brake begins where the joints are."""
        self.note(Trouble.LIMIT, breach.joint, breach.detail)
        self.consistency.mishap(0.0)
        self._offset = Offset(self._settings.blend_time, self._settings.velocity_limit)
        for contact in self.contacts:
            contact.ease()
        # Unsettled, the observer would go on pushing at what the joint has hit.
        self._asked.interrupt = self._asked.settle = True

    def decide(self) -> Decision | None:
        """What has become necessary since the last call."""
        if (since := self.consistency.mishap_began) < math.inf:
            self._asked.unlearn_since, self.consistency.mishap_began = since, math.inf
            self._asked.doubtful = True
        decision, self._decision = self._decision, None
        return decision

    @property
    def _asked(self) -> Decision:
        self._decision = self._decision or Decision()
        return self._decision

    def _report(self, joint: int, effort: float, short: bool) -> None:
        contact, self._eventful = self.contacts[joint], True
        self.touched_for = min(self.touched_for, contact.touched_for or math.inf)
        if contact.state is not FREE:
            self.waiting.append(joint)
        if len(contact.swings) > 1:
            self._asked.thrashing, contact.swings = (joint, math.tau / sum(contact.swings)), []
        if contact.saturated and contact.bounded_for > _SATURATED:
            self.note(Trouble.SATURATED, joint, f"at {effort:.4g}")
        if contact.state in (PRESSING, SILENT) and not contact.gripping:
            trying = contact.load.untried.get(contact.side) and contact.touched_for < _GIVING_WAY
            contact.named |= short and not trying
            if contact.named:
                self.held.append(joint)
                if not contact.saturated:
                    self.note(Trouble.HELD, joint)


def _between(value: float, end: float) -> float:
    """The nearest to `value` between 0 and `end`."""
    return min(max(value, min(end, 0.0)), max(end, 0.0))

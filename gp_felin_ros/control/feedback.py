"""What either controller asks of its feedback; and the plain kind, which measures nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from gp_felin_ros.arrays import Array
from gp_felin_ros.control.cycle import Cycle
from gp_felin_ros.control.floats import Floats, minus, times
from gp_felin_ros.control.law import Aim, TrackingLaw
from gp_felin_ros.control.limits import Limits
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.control.step import LoopSignals


@dataclass(slots=True)
class Answer:
    """To one sample."""

    r: Floats
    nu: Floats
    """The ẋₙ to bring about."""
    effort: Floats
    """What the nominal inertia takes for the part of ν that is not the reference's."""
    beside: Floats
    """The effort to add beside the law."""


class Feedback(Protocol):
    """Each sample: `answer`, tell `sent` what went out, `retune`."""

    law: TrackingLaw
    extra_delay: float
    """By which commands act later than `command_delay` says, s."""
    notice: str
    """What it has put right by itself. The reader clears it."""

    @property
    def outside_force(self) -> Floats:
        """What neither the command nor the model explains, as far as it knows."""

    def answer(self, cycle: Cycle, aim: Aim) -> Answer:
        """Take the sample. Returns what the law asks, with the sensors' flaws compensated."""

    def sent(self, command: Floats, beyond_model: Floats) -> None:
        """Take the command after all limits, and its part that the model does not ask for."""

    def retune(self, cycle: Cycle, mass_matrix: Callable[[], Array]) -> None:
        """Do what can wait until the command has left."""

    def settle(self) -> None:
        """Give up what the last moments have added beside the law."""

    def signals(self, r_floor: Array) -> LoopSignals | None: ...

    def configure(self, settings: ControllerSettings) -> None: ...

    def restart(self) -> None: ...

    def interrupt(self) -> None: ...


class PlainFeedback:
    """The law at the stated gains. `law: pid` adds an integral of r."""

    def __init__(self, settings: ControllerSettings) -> None:
        self._inertia, self._limits = (1.0 / settings.prior_gain).tolist(), Limits(settings)
        self.outside_force = self._integral = [0.0] * len(settings.joints)
        self.extra_delay, self.notice = 0.0, ""
        self.configure(settings)

    def answer(self, cycle: Cycle, aim: Aim) -> Answer:
        r, nu = self.law.r(aim.error), self.law.nu(aim.error, aim.ahead)
        if (settings := self._settings).law == "pid":
            k_i = settings.k_c**2 / 4.0 if settings.k_i is None else settings.k_i
            growth = k_i * r * cycle.interval / settings.prior_gain
            self._integral = self._limits.allowed_learned(minus(self._integral, growth.tolist()))
        return Answer(r, nu, times(self._inertia, minus(nu, aim.ahead[-1])), self._integral)

    def sent(self, command: Floats, beyond_model: Floats) -> None:
        """An integral does not go by the commands."""

    def retune(self, cycle: Cycle, mass_matrix: Callable[[], Array]) -> None:
        """The gains stay as stated."""

    def settle(self) -> None:
        """An integral is too slow to have followed a swing."""

    def signals(self, r_floor: Array) -> LoopSignals | None:
        return None

    def configure(self, settings: ControllerSettings) -> None:
        self._settings, self.law = settings, TrackingLaw(settings)

    def restart(self) -> None:
        self._integral = [0.0] * len(self._integral)

    def interrupt(self) -> None:
        """It takes no derivative."""

"""What `Controller` asks of the two controllers behind it: the paper's, and the real joints'."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from gp_felin_ros.arrays import Array, Reference
from gp_felin_ros.control.event import Event
from gp_felin_ros.control.feedback import Feedback
from gp_felin_ros.control.settings import ControllerSettings
from gp_felin_ros.control.step import Step


class Cycle(NamedTuple):
    """One sample, checked and timed. Times are in seconds."""

    t: float
    """As the caller gave it."""
    elapsed: float
    """Of control so far, whatever that clock did."""
    interval: float
    """Since the last sample. One that the clock cannot vouch for counts as a period."""
    waited: float
    """Since the last sample, by the caller's clock."""
    period: float
    lead: float
    """Until the middle of the coming command's hold."""
    state: Array
    desired: Array
    ahead: Array
    """The reference `lead` from now."""
    reference: Reference
    sensed: Array | None
    """A sensor's ẋₙ."""
    feedforward: Array | None
    previous: Array
    """The last command."""
    send: Callable[[Array], None] | None


class Scheme(Protocol):
    feedback: Feedback

    @property
    def model(self) -> Any: ...

    @property
    def learner(self) -> Any: ...

    @property
    def blind(self) -> str:
        """Why the readings cannot be trusted, for as long as that lasts; else empty."""

    def step(self, cycle: Cycle) -> Step | str:
        """The answer, or why the fallback effort must be sent in its place."""

    def fall_back(self, step: Step) -> None:
        """`step` carries the fallback effort. Take note, and complete it."""

    def configure(self, settings: ControllerSettings) -> None:
        """Take changed live parameters."""

    def restart(self, enabling: bool) -> None:
        """Begin anew after a pause, or on `enabling`. What was learned and measured stays."""

    def interrupt(self) -> None:
        """The next sample does not continue the last."""

    def take_warnings(self) -> dict[str, str]:
        """What its user should know since the last call, by kind."""

    def add_training_point(self) -> Event:
        """Store the latest measurement, or raise InputError."""

    def add_open_loop_point(self) -> None:
        """Command zero effort for as long as one measurement takes, then store it."""

    def reset_model(self) -> None:
        """Forget all that was learned."""

    def document(self) -> dict[str, Any]:
        """What a model file holds, as a snapshot."""

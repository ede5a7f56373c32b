"""The closed loop in one process: what the nodes do in lockstep, without the messages."""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from gp_felin_ros.control.controller import Controller, Step
from gp_felin_ros.control.learner import Event
from gp_felin_ros.errors import InputError
from gp_felin_ros.robot.joint_states import Sample
from gp_felin_ros.robot.supervisor import Request, Supervisor
from gp_felin_ros.sim.plant import Plant
from gp_felin_ros.sim.references import ChunkStream
from gp_felin_ros.sim.scenario import Scenario

Change = tuple[int, dict[str, Any]]
"""Controller parameters that were set just after the state with this stamp."""


class Tick(NamedTuple):
    """One answered state."""

    stamp: int
    sample: Sample
    step: Step
    seconds: float
    """How long the answer took."""


class Simulation:
    """Iterate it for the ticks. During a tick, `plant` is still at that tick's state.

    A state that is lost has no tick.
    """

    def __init__(self, scenario: Scenario, changes: Iterable[Change] = ()) -> None:
        self.scenario = scenario.changed({"lockstep": True})
        self.controller = Controller(self.scenario.controller)
        self.plant = Plant(self.scenario.plant)
        self.chunks: list[Request] = []
        """The reference's chunks that were sent for this tick."""
        self._changes = deque(changes)

    @property
    def event(self) -> Event:
        """The latest event."""
        assert self.controller.learner.last_event
        return self.controller.learner.last_event

    def __iter__(self) -> Iterator[Tick]:
        plant, supervisor = self.plant, Supervisor(self.controller)
        supervisor.enable(True)
        stream = ChunkStream(self.scenario.reference)
        end = plant.settings.samples * plant.settings.period_ns
        while plant.stamp < end:
            if plant.state_lost:
                plant.advance(plant.effort)
                continue
            while self._changes and self._changes[0][0] < plant.stamp:
                self.controller.set_parameters(self._changes.popleft()[1])
            self.chunks = stream.due(plant.stamp)
            for chunk in self.chunks:
                supervisor.request(chunk)
            sample = Sample(*plant.measure())
            started = time.perf_counter()
            supervisor.set_time(plant.stamp, 0)
            step = supervisor.answer(sample)
            if step is None:
                raise InputError(supervisor.warnings["trajectory"])
            yield Tick(plant.stamp, sample, step, time.perf_counter() - started)
            supervisor.apply_request()
            plant.advance(step.command.tolist())

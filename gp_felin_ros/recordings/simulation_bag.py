"""Writes an in-process run as the bag that the nodes would have left."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control import model_file
from gp_felin_ros.recordings.bag_writer import BagWriter, typestore
from gp_felin_ros.robot import telemetry
from gp_felin_ros.robot.cdr import Layout
from gp_felin_ros.robot.requests import Request
from gp_felin_ros.sim.loop import Simulation, Tick

_BATCH = 250  # samples between flushes


def record(simulation: Simulation, path: Path, on_batch: Callable[[float], bool]) -> None:
    """Run to the end, or until `on_batch(simulated seconds)` returns False."""
    bag = _Bag(simulation, path)
    try:
        for tick in simulation:
            if bag.add(tick) >= _BATCH:
                bag.flush()
                if not on_batch(tick.stamp / 1e9):
                    break
    finally:
        bag.close()


class _Bag:
    def __init__(self, simulation: Simulation, path: Path) -> None:
        self._simulation, self._controller = simulation, simulation.controller
        self._settings = self._controller.settings
        parameters = simulation.scenario.parameters
        self._writer = BagWriter(path, parameters["recorder"].get("storage", "mcap"))
        self._ticks: list[Tick] = []
        self._rows: dict[str, list[object]] = {"truth": [], "effort": [], "event": []}
        self._messages: list[tuple[int, str, bytes]] = []
        self._stamp = 0
        for node in ("controller", "plant", "reference"):
            own = self._settings.portable() if node == "controller" else parameters[node]
            text = telemetry.parameters_text(None, own, self._settings.prismatic_joints)
            self._text(f"{node}/parameters", text)

    def add(self, tick: Tick) -> int:
        """Take a tick, while the plant is still at it. Returns how many are waiting."""
        simulation, controller = self._simulation, self._controller
        if controller.settings is not self._settings:
            self._settings = controller.settings
            text = telemetry.parameters_text(self._stamp, self._settings.portable())
            self._text("controller/parameters", text)
        self._stamp = tick.stamp
        self._ticks.append(tick)
        self._rows["truth"].append(simulation.plant.truth())
        self._rows["effort"].append(simulation.plant.effort)
        if tick.step.event:
            self._rows["event"].append(telemetry.event_row(simulation.event, tick.step.points))
        for chunk in simulation.chunks:
            self._trajectory(chunk)
        return len(self._ticks)

    def flush(self) -> None:
        if self._ticks:
            self._encode(self._ticks, self._rows)
        self._ticks, self._rows = [], {name: [] for name in self._rows}
        messages, self._messages = sorted(self._messages, key=lambda message: message[0]), []
        for stamp, topic, raw in messages:
            self._writer.write(f"/{topic}", telemetry.TOPICS[topic], stamp, raw)
        self._writer.flush()

    def close(self) -> None:
        document = self._controller.model_document()
        self._text("controller/model", model_file.dumps(document))
        self.flush()
        self._writer.close()

    def _encode(self, ticks: list[Tick], rows: dict[str, list[object]]) -> None:
        joints, count = self._settings.joints, len(ticks)
        stamps, none = np.array([tick.stamp for tick in ticks]), np.empty((count, 0))
        fields = zip(*(telemetry.joint_state_fields(*tick.sample) for tick in ticks))
        values = self._settings.order + (ticks[0].sample.highest_derivative is not None)
        names = telemetry.joint_state_names(joints, values)
        self._joint_states("joint_states", names, stamps, *fields, rows["effort"])
        targets = np.array([tick.step.targets for tick in ticks]).transpose(2, 0, 1)
        sent = [none if np.isnan(field).all() else field for field in targets]
        self._joint_states("joint_commands", joints, stamps, *sent)
        states = telemetry.state_rows(ticks, self._controller)
        self._joint_states("controller/state", telemetry.state_names(joints), stamps, states)
        truth = np.array(rows["truth"]).reshape(count, -1)
        self._joint_states("plant/truth", telemetry.truth_names(joints), stamps, truth)
        if rows["event"]:
            fired = stamps[[tick.step.event for tick in ticks]]
            names = telemetry.event_names(joints)
            self._joint_states("controller/events", names, fired, rows["event"])

    def _joint_states(
        self, topic: str, names: Sequence[str], stamps: Array, *fields: object
    ) -> None:
        arrays = [np.array(field, dtype=float) for field in fields]
        first = [array[0] for array in arrays] + [np.empty(0)] * (3 - len(arrays))
        template = _serialised(telemetry.JOINT_STATE, _header(0), list(names), *first)
        encoded = Layout.of(template).encode(template, stamps, arrays)
        self._messages += [(stamp, topic, raw) for stamp, raw in zip(stamps.tolist(), encoded)]

    def _trajectory(self, chunk: Request) -> None:
        points = [
            _message(
                "trajectory_msgs/msg/JointTrajectoryPoint",
                *values.T.copy(),
                np.empty(0),
                _message("builtin_interfaces/msg/Duration", *divmod(offset, 10**9)),
            )
            for offset, values in zip(chunk.offsets.tolist(), chunk.values)
        ]
        kind = telemetry.TOPICS["joint_trajectory"]
        raw = _serialised(kind, _header(chunk.stamp), list(chunk.names), points)
        self._messages.append((self._stamp, "joint_trajectory", raw))

    def _text(self, topic: str, text: str) -> None:
        self._messages.append((self._stamp, topic, _serialised(telemetry.STRING, text)))


def _message(kind: str, *fields: Any) -> object:
    return typestore().types[kind](*fields)


def _header(stamp: int) -> object:
    time = _message("builtin_interfaces/msg/Time", *divmod(stamp, 10**9))
    return _message("std_msgs/msg/Header", time, "")


def _serialised(kind: str, *fields: object) -> bytes:
    return bytes(typestore().serialize_cdr(_message(kind, *fields), kind))

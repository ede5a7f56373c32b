"""From a bag's messages to a `Recording`."""

import json
import struct
from collections import defaultdict
from pathlib import Path

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.control import model_file
from gp_felin_ros.errors import InputError
from gp_felin_ros.recordings.bag_reader import read_messages
from gp_felin_ros.recordings.continuity import make_continuous
from gp_felin_ros.recordings.recording import Recording, Source, listed
from gp_felin_ros.robot.cdr import FIELDS, Layout, text_of
from gp_felin_ros.robot.telemetry import JOINT_STATE, STRING

_BATCH_BYTES = 4 << 20
_AFTER_STAMP = 12  # bytes into a message: CDR's header, then seconds and nanoseconds
_NAMED_NUMBERS = ("controller/state", "controller/events", "plant/truth")


class _Stream:
    """Sorts one topic's JointStates into columns, a batch of like messages at a time."""

    def __init__(self, topic: str, recording: Recording) -> None:
        self.topic, self._columns = topic, recording.columns
        self.names: dict[str, None] = {}
        self.same_names = True
        """Whether all messages have all of them."""
        self._numbers = topic.endswith(_NAMED_NUMBERS)
        self._batches: dict[Layout, tuple[list[bytes], list[int]]] = defaultdict(lambda: ([], []))
        self._size, self._prefix, self._held = -1, b"", 0

    def add(self, time: int, raw: bytes) -> None:
        if len(raw) != self._size or not raw.startswith(self._prefix, _AFTER_STAMP):
            layout = Layout.of(raw)
            self._size, self._prefix = len(raw), raw[_AFTER_STAMP : layout.spans[0][0]]
            self._messages, self._times = self._batches[layout]
        self._messages.append(raw)
        self._times.append(time)
        self._held += len(raw)
        if self._held > _BATCH_BYTES:
            self.flush()

    def flush(self) -> None:
        for layout, (messages, times) in self._batches.items():
            stamps, fields = layout.decode(messages)
            self.same_names &= not self.names or self.names.keys() == set(layout.names)
            self.names.update(dict.fromkeys(layout.names))
            for owner in ("",) if self._numbers else layout.names:
                self._columns.extend(self.key(owner, "stamp"), stamps)
                self._columns.extend(self.key(owner, "logged"), np.array(times, np.int64))
            for index, name in enumerate(layout.names):
                for signal, values in zip(FIELDS[: 1 if self._numbers else 3], fields):
                    given = index < values.shape[1]
                    column = values[:, index] if given else np.full(len(stamps), np.nan)
                    self._columns.extend(self.key(name, signal), column)
        self._batches.clear()
        self._size, self._held = -1, 0

    def key(self, name: str, signal: str) -> str:
        return f"{self.topic}\n{name}\n{signal}"


def read_bag(path: Path, namespace: str | None = None) -> Recording:
    """Read the system in `namespace`; without one, the only system there is."""
    recording = Recording(path.resolve().parent.name if path.name == "bag" else path.stem)
    streams: dict[str, _Stream] = {}
    texts: dict[str, list[str]] = defaultdict(list)
    skipped = 0
    for (topic, kind), time, raw in read_messages(path, recording.notes):
        try:
            if kind == JOINT_STATE:
                if topic not in streams:
                    streams[topic] = _Stream(topic, recording)
                streams[topic].add(time, raw)
            elif kind == STRING and topic.endswith("/parameters"):
                texts[topic].append(text_of(raw))
            elif kind == STRING and topic.endswith("controller/model"):
                texts[topic] = [text_of(raw)]
        except (ValueError, struct.error):
            skipped += 1
    if skipped:
        recording.notes.append(f"{skipped} message(s) could not be decoded and were left out.")
    for stream in streams.values():
        stream.flush()
    main = _main_topic(path, list(streams), namespace, recording.notes)
    prefix = main.removesuffix("controller/state").removesuffix("joint_states")
    used = {main}
    if main.endswith("controller/state"):
        _add_telemetry(recording, streams, prefix)
        used |= {prefix + topic for topic in _NAMED_NUMBERS}
    else:
        _add_joint_states(recording, streams[main])
    if not recording.joints:
        raise InputError(f"{path}: {main} names no joints")
    _add_texts(recording, texts, prefix)
    signals = filter(recording.has, ("position", "velocity", "command", "desired"))
    name = recording.name if path.name == "bag" else path.name
    recording.reading = [
        f"Read {name} as a bag, from {listed([main])}.",
        f"  joints: {listed(recording.joints, 12)}",
        f"  signals: {', '.join(map(recording.label, signals))} [SI]",
    ]
    if unused := sorted(set(streams) - used):
        recording.reading.append(f"  ignored: {listed(unused, 6)}")
    return recording


def _main_topic(path: Path, topics: list[str], namespace: str | None, notes: list[str]) -> str:
    prefix = "" if namespace is None else f"/{namespace.strip('/')}/".replace("//", "/")
    for ending in ("controller/state", "joint_states", ""):
        found = [topic for topic in topics if topic.endswith(ending)]
        if namespace is not None:
            found = [topic for topic in found if topic == prefix + ending]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{path} holds {', '.join(found)}: pick one with --namespace")
    seen = f"; it has {', '.join(topics)}" if topics else ""
    raise InputError(" ".join([f"{path} holds no {prefix}joint_states{seen}.", *notes]))


def _timeline(recording: Recording, stream: _Stream, owner: str) -> tuple[str, Array, Array]:
    """Which clock to go by, its times in order without repeats, and their rows."""
    stamps, logged = (recording.columns[stream.key(owner, key)] for key in ("stamp", "logged"))
    steps = np.diff(stamps[np.argsort(logged, kind="stable")])
    clock = "stamp" if np.all(steps >= 0) and np.sum(steps == 0) <= 0.5 * len(steps) else "logged"
    times, rows = np.unique(stamps if clock == "stamp" else logged, return_index=True)
    notes = []
    if clock != "stamp":
        notes.append(f"The stamps on {stream.topic} are unusable, so the times of recording serve.")
    if len(rows) < len(stamps):
        notes.append(f"{len(stamps) - len(rows)} message(s) repeat a time and were left out.")
    recording.notes += [note for note in notes if note not in recording.notes]
    return clock, times, rows


def _add_telemetry(recording: Recording, streams: dict[str, _Stream], prefix: str) -> None:
    state = streams[prefix + "controller/state"]
    clock, times, rows = _timeline(recording, state, "")
    origin, recording.counts_events = times[0], True
    recording.joints = [name[:-2] for name in state.names if name.endswith("/r")]
    for topic, group in zip(_NAMED_NUMBERS, ("", "events/", "")):
        if (stream := streams.get(prefix + topic)) is None:
            continue
        if not stream.same_names:
            raise InputError(f"the joints on {stream.topic} change: record each run by itself")
        if stream is not state:
            times = recording.columns[stream.key("", clock)]
            rows = np.argsort(times, kind="stable")
            times = times[rows]
        seconds = (times - origin) / 1e9
        for name in stream.names:
            recording.sources[group + name] = Source(stream.key(name, "position"), seconds, rows)


def _add_joint_states(recording: Recording, stream: _Stream) -> None:
    recording.joints = [name for name in stream.names if not name.endswith(("/d2", "/d4"))]
    timelines = [_timeline(recording, stream, joint) for joint in recording.joints]
    origin = min((times[0] for _, times, _ in timelines), default=0)
    for joint, (_, times, rows) in zip(recording.joints, timelines):
        seconds = (times - origin) / 1e9
        for field, signal in zip(FIELDS, ("position", "velocity", "command")):
            if np.isfinite(recording.columns[stream.key(joint, field)]).any():
                source = Source(stream.key(joint, field), seconds, rows)
                recording.sources[f"{joint}/{signal}"] = source
    recording.joints = [joint for joint in recording.joints if f"{joint}/position" in recording]
    for joint in recording.joints:
        make_continuous(recording, joint)


def _add_texts(recording: Recording, texts: dict[str, list[str]], prefix: str) -> None:
    try:
        for node in ("controller", "plant", "reference"):
            for document in map(json.loads, texts[f"{prefix}{node}/parameters"]):
                values = dict(document["parameters"])
                recording.sliding.update(map(str, document.get("prismatic_joints", ())))
                # A controller that waited for its description says them again, with that in them.
                if document["stamp"] is None or node not in recording.parameters:
                    recording.parameters[node] = values
                if node == "controller" and document["stamp"] is not None:
                    recording.changes.append((int(document["stamp"]), values))
        for text in texts[prefix + "controller/model"]:
            recording.model = model_file.parse(text)
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        recording.notes.append(f"The recorded parameters or model could not be read ({error}).")

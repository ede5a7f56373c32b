"""Raw messages from rosbag2 files, finished or not.

The libraries need an MCAP file's closing index, or take longer a message than an hour's
recording allows. The records wanted here are simple enough to walk directly.
"""

import math
import re
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import IO, NamedTuple

from gp_felin_ros.errors import InputError
from gp_felin_ros.files import open_text
from gp_felin_ros.optional import require
from gp_felin_ros.recordings.compression import LARGEST_RECORD, ZSTD_MAGIC, decompress, unpacked
from gp_felin_ros.robot.telemetry import JOINT_STATE

SUFFIXES = (".mcap", ".db3")
_MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 3, 4, 5, 6, 15
_RECORD = struct.Struct("<BQ")
_MESSAGE_HEAD = struct.Struct("<HIQ8x")  # channel, sequence, and the times logged and published
_CHUNK_HEAD = 28  # bytes of times, size and checksum, before the name of the compression
_BATCH = (
    "SELECT id, topic_id, timestamp, data FROM messages "
    "WHERE id > ? AND id <= ? ORDER BY id LIMIT 100"
)


class Topic(NamedTuple):
    name: str
    type: str


Message = tuple[Topic, int, bytes]
"""With the time it was logged at, in ns."""


def is_bag(path: Path) -> bool:
    """A ROS 2 bag's folder or file, compressed or not; or a ROS 1 bag."""
    return path.is_dir() or _kind(path) in SUFFIXES or path.suffix in (".bag", ".active")


def _kind(file: Path) -> str:
    return Path(file.name.removesuffix(".zstd")).suffix


def storage_files(path: Path) -> list[Path]:
    """The files of a bag folder in order, or the bare file."""
    files = [path]
    if path.is_dir():
        files = [file for file in path.iterdir() if _kind(file) in (*SUFFIXES, ".bag")]
        files = [
            file for file in files if file.suffix != ".zstd" or file.with_suffix("") not in files
        ]
    if not files:
        raise InputError(f"{path} holds no .mcap, .db3 or .bag file")
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(12), file.name))


def read_messages(path: Path, notes: list[str]) -> Iterator[Message]:
    """Every message that can be read. Where a file is missing or ends early, `notes` says so."""
    files = storage_files(path)
    if missing := _listed_files(path) - {file.name.removesuffix(".zstd") for file in files}:
        notes.append(f"metadata.yaml lists {', '.join(sorted(missing))}, which is missing.")
    for file in files:
        try:
            for topic, time, raw in _read_file(file):
                yield topic, time, decompress("zstd", raw) if raw[:4] == ZSTD_MAGIC else raw
        except InputError:
            raise
        except (EOFError, ValueError, KeyError, RuntimeError, struct.error):
            notes.append(f"{file.name} is unfinished or damaged; it was read as far as it goes.")
        except sqlite3.Error as error:
            notes.append(f"{file.name} was read as far as it goes ({error}).")
        except OSError as error:
            raise InputError(f"{file}: {error.strerror}") from None


def _listed_files(path: Path) -> set[str]:
    with suppress(InputError), open_text(path / "metadata.yaml", 1 << 24) as stream:
        listed = re.search(r"relative_file_paths:((\s+- .*)*)", stream.read())
        return set(re.findall(r"([^/\s'\"]+\.(?:mcap|db3))", listed[1] if listed else ""))
    return set()


def _read_file(file: Path) -> Iterator[Message]:
    if file.suffix == ".zstd":
        with unpacked(file) as (plain, whole):
            yield from _read_file(plain) if whole or plain.stat().st_size else ()
        if not whole:
            raise EOFError
    else:
        yield from {".mcap": _read_mcap, ".db3": _read_sqlite}.get(file.suffix, _read_ros1)(file)


def _read_ros1(file: Path) -> Iterator[Message]:
    """Its joint states, converted to ROS 2's form."""
    require("rosbags", "Reading a ROS 1 bag")
    from rosbags.rosbag1 import Reader, ReaderError
    from rosbags.serde import SerdeError
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.ROS2_HUMBLE)
    try:
        with Reader(file) as reader:
            wanted = [each for each in reader.connections if each.msgtype == JOINT_STATE]
            for connection, time, raw in reader.messages(wanted) if wanted else ():
                converted = store.ros1_to_cdr(raw, JOINT_STATE)
                yield Topic(connection.topic, JOINT_STATE), time, bytes(converted)
    except SerdeError:
        raise EOFError from None
    except ReaderError as error:
        raise InputError(f"{file}: {error} If it was never closed, run `rosbag reindex`.") from None


def _read_sqlite(file: Path) -> Iterator[Message]:
    # A killed writer may leave a journal, which only a connection that may write rolls back.
    mode = "rw" if file.with_name(file.name + "-journal").exists() else "ro"
    with closing(sqlite3.connect(f"{file.resolve().as_uri()}?mode={mode}", uri=True)) as database:
        done, last = -1, math.inf
        with suppress(sqlite3.DatabaseError):  # a damaged end must not hide all before it
            (last,) = database.execute("SELECT coalesce(max(id), 0) FROM messages").fetchone()
        rows = database.execute("SELECT id, name, type FROM topics")
        topics = {key: Topic(name, kind) for key, name, kind in rows}
        # In batches: an open query would lock out a recorder that is still writing, and end it.
        while True:
            batch: list[tuple[int, int, int, bytes]] = []
            try:
                batch.extend(database.execute(_BATCH, (done, last)))
            finally:  # the rows before a damaged page count too
                yield from ((topics[key], time, raw) for _, key, time, raw in batch)
            if not batch:
                return
            done = batch[-1][0]


def _read_mcap(file: Path) -> Iterator[Message]:
    types: dict[int, str] = {0: ""}
    topics: dict[int, Topic] = {}
    with file.open("rb") as stream:
        if stream.read(len(_MAGIC)) != _MAGIC:
            raise InputError(f"{file} is empty, or not an MCAP file")
        for block in _blocks(stream):
            end, size = 0, len(block)
            while end < size:
                opcode, length = _RECORD.unpack_from(block, end)
                start, end = end + _RECORD.size, end + _RECORD.size + length
                if opcode == _MESSAGE:
                    channel, _, time = _MESSAGE_HEAD.unpack_from(block, start)
                    yield topics[channel], time, block[start + _MESSAGE_HEAD.size : end]
                elif opcode == _SCHEMA:
                    types[struct.unpack_from("<H", block, start)[0]] = _string(block, start + 2)
                elif opcode == _CHANNEL:
                    channel, schema = struct.unpack_from("<HH", block, start)
                    topics[channel] = Topic(_string(block, start + 4), types[schema])


def _blocks(stream: IO[bytes]) -> Iterator[bytes]:
    """Runs of whole records: a chunk's contents, or one record from outside the chunks."""
    while True:
        head = stream.read(_RECORD.size)
        opcode, length = _RECORD.unpack(head)
        if opcode == _DATA_END:
            return
        if length > LARGEST_RECORD or len(body := stream.read(length)) < length:
            raise EOFError
        if opcode != _CHUNK:
            yield head + body
            continue
        compression = _string(body, _CHUNK_HEAD)
        packed = body[_CHUNK_HEAD + 4 + len(compression) + 8 :]  # past two fields of length
        yield decompress(compression, packed) if compression else packed


def _string(block: bytes, start: int) -> str:
    (length,) = struct.unpack_from("<I", block, start)
    return block[start + 4 : start + 4 + length].decode()

"""A rosbag2 writer whose data survives being killed."""

import contextlib
import sqlite3
from functools import cache
from pathlib import Path
from typing import Any, Final
from urllib.parse import quote

from gp_felin_ros.errors import InputError
from gp_felin_ros.optional import require

require("rosbags", "Writing a bag without `ros2 bag record`")

from rosbags.interfaces import Connection
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer, WriterError
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Writer
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

_METADATA_VERSION: Final = 8  # 9 fails to open on Humble
_FAILURES = (OSError, sqlite3.Error, WriterError)


@cache
def typestore() -> Typestore:
    return get_typestore(Stores.ROS2_JAZZY)


class _Sqlite3Writer(Sqlite3Writer):
    """rosbags' own puts the path into a URI unquoted, which breaks on `?`, `#` and `%`."""

    def __init__(self, path: Path, compression: CompressionMode) -> None:
        self.path = path / f"{path.name}.db3"
        self.conn = sqlite3.connect(f"file:{quote(str(self.path))}", uri=True)
        self.conn.execute("PRAGMA synchronous = NORMAL")
        self.conn.executescript(self.SQLITE_SCHEMA)
        self.cursor = self.conn.cursor()


class _Writer(Writer):
    STORAGE_PLUGINS = {**Writer.STORAGE_PLUGINS, StoragePlugin.SQLITE3: _Sqlite3Writer}  # noqa: RUF012


class BagWriter:
    """Creates the folder `path`, never over an existing one. Failures raise InputError."""

    def __init__(self, path: Path, storage: str) -> None:
        self.path = path
        self._connections: dict[str, Connection] = {}
        self._pending = False
        plugin = StoragePlugin[storage.upper()]
        try:
            self._writer = _Writer(path, version=_METADATA_VERSION, storage_plugin=plugin)
            if plugin == StoragePlugin.MCAP:
                self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
            self._writer.open()
        except _FAILURES as error:
            raise InputError(f"cannot create the bag {path}: {error}") from None

    def write(self, topic: str, message_type: str, time: int, raw: bytes) -> None:
        try:
            if topic not in self._connections:
                added = self._writer.add_connection(topic, message_type, typestore=typestore())
                self._connections[topic] = added
            self._writer.write(self._connections[topic], time, raw)
            self._pending = True
        except _FAILURES as error:
            raise self._abandon(error) from None

    def flush(self) -> None:
        """Hand all that was written to the operating system. rosbags alone does so on closing."""
        storage: Any = self._writer.storage
        try:
            if isinstance(storage, Sqlite3Writer):
                storage.conn.commit()
            elif storage and self._pending:
                if storage.chunk.msgs:
                    storage.close_chunk()
                storage.bio.flush()
            self._pending = False
        except _FAILURES as error:
            raise self._abandon(error) from None

    def close(self) -> None:
        try:
            if self._writer.storage:
                self._writer.close()
        except _FAILURES as error:
            raise self._abandon(error) from None

    def _abandon(self, error: Exception) -> InputError:
        with contextlib.suppress(*_FAILURES):
            self._writer.abort()
        return InputError(f"cannot write the bag {self.path}: {error}; what it holds is readable")

"""The compressions that bags use. Their libraries come with rosbags, and only these need them."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType

from gp_felin_ros.errors import InputError
from gp_felin_ros.optional import require

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
LARGEST_RECORD = 1 << 28  # bytes; a damaged length must not fill the memory


@cache
def zstandard() -> ModuleType:
    require("rosbags", "Reading a compressed bag")
    try:
        from compression import zstd
    except ImportError:
        from backports import zstd
    return zstd


def decompress(kind: str, packed: bytes) -> bytes:
    """Raises ValueError or RuntimeError if it is damaged."""
    zstd = zstandard()
    if kind == "lz4":
        import lz4.frame

        return lz4.frame.LZ4FrameDecompressor().decompress(packed, LARGEST_RECORD)
    try:
        return zstd.ZstdDecompressor().decompress(packed, LARGEST_RECORD)
    except zstd.ZstdError as error:
        raise ValueError(str(error)) from None


@contextmanager
def unpacked(file: Path) -> Iterator[tuple[Path, bool]]:
    """A temporary copy of a .zstd file's contents, and whether that is all of them."""
    zstd = zstandard()
    with tempfile.TemporaryDirectory() as folder:
        plain, whole = Path(folder, file.stem), True
        room = shutil.disk_usage(folder).free // 2
        with zstd.open(file) as source, plain.open("wb") as copy:
            try:
                while block := source.read1(1 << 16):
                    if (room := room - copy.write(block)) < 0:
                        raise InputError(f"{file}: unpacking it needs more room than TMPDIR has")
            except (EOFError, zstd.ZstdError):
                whole = False
        yield plain, whole

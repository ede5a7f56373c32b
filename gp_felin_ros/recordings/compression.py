"""The compressions that bags use. Their libraries come with rosbags, and only these need them."""

from typing import Any

from gp_felin_ros.optional import require

_LARGEST = 1 << 28


def zstandard() -> Any:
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

        return lz4.frame.LZ4FrameDecompressor().decompress(packed, _LARGEST)
    try:
        return zstd.ZstdDecompressor().decompress(packed, _LARGEST)
    except zstd.ZstdError as error:
        raise ValueError(str(error)) from None

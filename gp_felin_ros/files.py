"""Reading text as people save it, and writing files that a crash cannot leave half done."""

import codecs
import os
import sys
from pathlib import Path
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from gp_felin_ros.errors import InputError

MOST_XML = 16 << 20  # bytes; far above any robot's description
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def open_text(path: Path, most_bytes: int) -> IO[str]:
    """Open UTF-8, UTF-16 or UTF-32, or else Windows-1252. Larger files are refused unread."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: " + ("not a file" if path.exists() else "no such file"))
        if (size := path.stat().st_size) > most_bytes:
            raise InputError(f"{path}: {size:,} bytes is past the limit of {most_bytes:,}")
        with path.open("rb") as stream:
            head = stream.read(1 << 20)
        return path.open(encoding=_encoding(head), errors="replace")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if 0 in head[:2]:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def read_xml(path: Path) -> ElementTree.Element:
    """The root of a robot description."""
    with open_text(path, MOST_XML) as stream:
        try:
            return parse_xml(stream.read())
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def parse_xml(text: str) -> ElementTree.Element:
    """Prefixes stay part of the names: descriptions often use some that they never declare."""

    def refuse(*_: object) -> None:
        raise InputError("it defines XML entities, which are not expanded")

    builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate("utf-8")
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse
    try:
        parser.Parse(text.lstrip("\ufeff \t\r\n").encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise InputError(f"not XML: {error}") from None
    return builder.close()


def write_atomically(path: Path, text: str) -> None:
    """Afterwards `path` holds all of `text`, or what it held before."""
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("w", encoding="utf-8") as stream:
            stream.write(text)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    except OSError as error:
        if draft.is_file():
            draft.unlink()
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def refuse_to_overwrite(*paths: Path) -> None:
    for path in paths:
        if path.exists():
            raise InputError(f"{path} exists, and nothing is overwritten: pick another --out")


def share_directory(package: str) -> Path:
    """A package's data: in this checkout, a sourced ROS workspace, or a pip installation."""
    here = Path(__file__).resolve().parent
    if package == here.name and (here.parent / "package.xml").is_file():
        return here.parent
    prefixes = [
        *here.parents,
        *map(Path, filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))),
        Path(sys.prefix),
        *(Path(entry, "cmeel.prefix") for entry in sys.path),
    ]
    for prefix in prefixes:
        if (prefix / "share" / package).is_dir():
            return prefix / "share" / package
    raise InputError(f"package {package!r} is not installed, or its workspace is not sourced")


def resolve(name: str) -> Path:
    """A file name, which may start with `~` or `package://NAME/`."""
    if name.startswith("package://"):
        package, _, rest = name.removeprefix("package://").partition("/")
        return share_directory(package) / rest
    return Path(name).expanduser()

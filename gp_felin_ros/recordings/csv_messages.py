"""JointState messages as ROS's tools print them, a line each, turned into a row a joint."""

import itertools
import re
from collections.abc import Iterator

from gp_felin_ros.errors import InputError
from gp_felin_ros.recordings.csv_numbers import Row, is_number

_FIELDS = ["position", "velocity", "effort"]
TITLES = ("time (s)", "name", *_FIELDS)


def is_ros2_echo(cells: list[str]) -> bool:
    """Seconds, nanoseconds, a frame, and then a joint's name."""
    if len(cells) <= 6 or any(map(is_number, cells[2:4])) or not cells[3].strip():
        return False
    return all(re.fullmatch(r"\d+([.,]0*)?", each.strip()) for each in cells[:2])


def from_ros2_echo(rows: Iterator[Row]) -> Iterator[Row]:
    for number, cells in rows:
        time = _seconds(number, *cells[:2]) if len(cells) > 1 else ""
        yield from _split(number, time, cells[3:], _FIELDS)


def from_rostopic(titles: list[str], rows: Iterator[Row]) -> Iterator[Row]:
    """Its header is the first message's, and another publisher's may have more or fewer joints."""
    fields = [each for each in _FIELDS if f"field.{each}0" in titles]
    start, stamp = titles.index("field.name0"), "field.header.stamp"
    column = titles.index(stamp) if stamp in titles else 0
    for number, cells in rows:
        stamped = len(cells) > column and cells[column].strip("0., ")
        time = _seconds(number, "0", cells[column if stamped else 0])
        yield from _split(number, time, cells[start:], fields)


def _seconds(line: int, seconds: str, nanoseconds: str) -> str:
    whole = [re.sub(r"[.,]0*$", "", cell.strip()) for cell in (seconds, nanoseconds)]
    if not all(cell.isdecimal() for cell in whole):
        raise InputError(
            f"line {line}: the stamp {nanoseconds[:40]!r} is not whole nanoseconds; a spreadsheet "
            "may have rounded it, so use the file as it was written"
        )
    return f"{int(whole[0]) * 10**9 + int(whole[1])}e-9"


def _split(number: int, time: str, cells: list[str], fields: list[str]) -> Iterator[Row]:
    """One message's names and arrays, as a row a joint. An empty cell is an empty array."""
    names = list(itertools.takewhile(lambda cell: cell.strip() and not is_number(cell), cells))
    rest, arrays = cells[len(names) :], dict.fromkeys(_FIELDS, [""] * len(names))
    for field in fields:
        if rest and not rest[0].strip():
            rest = rest[1:]
        elif rest:
            arrays[field], rest = rest[: len(names)], rest[len(names) :]
    if "".join(rest).strip():
        raise InputError(f"line {number} is no JointState: it has more numbers than its names take")
    if not names or min(map(len, arrays.values())) < len(names):
        yield number, []  # cut short, and counted as such
    else:
        yield from ((number, [time, *cells]) for cells in zip(names, *arrays.values()))

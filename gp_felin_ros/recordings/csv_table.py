"""A CSV file's header and rows, however it was saved."""

import csv
import itertools
import re
from collections.abc import Collection, Iterator
from fnmatch import fnmatchcase
from typing import IO, NamedTuple

from gp_felin_ros.errors import InputError
from gp_felin_ros.recordings.csv_header import interpret
from gp_felin_ros.recordings.csv_messages import TITLES, from_ros2_echo, from_rostopic, is_ros2_echo
from gp_felin_ros.recordings.csv_numbers import MISSING, Row, is_number
from gp_felin_ros.recordings.csv_positions import implied_positions
from gp_felin_ros.recordings.recording import listed

MOST_LINE = 65_536
MOST_TITLE_LINES = 100

_NEEDED = {"time", "position"}


class Table(NamedTuple):
    titles: list[str]
    rows: Iterator[Row]
    tool: str = ""
    """That wrote it, if its rows were whole messages. They are then one a joint."""


def open_table(stream: IO[str], columns: str = "", rate: float | None = None) -> Table:
    """Of the lines above the numbers, the last to name a time and a position is the header.

    `columns` names all columns in their order, or renames some as OLD=NEW. A `rate`, in Hz,
    stands in for a column of times.
    """
    if rate is None:
        return _open(stream, columns, [])
    if not 0.0 < rate < 1e9:
        raise InputError(f"--rate must be above 0, not {rate:g}")
    titles, rows, tool = _open(stream, columns, ["time"])
    timed = (
        (line, [f"{round(k * 1e9 / rate)}e-9", *cells]) for k, (line, cells) in enumerate(rows)
    )
    return Table(["time (s)", *titles], timed, tool)


class _Header(NamedTuple):
    """A line that may be the header."""

    complete: bool
    """Whether it names a time and a position."""
    signals: int
    written: list[str]
    titles: list[str]
    """After --columns has renamed them."""
    rows: Iterator[Row]


def _open(stream: IO[str], columns: str, implied: list[str]) -> Table:
    lines = _lines(stream)
    named, renamed = _parse_option(columns)
    if named and not (signals := set(_signals(implied + named))) >= _NEEDED:
        missing = "a position" if "time" in signals else "a time, unless there is a --rate"
        raise InputError(f"--columns must name {missing}; it has {listed(named, 8)}")
    head = list(itertools.islice(lines, MOST_TITLE_LINES))
    best = _Header(False, 0, [], [], iter(()))
    for number, line in enumerate(head, 1):
        for delimiter in _delimiters(line):
            first = next(
                csv.reader([line.lstrip("#% ")], delimiter=delimiter, skipinitialspace=True), []
            )
            rows = _rows(itertools.chain(head[number:], lines), delimiter, number, first)
            numeric = sum(map(is_number, first)) > len(first) / 2
            if named:
                if len(first) >= len(named) and numeric:
                    padded = named + ["-"] * (len(first) - len(named))
                    return Table(
                        padded, _checked(itertools.chain([(number, first)], rows), len(first))
                    )
            elif best.complete and (numeric or is_number("".join(first[:1]))):
                return _below(best, renamed)
            elif "field.name0" in (plain := [title.strip().lower() for title in first]):
                return Table([*TITLES], from_rostopic(plain, rows), "rostopic echo -p")
            elif is_ros2_echo(first) and not best.complete:
                messages = from_ros2_echo(itertools.chain([(number, first)], rows))
                return Table([*TITLES], messages, "ros2 topic echo --csv")
            elif not numeric and not (best.complete and _is_aside(line, first)):
                titles = [_renamed(title, renamed) for title in first]
                found = _signals(implied + titles)
                new = _Header(set(found) >= _NEEDED, len(found) - len(implied), first, titles, rows)
                if new.signals and (new.complete or new[:2] >= best[:2]) and first != best.written:
                    best = new
                if new.complete:
                    break
    if named:
        raise InputError(f"--columns names {len(named)} columns, but no line has so many numbers")
    if best.complete:
        return _below(best, renamed)
    if best.signals:
        _require_columns(best.written, renamed)
        raise InputError(lacking(best.titles, _signals(implied + best.titles)))
    worded = [line for line in head[:3] if re.search(r"[^\W\de]", line)]
    start = max(worded or head[:3] or [""], key=len).strip()
    if not start or not "".join(start.split()).isprintable():
        raise InputError("the file is empty or not text")
    wanted, time, advice = "a position", "", ""
    if not implied:
        wanted, time = "a time and a position", "time (s),"
        advice = ", and give a log without times its --rate"
    raise InputError(
        f"no header names {wanted} column; the file starts with {start[:120]!r}. Name the columns "
        f"in their order, as --columns '{time}pos1..6,vel1..6,-,tau1..6'{advice}"
    )


def _is_aside(line: str, cells: list[str]) -> bool:
    """Whether a line below a header is a comment or data, whatever words it has."""
    return line.startswith("#") or any(map(is_number, cells))


def lacking(titles: list[str], signals: Collection[str]) -> str:
    """The refusal of a header that has only these `signals`."""
    names = [title.strip() for title in titles if title.strip()]
    remedies = {
        "time": "Say which is the time, as --columns 'NAME=time (s)', or else give --rate.",
        "position": "Say which are positions, as --columns 'NAME=position' or 'A=pos1,B=pos2'.",
    }
    missing = [signal for signal in remedies if signal not in signals]
    return " ".join(
        [
            f"no header names a {' and a '.join(missing)} column; it has {listed(names, 12)}.",
            *(remedies[signal] for signal in missing),
        ]
    )


def _rows(lines: Iterator[str], delimiter: str, offset: int, header: list[str]) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    yield from ((offset + reader.line_num, row) for row in reader if _holds_data(row, header))


def _require_columns(titles: list[str], patterns: Collection[str]) -> None:
    for pattern in patterns:
        if not any(fnmatchcase(title.strip(), pattern) for title in titles):
            raise InputError(
                f"--columns: there is no column {pattern!r}, only {listed(titles, 12)}"
            )


def _lines(stream: IO[str]) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: stream.readline(MOST_LINE + 1), ""), 1):
        if len(line) > MOST_LINE:
            raise InputError(f"line {number} is past the limit of {MOST_LINE:,} characters")
        yield line.replace("\0", "").replace("\ufeff", "").replace("\x1a", "")


def _delimiters(line: str) -> str:
    """The likeliest first. Where a comma is among others, it may be a decimal mark."""
    others = max(";\t|", key=line.count)
    best = others if 2 * line.count(others) >= line.count(",") and others in line else ","
    return best + " " * (" " in line.strip())


def _parse_option(columns: str) -> tuple[list[str], dict[str, str]]:
    items = [item.strip() for item in columns.split(",")] if columns.strip() else []
    if any("=" in item for item in items):
        if plain := [item for item in items if "=" not in item]:
            raise InputError(f"--columns mixes OLD=NEW with {plain[0]!r}: use one form")
        pairs = (item.rpartition("=") for item in items)
        return [], {old.strip().replace("[", "[[]"): new.strip() for old, _, new in pairs}
    named = []
    for item in items:
        if found := re.fullmatch(r"(.*?)(\d{1,3})\.\.(\d{1,3})(.*)", item):
            named += [f"{found[1]}{i}{found[4]}" for i in range(int(found[2]), int(found[3]) + 1)]
        else:
            named.append(item)
    return named, {}


def _renamed(title: str, renamed: dict[str, str]) -> str:
    """A `*` in the new name stands for what it matched in the old."""
    for old, new in renamed.items():
        if fnmatchcase(title := title.strip(), old):
            head, _, tail = old.replace("[[]", "[").partition("*")
            return new.replace("*", title.removeprefix(head).removesuffix(tail))
    return title


def _signals(titles: list[str]) -> list[str]:
    """Those that the titles name, whatever their units."""
    bare = [re.sub(r"[(\[].*[)\]]\s*$", "", title) for title in titles]
    try:
        columns = {
            index: column for index, title in enumerate(bare) if (column := interpret(title))
        }
        columns |= implied_positions(bare, columns)
    except InputError:
        return list(_NEEDED)  # a signal in a unit that is refused later, by name
    timed = ["time"] * ("duration" in map(str.lower, bare))  # as libfranka calls it
    return [column.signal for column in columns.values()] + timed


def bare_joints(titles: list[str]) -> list[int]:
    """The columns named for a joint and for no signal, such as `joint1` or `elbow_joint`."""
    implied = implied_positions(titles, {}).items()
    return [
        index
        for index, each in implied
        if each.signal == "position" and not interpret(titles[index])
    ]


def _holds_data(cells: list[str], header: list[str]) -> bool:
    if not "".join(cells).strip():
        return False
    comment = cells[0].startswith("#") and cells[0].strip().lower() not in MISSING
    repeated = len(cells) == len(header) and cells[1:] == header[1:] and not is_number(cells[0])
    return not (comment or repeated)


def _below(header: _Header, renamed: dict[str, str]) -> Table:
    _require_columns(header.written, renamed)
    titles, rows = header.titles, header.rows
    first = next(rows, None)
    if first and not re.search(r"\d", "".join(first[1])):  # a row of units
        units = [unit.strip(" ()[]") for unit in first[1]] + [""] * len(titles)
        titles = [f"{title} ({unit})" if unit else title for title, unit in zip(titles, units)]
        first = next(rows, None)
    if first is None:
        raise InputError("there are no rows below the header")
    return Table(titles, _checked(itertools.chain([first], rows), len(titles)))


def _checked(rows: Iterator[Row], width: int) -> Iterator[Row]:
    for number, cells in rows:
        if len(cells) > width and "".join(cells[width:]).strip():
            raise InputError(
                f"line {number} has {len(cells)} cells under {width} names; "
                "decimal commas need semicolons between the cells"
            )
        yield number, cells

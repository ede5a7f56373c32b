"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from datetime import datetime, timezone

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.errors import InputError

Row = tuple[int, list[str]]
"""With its line number."""

MISSING = {"", "na", "n/a", "#n/a", "#ref!", "#value!", "#div/0!", "#num!", "null", "none", "-"}
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([.,]\d*)?") for mark in ".,"}


def is_number(cell: str) -> bool:
    text = cell.strip().lower().replace("−", "-")
    return bool(re.fullmatch(r"[+-]?(nan|inf|[.,]?\d[\d.,'’\s]*(e[+-]?\d+)?)", text))


def decimal_mark(cells: list[str]) -> str:
    """What the numbers that can be read in one way alone say; empty if none does."""
    marks = {
        found[1]
        for cell in cells
        if (found := re.search(r"([.,])[^.,]*$", cell))
        and not re.fullmatch(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*", cell.strip())
    }
    return "." if "." in marks else "".join(marks)


def numbers(cells: list[tuple[int, str]], mark: str, signal: str) -> Array:
    if mark != ",":
        try:
            return np.array([float(text) for _, text in cells])
        except ValueError:
            pass
    return np.array([_number(*cell, mark, signal) for cell in cells])


def _number(line: int, cell: str, mark: str, signal: str) -> float:
    text = re.sub(r"[\s'’\u200b]", "", unicodedata.normalize("NFKC", cell)).replace("−", "-")
    if text.lower() in MISSING:
        return math.nan
    if negative := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", text):  # a spreadsheet's formats
        text = f"-{negative[1] or negative[2]}"
    grouping = "." if mark == "," else ","
    if mark and _GROUPED[grouping].fullmatch(text):
        text = text.replace(grouping, "")
    try:
        if mark != "," or "." not in text:
            return float(text.replace(",", ".") if mark == "," else text)
    except ValueError:
        pass
    try:
        if signal == "time":
            moment = datetime.fromisoformat(cell.strip().replace("Z", "+00:00"))
            return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()
    except ValueError:
        pass
    hint = "; write all numbers with one decimal mark" if is_number(text) else ""
    raise InputError(f"line {line}: the {signal} {cell[:40]!r} is not a number{hint}")

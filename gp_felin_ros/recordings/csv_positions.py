"""Columns that hold a position and do not say so: `hip_actual`, `hip_target`, `shoulder_pan`."""

import re
from collections.abc import Mapping
from contextlib import suppress

from gp_felin_ros.errors import InputError
from gp_felin_ros.recordings.csv_header import (
    ACTUAL,
    BRACKETED_UNIT,
    COMMANDS,
    Column,
    interpret,
    words_of,
)

_NUMBERED = re.compile(r"(.*[\W_])?(joint|axis|j)[\W_]*\d+|.+[\W_]joint([\W_]*\d+)?")
_LIKE_A_JOINT = re.compile(
    r"\b(base|waist|torso|neck|head|shoulder|elbow|forearm|arm|wrist|gripper|finger|thumb|jaw|hip"
    r"|thigh|knee|calf|ankle|haa|hfe|kfe|pan|tilt|lift|slide|wheel|pendulum|joint)\b"
    r"|^(a|motor|servo|link|dof) \d+$"
)
_OTHER_QUANTITY = re.compile(
    r"\b(current|cur|amps?|volt|voltage|power|pwm|duty|load|temp|temperature|pressure|mode|status"
    r"|id|name|index|enabled?|fault|flag|action|contact|rate|mass|imu|gyro|x|y|z)\b"
)
_MEASURED = {"fb", "measurement", "real", "enc", "encoder", "reading", "output", "observation"}
"""Beside a signal's word these can mean something else, and alone a measured position."""
_UNMISTAKABLE = {"actual", "measured", "encoder"}  # unlike `state` or `output`, without a target
_LETTERED = re.compile(r"joint_[a-z]")  # as Yaskawa's, whose U and T are no effort and no time


def implied_positions(titles: list[str], named: Mapping[int, Column]) -> dict[int, Column]:
    """The positions and references among the columns whose names give no signal.

    Beside `named` positions only references are looked for. Without any, a position is a
    reference's partner, a measured column, or a numbered joint, or failing that a robot's part.
    """
    joints = {each.joint for each in named.values() if each.signal == "position"}
    words = {index: words_of(_bare(title)) for index, title in enumerate(titles)}
    found: dict[int, Column] = {}
    for index, title in enumerate(titles):
        target = not joints and COMMANDS & {*words[index]} and not _without(title, COMMANDS)
        if index not in named or target or _LETTERED.fullmatch("_".join(words[index])):
            with suppress(InputError):  # its unit is not a position's
                if column := _as_position(title):
                    found[index] = column
    targets = {
        index: column
        for index, column in found.items()
        if column.signal == "desired" and not _OTHER_QUANTITY.search(" ".join(words[index]))
    }
    if joints:
        lacking = joints - {each.joint for each in named.values() if each.signal == "desired"}
        owners = [each.joint for each in targets.values()]
        return {
            index: column
            for index, column in targets.items()
            if column.joint in lacking and owners.count(column.joint) == 1
        }
    positions = _positions(titles, words, found, {each.joint for each in targets.values()})
    own = {found[index].joint for index in positions}
    return positions | {index: each for index, each in targets.items() if each.joint in own}


def _positions(
    titles: list[str], words: dict[int, list[str]], found: dict[int, Column], aimed: set[str]
) -> dict[int, Column]:
    plain = [index for index, column in found.items() if column.signal == "position"]
    able = [index for index in plain if not _OTHER_QUANTITY.search(" ".join(words[index]))]
    measured = [index for index in able if (ACTUAL | _MEASURED).intersection(words[index])]
    paired: dict[str, int] = {}
    # `hip_current` is the present position only where nothing else can be what `hip_target` is for.
    for index in (*measured, *able, *plain):
        if found[index].joint in aimed and words[index]:
            paired.setdefault(found[index].joint, index)
    rest = [index for index in plain if found[index].joint not in paired]
    numbered = [index for index in rest if _NUMBERED.fullmatch("_".join(words[index]))]
    parts = [i for i in rest if i in able and _LIKE_A_JOINT.search(" ".join(words[i]))]
    clear = [index for index in measured if _UNMISTAKABLE.intersection(words[index])]
    return {index: found[index] for index in (*paired.values(), *(numbered or parts), *clear)}


def spelling(title: str) -> str | None:
    """A joint's name as the file has it, if that is all that the title holds."""
    column, name = _as_position(title), _bare(title)
    whole = column and words_of(column.joint) == words_of(name) and column.signal == "position"
    return name if whole else None


def _as_position(title: str) -> Column | None:
    name = _bare(title)
    words = [word for word in words_of(name) if word not in {*_MEASURED, "current", "cur"}]
    return interpret(f"position {' '.join(words)} {title.strip().removeprefix(name)}")


def _bare(title: str) -> str:
    return BRACKETED_UNIT.sub("", title).strip()


def _without(title: str, dropped: set[str]) -> Column | None:
    return interpret(" ".join(word for word in words_of(title) if word not in dropped))

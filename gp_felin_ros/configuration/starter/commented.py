"""Sections of a parameter file, with a comment to each value."""

import textwrap

import numpy as np

from gp_felin_ros.configuration.parameter_file import yaml_value

_WIDTH = 100

Line = tuple[str, object, str]
"""A parameter, its value and a comment."""


def section(node: str, lines: list[Line]) -> str:
    """Values of None are left out, and an array of equal numbers is written as one.

    A list stays whole, since its length may have a meaning.
    """
    text = f"{node}:\n  ros__parameters:\n"
    for name, value, comment in lines:
        if value is None:
            continue
        if isinstance(value, np.ndarray):
            value = (value[0] if (value == value[0]).all() else value).tolist()
        line = _line(name, value)
        if comment and len(f"{line}  # {comment}") <= _WIDTH and comment.isprintable():
            text += f"{line}  # {comment}\n"
        else:
            text += f"{comment_lines(comment, '    ')}{line}\n"
    return text


def _line(name: str, value: object) -> str:
    """Names may hold spaces, so a list is broken between its items alone."""
    if not isinstance(value, list | tuple):
        return f"    {name}: {yaml_value(value)}"
    line = f"    {name}: ["
    for item in map(yaml_value, value):
        wraps = len(line.rpartition("\n")[2] + f"{item}, ") > _WIDTH and not line.endswith("[")
        line = f"{line.rstrip()}\n      {item}, " if wraps else f"{line}{item}, "
    return line.removesuffix(", ") + "]"


def comment_lines(text: str, indent: str) -> str:
    lines = textwrap.wrap(" ".join(text.split()), _WIDTH - len("    # "))
    return "".join(f"{indent}# {line}\n" for line in lines)

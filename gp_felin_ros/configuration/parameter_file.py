"""ROS parameter files: read leniently, checked strictly, written in the one form rcl accepts."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from gp_felin_ros.errors import InputError
from gp_felin_ros.files import open_text

# Far above any real file, and low enough that nested aliases cannot fill the memory.
MOST_BYTES = 1 << 20
MOST_DEPTH = 12
MOST_VALUES = 20_000


class _Loader(yaml.SafeLoader):
    """Refuses repeated keys, and nesting or aliases past the limits, as it reads."""

    depth = 0

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._sizes: dict[int, int] = {}
        self._values = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > MOST_DEPTH:
            raise InputError(f"it nests deeper than the limit of {MOST_DEPTH}")
        alias, before = self.check_event(yaml.AliasEvent), self._values
        node = super().compose_node(parent, index)
        self._values += self._sizes.get(id(node), MOST_VALUES) if alias else 1
        self._sizes[id(node)] = self._values - before
        if self._values > MOST_VALUES:
            raise InputError(f"it holds more than the limit of {MOST_VALUES:,} values")
        if isinstance(node, yaml.MappingNode):
            keys = [str(key.value).strip().lower() for key, _ in node.value]
            if len(set(keys)) < len(keys):
                raise InputError(f"{next(k for k in keys if keys.count(k) > 1)!r} appears twice")
        self.depth -= 1
        return node


def parse_yaml(text: str) -> Any:
    """One YAML document or value. Raises InputError."""
    try:
        return _Loader(text.replace("\u00a0", " ")).get_single_data()
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(
            " ".join(str(error).replace('in "<unicode string>",', "at").split())
        ) from None


def read_sections(path: Path) -> list[tuple[str, dict[str, Any]]]:
    """Each node pattern in the file, such as `/**/controller`, with its parameters."""
    with open_text(path, MOST_BYTES) as stream:
        return sections_of(stream.read(), path)


def sections_of(text: str, path: Path) -> list[tuple[str, dict[str, Any]]]:
    try:
        return list(_sections(parse_yaml(text), ""))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _sections(tree: object, pattern: str) -> Iterator[tuple[str, dict[str, Any]]]:
    if not isinstance(tree, dict) or not tree:
        where = f"{pattern!r} has no" if pattern else "expected a node name, then"
        raise InputError(f"{where} `ros__parameters:` (two underscores) with parameters below it")
    for key, value in tree.items():
        if str(key).strip().lower() != "ros__parameters":
            yield from _sections(value, f"{pattern}/{str(key).strip().strip('/')}")
        elif not isinstance(value, dict):
            raise InputError(f"`ros__parameters` of {pattern!r} must hold names and values")
        elif empty := [name for name in value if value[name] is None]:
            raise InputError(f"{empty[0]} has no value")
        else:
            yield pattern, {str(name).strip().lower(): item for name, item in value.items()}


def write_parameters(path: Path, nodes: Mapping[str, Mapping[str, Any]]) -> None:
    path.write_text(parameters_yaml(nodes), encoding="utf-8")


def parameters_yaml(nodes: Mapping[str, Mapping[str, Any]]) -> str:
    """Each node's portable values, for any namespace."""
    lines = []
    for node, values in nodes.items():
        lines += [f"/**/{node}:", "  ros__parameters:"]
        lines += [f"    {name}: {yaml_value(value)}" for name, value in values.items()]
    return "\n".join(lines) + "\n"


def yaml_value(value: object) -> str:
    if isinstance(value, list):
        return "[" + ", ".join(map(yaml_value, value)) + "]"
    if isinstance(value, float):
        return yaml.safe_dump([value], default_flow_style=True).strip()[1:-1]
    return json.dumps(value, ensure_ascii=False, default=str)  # YAML reads 2026-01-01 as a date

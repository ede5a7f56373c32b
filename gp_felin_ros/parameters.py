"""Parameters, declared once with default, check and description.

A node's settings are a frozen dataclass of `parameter` fields. Its ROS declarations, the
scenario checks and the reference page all come from that.
"""

from __future__ import annotations

import dataclasses
import difflib
import importlib
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gp_felin_ros.arrays import Array
from gp_felin_ros.errors import ParameterError


class Kind(NamedTuple):
    """What a value must be, in words, and a converter that raises ValueError if it is not."""

    text: str
    convert: Callable[[object], Any]


class Declaration(NamedTuple):
    name: str
    default: object
    kind: Kind
    description: str
    live: bool

    def checked(self, value: object) -> Any:
        """`value` as its kind converts it, or the default for None. Raises ParameterError."""
        value = self.default if value is None else value
        try:
            return None if value is None else self.kind.convert(value)
        except (TypeError, ValueError, OverflowError):
            raise ParameterError(f"{self.name} must be {self.kind.text}, not {value!r}") from None


def parameter(default: object, kind: Kind, description: str, *, live: bool = False) -> Any:
    """A settings field. `live` ones may change while running; None as default means unset."""
    return dataclasses.field(metadata={"declaration": (default, kind, description, live)})


def _number(text: str, accept: Callable[[float], bool], result: type = float) -> Kind:
    def convert(value: Any) -> float:
        # Strings count, because YAML 1.1 and `ros2 param load` read 5e-06 as one.
        if isinstance(value, bool | np.bool_) or not accept(number := float(value)):
            raise ValueError
        return result(number)

    return Kind(text, convert)


def _flag(value: object) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise ValueError
    return str(value).lower() == "true"


def _text(value: object) -> str:
    if not isinstance(value, str) and not hasattr(value, "__fspath__"):
        raise ValueError
    return str(value)


def _items(value: object) -> list[object]:
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        return [value]
    return list(np.ravel(np.array(value, dtype=object)))


def _names(value: object) -> tuple[str, ...]:
    names = tuple(_text(name) for name in _items(value))
    if not all(names) or len(set(names)) < len(names):
        raise ValueError
    return names


NUMBER = _number("a finite number", math.isfinite)
POSITIVE = _number("a finite number > 0", lambda x: 0 < x < math.inf)
NON_NEGATIVE = _number("a finite number ≥ 0", lambda x: 0 <= x < math.inf)
LIMIT = _number("a number > 0, or .inf", lambda x: x > 0)
BOUND = _number("a number, or ±.inf", lambda x: not math.isnan(x))
PROBABILITY = _number("a number between 0 and 1", lambda x: 0 < x < 1)
FLAG = Kind("true or false", _flag)
TEXT = Kind("text", _text)
NAMES = Kind("a list of distinct names", _names)
VECTOR = Kind("x, y and z", lambda value: np.reshape([NUMBER.convert(x) for x in _items(value)], 3))


def integer(least: int, most: int) -> Kind:
    text = f"a whole number from {least} to {most}"
    return _number(text, lambda x: least <= x <= most and x.is_integer(), int)


def choice(*options: str) -> Kind:
    return Kind(
        "one of " + ", ".join(options),
        lambda value: options[options.index(_text(value).strip().lower())],
    )


def several(kind: Kind) -> Kind:
    """One value or a list of them, as a flat array."""
    return Kind(
        f"{kind.text}, or a list of such",
        lambda value: np.array([kind.convert(item) for item in _items(value)]),
    )


AUTO = "auto"


def or_auto(kind: Kind) -> Kind:
    """That kind, or the word `AUTO` itself."""

    def convert(value: object) -> object:
        items = _items(value)
        chosen = items and all(str(item).strip().lower() == AUTO for item in items)
        return AUTO if chosen else kind.convert(value)

    return Kind(f"{kind.text}, or {AUTO}", convert)


S = TypeVar("S", bound="Settings")


@dataclass(frozen=True, eq=False)
class Settings:
    """Checked parameters. `given` keeps them as they came."""

    given: Mapping[str, Any]

    @classmethod
    def declarations(cls) -> dict[str, Declaration]:
        """By ROS name; the field `lambda_` is the parameter `lambda`."""
        fields = [field for field in dataclasses.fields(cls) if field.metadata]
        declared = [Declaration(f.name.rstrip("_"), *f.metadata["declaration"]) for f in fields]
        return {declaration.name: declaration for declaration in declared}

    @classmethod
    def parse(cls: type[S], given: Mapping[str, Any]) -> S:
        """Convert and check `given`, or raise ParameterError."""
        declarations = cls.declarations()
        for name in given:
            if name not in declarations:
                raise ParameterError(f"unknown parameter {name!r}{suggestion(name, declarations)}")
        values = (each.checked(given.get(name)) for name, each in declarations.items())
        settings = cls(dict(given), *values)
        settings.complete()
        return settings

    @classmethod
    def one(cls, name: str, given: Mapping[str, Any]) -> Any:
        """A single parameter, checked by itself; None if `given` lacks it."""
        return cls.declarations()[name].checked(given[name]) if name in given else None

    def complete(self) -> None:
        """Check parameters against each other, and bring arrays to their final shape."""

    def updated(self: S, changes: Mapping[str, Any]) -> S:
        """These settings with `changes`, all of which must be to live parameters."""
        for name, declaration in self.declarations().items():
            if name in changes and not declaration.live:
                raise ParameterError(f"{name} is fixed while running")
        return self.extended(changes)

    def extended(self: S, values: Mapping[str, Any]) -> S:
        """These settings with `values`, live or not."""
        return self.parse({**self.given, **values})

    def states(self, *names: str) -> bool:
        """Whether all of these were given."""
        return all(self.given.get(name) is not None for name in names)

    def portable(self) -> dict[str, Any]:
        """The given values as plain, uniform types that ROS, YAML and JSON all accept."""
        plain = {}
        for name, _, kind, _, _ in self.declarations().values():
            if (given := self.given.get(name)) is not None:
                values = np.asarray(kind.convert(given))
                single = np.ndim(given) == 0 and kind is not NAMES
                if values.size:
                    plain[name] = values.item() if single else values.tolist()
        return plain

    def settle(self, name: str, value: object) -> None:
        """Give a field its final value. For use in `complete` alone."""
        object.__setattr__(self, name, value)


@dataclass(frozen=True, eq=False)
class SystemSettings(Settings):
    """What all nodes of one system agree on."""

    joints: tuple[str, ...] = parameter(None, NAMES, "Joint names. Required.")
    order: int = parameter(2, integer(1, 4), "States a joint: 2 is position and velocity.")
    lockstep: bool = parameter(
        False, FLAG, "Simulated time: the plant waits for each command, and no watchdog runs."
    )
    use_sim_time: bool = parameter(
        False, FLAG, "As on any ROS node. Control itself goes by the states' stamps.", live=True
    )
    wait_for: tuple[str, ...] = parameter(
        [], NAMES, "In lockstep, nodes that must be listening before the run starts."
    )
    command_interface: str = parameter(
        "effort",
        choice("effort", "position", "velocity", "impedance"),
        "What the drives take. `impedance` is position, velocity and effort, with a PD in the "
        "drive.",
    )

    def complete(self) -> None:
        if not self.joints:
            raise ParameterError("joints must name at least one joint")

    def per_joint(self, *names: str) -> None:
        """Spread parameters that hold one value over all joints."""
        for name in names:
            self.settle(name, self.spread(name, 1, flat=True))

    def spread(self, name: str, each: int, *, flat: bool = False) -> Array | None:
        """Field `name` as (joints, each), from one value, `each` values, or all of them."""
        values, count = getattr(self, name), len(self.joints)
        if values is None:
            return None
        lengths = sorted({1, each, each * count})
        if len(values) not in lengths:
            raise ParameterError(
                f"{name.rstrip('_')} has {len(values)} values; {count} joint(s) of order "
                f"{self.order} take {' or '.join(map(str, lengths))}"
            )
        return np.resize(values, count if flat else (count, each))


def suggestion(name: object, known: Iterable[str]) -> str:
    """A "did you mean" to append to a message, or nothing."""
    close = difflib.get_close_matches(str(name).lower(), list(known), n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


def import_function(name: str, path: str) -> Callable[..., Any]:
    """The callable that parameter `name` gives as `package.module:function`."""
    module, _, attribute = path.partition(":")
    if not attribute:
        raise ParameterError(f"{name} must look like package.module:function, not {path!r}")
    try:
        function = getattr(importlib.import_module(module), attribute)
    except Exception as error:  # importing runs the user's code, which may raise anything
        raise ParameterError(f"{name}: cannot import {path} ({error}); check PYTHONPATH") from None
    if not callable(function):
        raise ParameterError(f"{name}: {path} is not a function")
    return function

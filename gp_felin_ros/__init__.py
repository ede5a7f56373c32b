"""Trajectory tracking for joints with unknown dynamics, learned by a Gaussian process."""

from importlib import import_module
from typing import TYPE_CHECKING

from gp_felin_ros import moved

if TYPE_CHECKING:
    from gp_felin_ros.control.controller import Controller, Step

__all__ = ["Controller", "Step"]

moved.install()


def __getattr__(name: str) -> type:
    # Imported late, so that the executables can limit BLAS threads before numpy loads.
    if name in __all__:
        return getattr(import_module("gp_felin_ros.control.controller"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

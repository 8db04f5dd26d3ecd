"""How a study was asked for: the checks that all of them share, and the line that repeats it."""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from infoblend._common.checks import file_path
from infoblend._common.errors import wrong_kind
from infoblend._common.workers.resources import Resources

P = ParamSpec("P")
T = TypeVar("T")
COMMAND: ContextVar[str] = ContextVar("command", default="")


@contextmanager
def asked_as(command: str) -> Iterator[None]:
    """The outermost wins, so a shell command stands for the call that it makes."""
    token = COMMAND.set(COMMAND.get() or command)
    try:
        yield
    finally:
        COMMAND.reset(token)


def study(function: Callable[P, T]) -> Callable[P, T]:
    @wraps(function)
    def call(*positional: P.args, **named: P.kwargs) -> T:
        given = inspect.signature(function).bind(*positional, **named).arguments
        file_path(given["out"], "out")
        if not isinstance(resources := given.pop("resources", None), Resources | None):
            raise wrong_kind("resources", "a Resources", resources, "Try Resources(workers=2).")
        if resources is not None:
            given["resources"] = Resources(
                resources.workers, resources.dask, resources.memory_limit
            )
        arguments = ", ".join(f"{name}={_as_python(value)}" for name, value in given.items())
        with asked_as(f"infoblend.studies.{function.__name__}({arguments})"):
            return function(*positional, **named)

    return call


def _as_python(value: Any) -> str:
    """Source code, with a placeholder in angle brackets for what has none."""
    if isinstance(value, os.PathLike):
        return repr(os.fspath(value))
    if isinstance(value, np.ndarray | np.generic):
        return repr(value.tolist())
    if isinstance(value, str | int | float | range | None):
        return repr(value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {_as_python(one)}" for key, one in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_python, value))}]"
    kind = type(value).__name__
    if is_dataclass(value) and kind in ("Settings", "Resources"):
        stated = [(one.name, getattr(value, one.name)) for one in fields(value)]
        return f"{kind}({', '.join(f'{name}={_as_python(one)}' for name, one in stated if one)})"
    return getattr(value, "__name__", f"<your {kind}>")

"""Checks of single values, with messages that name the field."""

import math
import numbers
import os
import pkgutil
import sys
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any, cast

from infoblend._common.errors import InputError, unknown, wrong_kind


def real(value: Any, field: str, *, least: float = -math.inf, positive: bool = False) -> float:
    """A finite number that is at least `least`, or strictly positive."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{field} must be a number, not {value!r}.")
    if not abs(cast(float, value)) < 1e150:
        raise InputError(f"{field} must be a finite number below 1e150, not {value!r}.")
    if positive and float(value) <= 0:
        raise InputError(f"{field} must be greater than 0, not {value}.")
    if float(value) < least:
        raise InputError(f"{field} must be at least {least:g}, not {value}.")
    return float(value)


def whole(value: Any, field: str, least: int, most: int) -> int:
    """An integer within its limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{field} must be a whole number, not {value!r}.")
    if not least <= int(value) <= most:
        raise InputError(f"{field} must be between {least} and {most:,}, not {value}.")
    return int(value)


def file_path(value: object, field: str = "path") -> Path:
    if not isinstance(value, str | os.PathLike):
        raise wrong_kind(field, "a file's name", value)
    return Path(value)


def known_keys(given: Iterable[str], known: Collection[str]) -> None:
    """For keyword arguments that are gathered, where Python would not name the nearest."""
    for key in given:
        if key not in known:
            raise unknown("argument", key, known)


def seed_value(value: Any) -> int:
    return whole(value, "seed", 0, 2**64 - 1)


def imported_function(name: str, role: str) -> Callable[..., Any]:
    """Import `module:function`, looking in the working folder after everything installed."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        function: Callable[..., Any] = pkgutil.resolve_name(name)
    except Exception as error:  # importing runs the module, which can fail in any way
        raise InputError(f"the {role} {name!r} cannot be imported: {error}.") from error
    if not callable(function):
        raise wrong_kind(f"the {role} {name!r}", "a function", function)
    return function

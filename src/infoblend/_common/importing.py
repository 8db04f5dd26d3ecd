"""A user's own function, named as `module:function`."""

import pkgutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from infoblend._common.errors import InputError, wrong_kind


def imported_function(name: str, role: str) -> Callable[..., Any]:
    """The module is looked for in the working folder too, after everything installed."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        function: Callable[..., Any] = pkgutil.resolve_name(name)
    except Exception as error:  # importing runs the module, which can fail in any way
        raise InputError(f"the {role} {name!r} cannot be imported: {error}.") from error
    if not callable(function):
        raise wrong_kind(f"the {role} {name!r}", "a function", function)
    return function

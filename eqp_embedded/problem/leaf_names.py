"""The Python variables that hold CVXPY's leaves, which name those that have no `name=`."""

import sys
import traceback
from collections.abc import Mapping
from typing import Any

import cvxpy as cp

_PACKAGE = __name__.partition(".")[0]
_LONGEST = 10_000  # a longer list holds data, and is not searched


def python_names(names: Mapping[str, Any]) -> dict[int, str]:
    """The first name of each leaf; `u_2` for one that only a list or a dict `u` holds."""
    candidates = list(names.items())
    for name, value in names.items():
        if isinstance(value, list | tuple | dict) and len(value) <= _LONGEST:
            items = value.items() if isinstance(value, dict) else enumerate(value)
            candidates += [(f"{name}_{k}", v) for k, v in items if isinstance(v, cp.Expression)]
    found: dict[int, str] = {}
    for name, value in candidates:
        if isinstance(value, cp.Variable | cp.Parameter):
            found.setdefault(value.id, name)
    return found


def callers_names() -> dict[int, str]:
    """The names in the code that called eqp: its own first, then its module's or notebook's."""
    frames = (frame for frame, _ in traceback.walk_stack(sys._getframe()))
    frame = next(f for f in frames if f.f_globals.get("__name__", "").split(".")[0] != _PACKAGE)
    found: dict[int, str] = {}
    for scope in (frame.f_globals, frame.f_locals):
        # IPython keeps each cell's result in Out, _ and _7.
        found |= python_names({k: v for k, v in scope.items() if k != "Out" and k[:1] != "_"})
    return found

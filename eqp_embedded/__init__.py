"""Compile a parametric QP, written in CVXPY, into small, fast, checked C.

These names are the whole public API. Each is imported when first used, so that importing the
package loads neither CVXPY nor NumPy.
"""

import importlib
from typing import TYPE_CHECKING

from .errors import CheckError, EqpError, EqpWarning, InputError, ToolError

if TYPE_CHECKING:
    from .api import BatchResult, Result, Solver, generate
    from .codegen.manifest import Status
    from .hil.client import connect
    from .problem import problem_from_matrices

__all__ = [
    "BatchResult",
    "CheckError",
    "EqpError",
    "EqpWarning",
    "InputError",
    "Result",
    "Solver",
    "Status",
    "ToolError",
    "connect",
    "generate",
    "problem_from_matrices",
]

_HOMES = {
    "BatchResult": ".api",
    "Result": ".api",
    "Solver": ".api",
    "Status": ".codegen.manifest",
    "connect": ".hil.client",
    "generate": ".api",
    "problem_from_matrices": ".problem",
}

if not TYPE_CHECKING:  # so that a type checker still rejects a misspelt name

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return list(__all__)

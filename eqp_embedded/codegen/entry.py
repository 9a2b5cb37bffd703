"""The call that checks one parameter, and clamps it to its range."""

import numpy as np

from .expressions import literal
from .scope import Scope


def limit_call(scope: Scope, value: str, lower: np.float32, upper: np.float32) -> str:
    bounds = [literal(lower), literal(upper)]
    if lower in (0, -upper):
        kind, bounds = "symmetric" if lower == -upper else "from_zero", bounds[1:]
    else:
        kind = "positive" if lower > 0 else "negative" if upper < 0 else "across_zero"
    return scope.call(f"limit_{kind}", value, *bounds, "&outside")

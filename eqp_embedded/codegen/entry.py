"""The call that checks one parameter, and clamps it to its range."""

import numpy as np

from .expressions import literal
from .scope import Scope


def limit_call(scope: Scope, value: str, lower: np.float32, upper: np.float32) -> str:
    if lower == -upper:
        kind, bounds = "symmetric", [literal(upper)]
    elif lower < 0 < upper:
        kind, bounds = "across_zero", [literal(lower), literal(upper)]
    elif lower >= 0:
        kind, bounds = "one_sign", [literal(lower), literal(upper)]
    else:
        kind, bounds = "one_sign", ["-0.0F" if upper == 0 else literal(upper), literal(lower)]
    return scope.call(f"limit_{kind}", value, *bounds, "&outside")

"""The problem in the form that region enumeration takes."""

from dataclasses import dataclass

from ..base.arrays import Bools, Floats
from ..base.fields import Outputs, ParameterRange
from ..errors import InputError
from ..numerics.noisy import Noisy
from .expansion.rows import Origins


@dataclass(frozen=True, eq=False)
class ParametricQP:
    """Minimise x' hessian x / 2 + x' cost [t, 1] subject to a x <= b [t, 1].

    It is scaled and has no equalities. The range is |t| <= 1 with range_a t <= range_b.
    """

    parameters: ParameterRange
    outputs: Outputs
    range_a: Floats
    range_b: Floats
    hessian: Noisy  # positive semidefinite
    cost: Noisy
    a: Noisy
    b: Noisy
    start: Bools  # an active set whose KKT matrix is regular
    # The outputs and then the user's variables are readout @ [x, multipliers, t, 1].
    readout: Noisy
    variable_names: tuple[str, ...]  # one for each of the readout's last rows
    row_origins: Origins  # the constraints behind each row of a
    # The user's objective is r' weight r + v' linear [t, 1]; v = [x, t, 1] and r = residual v.
    residual: Floats
    weight: Floats
    linear: Floats

    @property
    def dimension(self) -> int:
        return len(self.parameters.free)


def unbounded(names: tuple[str, ...], movement: Floats, where: str = "") -> InputError:
    """`movement` is how each entry of the user's variables changes along a ray of descent."""
    moving = dict.fromkeys(name for name, step in zip(names, movement, strict=True) if step)
    who = ", ".join(moving) or "a variable"
    return InputError(
        f"The problem is unbounded{where}: the objective improves without end as {who} moves. "
        "Bound it, give it a quadratic cost, or narrow the parameter range."
    )

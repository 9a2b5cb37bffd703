"""Model -> ParametricQP: map the range to [-1, 1], scale, and drop the equalities."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from ...base.arrays import Bools, Floats
from ...base.fields import Field, Outputs, ParameterRange
from ...errors import InputError
from ...numerics.dust import is_dust
from ...numerics.noisy import Noisy, eliminate
from ...numerics.scaling import power_of_two
from ..expansion.flatten import FlatProblem, flatten
from ..expansion.hessians import noisy_weight
from ..expansion.rows import Origin, Rows, listed, project_out
from ..model import Model, deep_recursion
from ..qp import ParametricQP, unbounded
from ..rules import check_rules
from .box import parameter_box
from .equalities import remove_equalities, remove_implicit_equalities
from .outputs import describe_outputs
from .system import System


def canonicalize(model: Model, duals: bool = False) -> ParametricQP:
    """The QP of a model, or an InputError that says why there is none."""
    with deep_recursion():
        check_rules(model)
        return reduce_flat(model, flatten(model), duals)


def reduce_flat(model: Model, flat: FlatProblem, duals: bool = False) -> ParametricQP:
    flat = _without_idle_auxiliaries(flat)
    limits = _range_rows(flat)
    lower, upper = parameter_box(model, limits)
    coupled = limits.take(np.count_nonzero(limits.matrix[:, :-1], axis=1) > 1)
    system = _in_unit_range(flat, duals, coupled, lower, upper)
    system = _without_dust(system).scaled()
    equality_duals = _dual_rows(flat, flat.equalities) if duals else None
    system = remove_equalities(system, flat.equalities.origins, equality_duals).scaled()
    system = remove_implicit_equalities(system, keep_multipliers=duals)
    system = system.keep_rows(np.count_nonzero(system.inequalities.value[:, :-1], 1) > 0).scaled()
    variables = model.variables.values()
    names = tuple(name for v in variables for name in [model.quote(v)] * v.size)
    system, start = _without_lineality(system, names)
    parameters = _parameter_range(model, system, coupled.matrix, lower, upper)
    outputs = describe_outputs(model, flat, duals)
    return _assemble(system, flat.sign, start, parameters, outputs, names)


def _without_idle_auxiliaries(flat: FlatProblem) -> FlatProblem:
    auxiliary = np.arange(flat.user_columns, flat.columns)
    priced = flat.residual[:, auxiliary].any(axis=0) | flat.linear[auxiliary].any(axis=1)
    return replace(flat, inequalities=project_out(flat.inequalities, auxiliary[~priced]))


def _range_rows(flat: FlatProblem) -> Rows:
    """The range as inequalities over [theta, 1]."""
    rows = project_out(flat.range_inequalities, range(flat.user_columns, flat.columns), True)
    if len(left := np.flatnonzero(rows.matrix[:, : flat.columns].any(axis=1))):
        raise InputError(
            f"The parameter range has too many faces, from {listed(rows.take(left).origins)}. "
            "Use a simpler set that contains it, such as a box."
        )
    equal = flat.range_equalities
    matrix = np.vstack([rows.matrix, equal.matrix, -equal.matrix])[:, flat.columns :]
    return Rows(matrix, matrix[:, :0], rows.origins + equal.origins * 2)


def _dual_rows(flat: FlatProblem, rows: Rows) -> Floats:
    """How the multipliers of some rows enter the readout."""
    return np.pad(rows.duals.T, ((len(flat.outputs), flat.user_columns), (0, 0)))


def _in_unit_range(
    flat: FlatProblem, duals: bool, coupled: Rows, lower: Floats, upper: Floats
) -> System:
    n, entries = flat.columns, len(lower)
    width = n + entries + 1
    dual_count = flat.inequalities.duals.shape[1] if duals else 0
    readout = [flat.outputs, np.zeros((dual_count, width)), np.eye(flat.user_columns, width)]
    dual_readout = np.zeros((sum(map(len, readout)), len(flat.inequalities.matrix)))
    system = System(
        free=np.arange(entries),
        residual=Noisy.exact(flat.residual),
        weight=noisy_weight(flat.weight),
        linear=Noisy.exact(flat.linear),
        equalities=Noisy.exact(flat.equalities.matrix),
        inequalities=Noisy.exact(flat.inequalities.matrix),
        limits=Noisy.exact(np.pad(coupled.matrix, ((0, 0), (n, 0)))),
        theta=Noisy.exact(np.eye(entries, width, n)),
        readout=Noisy.exact(np.vstack(readout)),
        dual_readout=Noisy.exact(_dual_rows(flat, flat.inequalities) if duals else dual_readout),
        origins=flat.inequalities.origins,
        limit_origins=coupled.origins,
    )
    change = np.eye(width)
    change[n:-1, n:] = np.column_stack([np.diag(upper - lower), upper + lower]) / 2
    free = np.flatnonzero(upper > lower)
    system = system.substitute(Noisy.exact(change[:, [*range(n), *(n + free), -1]]), free)

    box = np.eye(len(free), len(system.linear), n)
    box = np.vstack([box, -box])
    box[:, -1] = -1
    return replace(
        system,
        limits=Noisy.join([system.limits, Noisy.exact(box)]),
        limit_origins=coupled.origins + ((Origin(lambda: "the parameters' bounds"),),) * len(box),
    )


def _without_dust(system: System) -> System:
    units = system.units()

    def cleaned(rows: Noisy) -> Noisy:
        return rows * np.where(is_dust(rows.value, units), 0.0, 1.0)

    return replace(
        system,
        residual=cleaned(system.residual),
        equalities=cleaned(system.equalities),
        inequalities=cleaned(system.inequalities),
    )


def _without_lineality(system: System, names: tuple[str, ...]) -> tuple[System, Bools]:
    """Fix the directions that neither curve nor meet a row; find rows that pin the flat ones."""
    n = system.n
    hessian = system.gradient()[:, :n]
    balance = 1 / power_of_two(np.sqrt(np.abs(np.diag(hessian.value))))
    curved = eliminate(hessian * np.outer(balance, balance), n)
    flat_directions = curved.solutions(n) * balance[:, None]
    count = flat_directions.value.shape[1]
    pinned = eliminate(system.inequalities[:, :n] @ flat_directions, count)
    lineality = flat_directions @ pinned.solutions(count)
    slopes = (lineality.T @ system.gradient()[:, n:]).value
    if (sloping := slopes.any(axis=1)).any():
        movement = (system.readout[-len(names) :, :n] @ lineality).value[:, sloping.argmax()]
        raise unbounded(names, movement)
    idle = np.delete(np.delete(np.arange(n), curved.columns), pinned.columns)
    change = np.delete(np.eye(len(system.linear)), idle, axis=1)
    start = np.isin(np.arange(len(system.inequalities)), pinned.rows)
    return system.substitute(Noisy.exact(change)), start


def _steadied(start: Bools, hessian: Floats, a: Floats) -> Bools:
    """A first active set that also pins the directions that hardly curve, if there is one."""
    values, vectors = np.linalg.eigh(hessian)
    weak = vectors[:, values <= 1e-9 * values.max(initial=0)]
    if not start.sum() < weak.shape[1] <= len(a):
        return start
    triangle, order = scipy.linalg.qr((a @ weak).T, mode="r", pivoting=True)
    if np.abs(np.diag(triangle)).min() < 1e-6:
        return start
    return np.isin(np.arange(len(a)), order[: weak.shape[1]])


def _parameter_range(
    model: Model, system: System, coupled: Floats, lower: Floats, upper: Floats
) -> ParameterRange:
    from_unit, free = system.theta.value[:, system.n :] + 0.0, system.free
    # An entry that others fix is tied to them by two rows, whether the user wrote these or not.
    tied = np.setdiff1d(np.flatnonzero(upper > lower), free)
    ties = np.eye(len(lower), len(lower) + 1)[tied]
    ties[:, free] = -from_unit[tied, :-1] / ((upper - lower)[free] / 2)
    ties[:, -1] = -from_unit[tied, -1] - ties[:, free] @ ((upper + lower)[free] / 2)
    strict = system.limits.value[: len(coupled), :-1].any(axis=1)
    rows = np.vstack([coupled[strict], ties, -ties]) + 0.0
    fields = tuple(Field(name, p.shape) for name, p in model.parameters.items())
    return ParameterRange(fields, lower, upper, rows[:, :-1], 0.0 - rows[:, -1], free, from_unit)


def _assemble(
    system: System,
    sign: float,
    start: Bools,
    parameters: ParameterRange,
    outputs: Outputs,
    names: tuple[str, ...],
) -> ParametricQP:
    n, gradient = system.n, system.gradient()
    leading = gradient.value[:, :n] if gradient.value[:, :n].any() else gradient.value
    scale = float(power_of_two(np.abs(leading).max(initial=0)))
    hessian = (gradient[:, :n] + gradient[:, :n].T) * (0.5 / scale)
    limits = system.limits.value[:, n:]
    limits = limits[np.abs(limits[:, :-1]).sum(axis=1) * (1 - 1e-12) > -limits[:, -1]]
    limits = limits[limits[:, :-1].any(axis=1)]
    limits = limits / np.linalg.norm(limits[:, :-1], axis=1, keepdims=True)
    readout = [system.readout[:, :n], system.dual_readout * scale, system.readout[:, n:]]
    return ParametricQP(
        parameters=parameters,
        outputs=outputs,
        range_a=limits[:, :-1] + 0.0,
        range_b=0.0 - limits[:, -1],
        hessian=hessian,
        cost=gradient[:, n:] * (1 / scale),
        a=system.inequalities[:, :n],
        b=system.inequalities[:, n:] * -1.0,
        start=_steadied(start, hessian.value, system.inequalities.value[:, :n]),
        readout=Noisy.join(readout, axis=1),
        variable_names=names,
        row_origins=system.origins,
        residual=system.residual.value,
        weight=sign * system.weight.value,
        linear=sign * system.linear.value,
    )

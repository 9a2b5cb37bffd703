"""Model -> ParametricQP: map the range to [-1, 1], scale, and drop the equalities."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Bools, Floats
from ...base.fields import Field, Outputs, ParameterRange
from ...errors import InputError
from ...numerics.dust import is_dust
from ...numerics.noisy import Noisy
from ...numerics.precise import high_precision
from ...numerics.rounding_rules import Rules, applying, working_on
from ...numerics.scaling import power_of_two
from ..expansion.flatten import FlatProblem, flatten
from ..expansion.rows import Origin, Rows, listed, project_out
from ..model import Model, deep_recursion
from ..qp import ParametricQP, Source
from ..rules import check_rules
from .box import parameter_box
from .equalities import remove_equalities, remove_implicit_equalities
from .lineality import without_lineality
from .outputs import describe_outputs
from .squares import sum_of_squares
from .system import System


def canonicalize(model: Model, duals: bool = False, rules: Rules | None = None) -> ParametricQP:
    """The QP of a model, or an InputError that says why there is none."""
    rules = rules or Rules()
    with deep_recursion(), applying(rules):
        check_rules(model)
        with working_on(lambda: "a constraint whose coefficients are all under 1e-14"):
            flat = flatten(model)
        return reduce_flat(model, flat, duals, rules)


def reduce_flat(
    model: Model, flat: FlatProblem, duals: bool = False, rules: Rules | None = None
) -> ParametricQP:
    """`rules` say what counts as rounding, and record where that was used."""
    rules = rules or Rules()
    with high_precision(), applying(rules):
        flat = _without_idle_auxiliaries(flat)
        limits = _range_rows(flat)
        box = parameter_box(model, limits, flat)
        coupled = limits.take(np.count_nonzero(limits.matrix[:, :-1], axis=1) > 1)
        with working_on(lambda: "the objective's weights"):
            system = _in_unit_range(flat, duals, coupled, box.lower, box.upper)
        with working_on(lambda: "a coefficient under 1e-14 of the others in its row"):
            system = _without_dust(system).scaled()
        equality_duals = _dual_rows(flat, flat.equalities) if duals else None
        system = remove_equalities(system, flat.equalities.origins, equality_duals).scaled()
        system = remove_implicit_equalities(system, keep_multipliers=duals)
        varying = np.count_nonzero(system.inequalities.value[:, :-1], 1) > 0
        system = system.keep_rows(varying).scaled()
        variables = model.variables.values()
        names = tuple(name for v in variables for name in [model.quote(v)] * v.size)
        with working_on(lambda: "a direction in which the objective is flat"):
            system, start = without_lineality(system, names)
        parameters = _parameter_range(model, system, coupled.matrix, box.lower, box.upper)
        outputs = describe_outputs(model, flat, duals)
        return _assemble(system, flat, start, parameters, outputs, names, box.implied, rules)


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
    residual, weight = sum_of_squares(flat.residual, flat.weight)
    system = System(
        free=np.arange(entries),
        entries=entries,
        residual=residual,
        weight=weight,
        linear=Noisy.exact(flat.linear),
        equalities=Noisy.exact(flat.equalities.matrix),
        inequalities=Noisy.exact(flat.inequalities.matrix),
        limits=Noisy.exact(np.pad(coupled.matrix, ((0, 0), (n, 0)))),
        lift=Noisy.exact(np.eye(width)),
        readout=Noisy.exact(np.vstack(readout)),
        dual_readout=Noisy.exact(_dual_rows(flat, flat.inequalities) if duals else dual_readout),
        origins=flat.inequalities.origins,
        limit_origins=coupled.origins,
        source_rows=np.arange(len(flat.inequalities.matrix)),
        row_scales=np.ones(len(flat.inequalities.matrix)),
    )
    change, free = Noisy.exact(np.eye(width)), np.flatnonzero(upper > lower)
    low, high = Noisy.exact(lower / 2), Noisy.exact(upper / 2)
    change[np.arange(n, width - 1), np.arange(n, width - 1)] = high.plus(low * -1.0)
    change[n:-1, -1] = high.plus(low)
    change.size[:] = np.abs(change.value)  # the range is what it is: it brings no rounding
    system = system.substitute(change[:, [*range(n), *(n + free), -1]], free)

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
        return rows.without(is_dust(rows.value, units, system.n))

    return replace(
        system,
        residual=cleaned(system.residual),
        equalities=cleaned(system.equalities),
        inequalities=cleaned(system.inequalities),
    )


def _parameter_range(
    model: Model, system: System, coupled: Floats, lower: Floats, upper: Floats
) -> ParameterRange:
    from_unit, free = system.theta.value + 0.0, system.free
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
    flat: FlatProblem,
    start: Bools,
    parameters: ParameterRange,
    outputs: Outputs,
    names: tuple[str, ...],
    implied: Bools,
    rules: Rules,
) -> ParametricQP:
    n, gradient = system.n, system.gradient()
    leading = gradient.value[:, :n] if gradient.value[:, :n].any() else gradient.value
    scale = float(power_of_two(np.abs(leading).max(initial=0)))
    limits = system.limits[:, n:]
    reach = np.abs(limits.value[:, :-1]).sum(axis=1)
    limits = limits[(reach > 0) & (reach * (1 - 1e-12) > -limits.value[:, -1])]
    readout = [system.readout[:, :n], system.dual_readout * scale, system.readout[:, n:]]
    return ParametricQP(
        parameters=parameters,
        outputs=outputs,
        limits=limits,
        implied=implied,
        hessian=gradient[:, :n] * (1 / scale),
        cost=gradient[:, n:] * (1 / scale),
        a=system.inequalities[:, :n],
        b=system.inequalities[:, n:] * -1.0,
        start=start,
        readout=Noisy.join(readout, axis=1),
        variable_names=names,
        row_origins=system.origins,
        residual=system.residual.value,
        weight=flat.sign * system.weight.value,
        linear=flat.sign * system.linear.value,
        rules=rules,
        source=Source(
            flat, system.lift, system.source_rows, system.row_scales * scale, system.tight_rows
        ),
    )

"""Model -> a QP without equalities, whose entries are formulas in the parameters."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats
from ...base.fields import Outputs, ParameterRange
from ...numerics.dust import is_dust
from ...numerics.formulas import ONE, UNIT, ZERO, Formulas, Scalar
from ...numerics.scaling import natural_units
from ...problem.expansion.flatten import FlatProblem
from ...problem.expansion.rows import Rows, project_out
from ...problem.expansion.varying import Row, VaryingProblem, flatten_varying
from ...problem.model import Model, deep_recursion
from ...problem.reduction.outputs import describe_outputs
from ...problem.rules import check_rules
from .elimination import Elimination, Values
from .ranges import Range, find_range


@dataclass(frozen=True, eq=False)
class Constraint:
    """lower <= coefficients @ x <= upper."""

    coefficients: list[Scalar]
    product: Scalar  # coefficients @ x again, by simulating the equalities
    lower: Scalar | None
    upper: Scalar
    # With both bounds, it is also |coefficients @ x + centred| <= half, in fewer operations.
    centred: Scalar = ZERO
    half: Scalar = ZERO


@dataclass(frozen=True, eq=False)
class CondensedQP:
    """Minimise x' hessian x / 2 + cost @ x subject to the constraints."""

    formulas: Formulas  # its first inputs are theta
    range: Range
    outputs: Outputs
    x: list[Scalar]
    multipliers: list[Scalar]  # inputs, one for each constraint: positive at its upper bound
    hessian: list[list[Scalar]]
    cost: list[Scalar]
    objective: Scalar  # the user's, from theta and x
    constraints: list[Constraint]
    guards: list[Scalar]  # there is no solution unless each is at most zero
    readout: list[Scalar]  # the outputs, from theta, x and the multipliers

    @property
    def parameters(self) -> ParameterRange:
        return self.range.parameters


def condense(model: Model, duals: bool) -> CondensedQP:
    with deep_recursion():
        check_rules(model, online=True)
        problem = _tidied(flatten_varying(model))
        outputs = describe_outputs(model, problem.flat, duals)
        return _Condenser(problem, duals).run(find_range(model, problem), outputs)


def _tidied(problem: VaryingProblem) -> VaryingProblem:
    """Without dust, and without the auxiliary variables that have no cost and can be projected."""
    flat = problem.flat
    needed = {*problem.products, *problem.linear, *(c for c, _ in problem.products.values())}
    needed |= {c for _, rows, _ in problem.squares for row in rows for c in row}
    idle = [c for c in range(flat.user_columns, flat.columns) if c not in needed]
    both = np.vstack([flat.inequalities.matrix, flat.equalities.matrix])
    units = np.append(natural_units(both[:, :-1], both[:, -1]), 1.0)

    def clean(rows: Rows) -> Rows:
        return replace(
            rows, matrix=np.where(is_dust(rows.matrix, units, flat.columns), 0.0, rows.matrix)
        )

    inequalities = project_out(clean(flat.inequalities), idle)
    return replace(
        problem, flat=replace(flat, inequalities=inequalities, equalities=clean(flat.equalities))
    )


class _Condenser:
    def __init__(self, problem: VaryingProblem, duals: bool) -> None:
        self.problem, self.formulas, self.duals = problem, problem.formulas, duals
        self.inequalities = [problem.row(row) for row in problem.flat.inequalities.matrix]
        self.equalities = [problem.row(row) for row in problem.flat.equalities.matrix]
        variables = [row.keys() - {UNIT} for row in self.inequalities]
        bounded = {column for held in variables if len(held) == 1 for column in held}
        self.elimination = Elimination(self.formulas, self.equalities, bounded)
        residuals = (row for _, rows, _ in problem.squares for row in rows)
        held = {c for row in (*self.inequalities, *self.equalities, *residuals) for c in row}
        free = sorted((held | problem.linear.keys()) - self.elimination.pivots - {UNIT})
        self.free = dict(zip(free, self.formulas.inputs(len(free)), strict=True))
        self.x = list(self.free.values())
        self.values = self.elimination.values(self.free)

    def run(self, limits: Range, outputs: Outputs) -> CondensedQP:
        formulas, flat = self.formulas, self.problem.flat
        gradient = self._gradient()
        reduced = self.elimination.reduced(gradient)
        parts = formulas.linear_parts([reduced.get(c, ZERO) for c in self.free], self.x)
        size = range(len(self.x))
        hessian = [[parts[max(i, j)].get(min(i, j), ZERO) for j in size] for i in size]
        cost = [part.get(UNIT, ZERO) for part in parts]
        kept, guards = self._constraints()
        multipliers = formulas.inputs(len(kept))
        readout = [self.elimination.apply(self.problem.row(r), self.values) for r in flat.outputs]
        if self.duals:
            readout += self._duals(gradient, dict(zip(kept, multipliers, strict=True)))
        constraints = list(kept.values())
        # C has no empty array, so a problem with no variable or no row gets an idle one.
        if not self.x:
            self.x, hessian, cost = formulas.inputs(1), [[ONE]], [ZERO]
        if not constraints:
            constraints = [Constraint([ZERO] * len(self.x), ZERO, None, ONE)]
            multipliers = formulas.inputs(1)
        return CondensedQP(
            formulas=formulas,
            range=limits,
            outputs=outputs,
            x=self.x,
            multipliers=multipliers,
            hessian=hessian,
            cost=cost,
            objective=self._cost().times(flat.sign),
            constraints=constraints,
            guards=limits.guards(guards),
            readout=readout,
        )

    def _slopes(self) -> Iterator[tuple[Row, Scalar]]:
        """Each squared row, and the cost's derivative with respect to it."""
        for weight, rows, matrix in self.problem.squares:
            residuals = [self.elimination.apply(row, self.values) for row in rows]
            for row, weights in zip(rows, (2 * matrix).tolist(), strict=True):
                slope = self.formulas.dot(map(Scalar, weights), residuals)
                yield row, self.formulas.multiply(weight, slope)

    def _gradient(self) -> Values:
        totals = dict(self.problem.linear)
        for row, slope in self._slopes():
            self.elimination.accumulate(totals, row, slope)
        return totals

    def _cost(self) -> Scalar:
        apply, values = self.elimination.apply, self.values
        doubled = (self.formulas.multiply(apply(r, values), s) for r, s in self._slopes())
        squares = self.formulas.total(doubled).times(0.5)
        return self.formulas.add(apply(self.problem.linear, values), squares)

    def _constraints(self) -> tuple[dict[int, Constraint], list[Scalar]]:
        """By row, where the equalities follow the inequalities; and those that hold no variable."""
        rows, first_equality = self.inequalities + self.equalities, len(self.inequalities)
        numbers = [*range(first_equality), *(first_equality + k for k in self.elimination.kept)]
        sums = [self.elimination.apply(rows[number], self.values) for number in numbers]
        parts = dict(zip(numbers, self.formulas.linear_parts(sums, self.x), strict=True))
        # A pair would share one multiplier, of which each row's dual is no linear function.
        partners = {} if self.duals else _opposites(self.problem.flat, self.problem.products)
        partners |= {number: (number, -1.0) for number in numbers[first_equality:]}
        joined = {other for number, (other, _) in partners.items() if other != number}
        homogeneous = self.elimination.values(self.free, ZERO)
        kept, guards = {}, []
        for number, part in parts.items():
            offset = part.get(UNIT, ZERO)
            if not part.keys() - {UNIT}:
                guards += [offset, offset.times(-1)][: 1 + (number >= first_equality)]
            elif number not in joined:
                kept[number] = Constraint(
                    coefficients=[part.get(index, ZERO) for index in range(len(self.x))],
                    product=self.elimination.apply(rows[number], homogeneous),
                    lower=None,
                    upper=offset.times(-1),
                )
        origin = self.elimination.values({})
        for number in sorted(kept.keys() & partners.keys()):
            other, ratio = partners[number]
            above, below = rows[number].get(UNIT, ZERO), rows[other].get(UNIT, ZERO).times(ratio)
            middle = self.formulas.subtract(above, below).times(0.5)
            kept[number] = replace(
                kept[number],
                lower=parts[other].get(UNIT, ZERO).times(ratio),
                centred=self.elimination.apply(rows[number] | {UNIT: middle}, origin),
                half=self.formulas.add(above, below).times(-0.5),
            )
        spans = [constraint.half.times(-1) for constraint in kept.values()]
        return kept, guards + spans

    def _duals(self, gradient: Values, by_row: dict[int, Scalar]) -> list[Scalar]:
        rows, totals = self.inequalities + self.equalities, dict(gradient)
        for number, multiplier in by_row.items():
            self.elimination.accumulate(totals, rows[number], multiplier)
        eliminated = self.elimination.multipliers(totals)
        every = by_row | {len(self.inequalities) + k: x for k, x in eliminated.items()}
        flat = self.problem.flat
        return [
            self.formulas.total(every.get(k, ZERO).times(x) for k, x in enumerate(shares) if x)
            for shares in np.vstack([flat.inequalities.duals, flat.equalities.duals]).T.tolist()
        ]


def _opposites(
    flat: FlatProblem, products: dict[int, tuple[int, int]]
) -> dict[int, tuple[int, float]]:
    """For a row, a later one that bounds the same quantity from below, and their sizes' ratio."""
    moving = [c for c in range(flat.columns) if products.get(c, (c,))[0] != UNIT]
    waiting: dict[tuple[bool, bytes], tuple[int, float]] = {}
    partners = {}
    for number, row in enumerate(flat.inequalities.matrix[:, moving]):
        if row.any():
            lead = float(row[np.flatnonzero(row)[0]])
            key = _rounded(row / lead).tobytes()
            if (lead < 0, key) in waiting:
                first, size = waiting.pop((lead < 0, key))
                partners[first] = number, size / abs(lead)
            else:
                waiting.setdefault((lead > 0, key), (number, abs(lead)))
    return partners


def _rounded(values: Floats) -> Floats:
    fractions, exponents = np.frexp(values)
    return np.ldexp(np.round(fractions * 2.0**36), exponents - 36) + 0.0

"""Eliminate equalities by their constant pivots, so that no run-time value is ever a pivot."""

from collections import defaultdict
from dataclasses import dataclass

from ...numerics.formulas import ONE, UNIT, ZERO, Formulas, Scalar
from ...problem.expansion.varying import Row

_RESIDUE = 1e-11  # of a row's largest entry: what is left where rows are dependent
Values = dict[int, Scalar]  # by column, with the constant term under UNIT


@dataclass(frozen=True, eq=False)
class Definition:
    """An equality, solved for one column."""

    equality: int
    pivot: int
    row: Row


class Elimination:
    """First come the equalities that each define a new variable, as dynamics do. They stay sparse,
    and are evaluated as a simulation. Gaussian elimination takes what it can of the rest.
    """

    def __init__(self, formulas: Formulas, rows: list[Row], bounded: set[int]) -> None:
        self._formulas, self._rows = formulas, rows
        self._simulated, deferred = _peel(rows, bounded)
        self._dense: list[Definition] = []
        self._factors: dict[tuple[int, int], Scalar] = {}  # by (later, earlier) equality
        self.kept: list[int] = []  # the equalities that have no constant pivot
        self._eliminate(deferred)

    @property
    def pivots(self) -> set[int]:
        return {definition.pivot for definition in self._definitions}

    def values(self, free: Values, constant: Scalar = ONE) -> Values:
        """Of every column. With a `constant` of zero, only the part that is linear in `free`."""
        values = defaultdict(lambda: ZERO, free | {UNIT: constant})
        for definition in self._definitions:
            rest = {c: x for c, x in definition.row.items() if c != definition.pivot}
            scale = -1 / definition.row[definition.pivot].scale
            values[definition.pivot] = self.apply(rest, values).times(scale)
        return values

    def apply(self, row: Row, values: Values) -> Scalar:
        return self._formulas.dot(row.values(), (values[column] for column in row))

    def accumulate(self, totals: Values, row: Row, weight: Scalar) -> None:
        for column, entry in row.items():
            term = self._formulas.multiply(entry, weight)
            totals[column] = self._formulas.add(totals.get(column, ZERO), term)

    def reduced(self, gradient: Values) -> Values:
        """A gradient with respect to the free columns, when the others follow them."""
        return self._adjoint(gradient, self._definitions)[0]

    def multipliers(self, gradient: Values) -> dict[int, Scalar]:
        """By equality: those that make the Lagrangian stationary in the eliminated columns."""
        formulas, total = self._formulas, dict(gradient)
        weights = self._adjoint(gradient, self._definitions)[1]
        dense = {d.equality: weights[d.equality] for d in self._dense}
        for (later, earlier), factor in reversed(self._factors.items()):
            if later in dense:
                change = formulas.multiply(factor, dense[later])
                dense[earlier] = formulas.subtract(dense[earlier], change)
        for equality, weight in dense.items():
            self.accumulate(total, self._rows[equality], weight)
        return dense | self._adjoint(total, self._simulated)[1]

    @property
    def _definitions(self) -> list[Definition]:
        """In the order of evaluation."""
        return [*reversed(self._dense), *self._simulated]

    def _adjoint(self, gradient: Values, definitions: list[Definition]) -> tuple[Values, Values]:
        totals, weights = dict(gradient), {}
        for definition in reversed(definitions):
            scale = -1 / definition.row[definition.pivot].scale
            weights[definition.equality] = totals.get(definition.pivot, ZERO).times(scale)
            self.accumulate(totals, definition.row, weights[definition.equality])
        return totals, weights

    def _eliminate(self, deferred: list[int]) -> None:
        formulas = self._formulas
        columns = sorted({c for row in self._rows for c in row} - self.pivots - {UNIT})
        unknowns = formulas.inputs(len(columns) if deferred else 0)
        values = self.values(dict(zip(columns, unknowns, strict=False)))
        sums = [self.apply(self._rows[equality], values) for equality in deferred]
        for equality, parts in zip(deferred, formulas.linear_parts(sums, unknowns), strict=True):
            row = {UNIT if key == UNIT else columns[key]: x for key, x in parts.items()}
            least = _RESIDUE * max(_constants(row).values(), default=0)
            for earlier in self._dense:
                factor = row.get(earlier.pivot, ZERO).times(1 / earlier.row[earlier.pivot].scale)
                self._factors[equality, earlier.equality] = factor
                self.accumulate(row, earlier.row, factor.times(-1))
            sizes = {column: size for column, size in _constants(row).items() if size > least}
            if not sizes:
                self.kept.append(equality)
                continue
            pivot = min(c for c, size in sizes.items() if size > 0.9 * max(sizes.values()))
            self._dense.append(
                Definition(equality, pivot, {c: x for c, x in row.items() if x.scale})
            )


def _constants(row: Row) -> dict[int, float]:
    return {c: abs(x.scale) for c, x in row.items() if c != UNIT and x.is_constant and x.scale}


def _peel(rows: list[Row], bounded: set[int]) -> tuple[list[Definition], list[int]]:
    """Take off equalities that alone hold one of their variables, which are evaluated last."""
    holders: dict[int, set[int]] = defaultdict(set)
    for number, row in enumerate(rows):
        for column in row:
            holders[column].add(number)
    candidates = [_candidates(row, bounded) for row in rows]
    remaining, peeled, deferred = set(range(len(rows))), [], []
    while remaining:
        ready = [
            (rank, number, column)
            for number in remaining
            for column, rank in candidates[number].items()
            if len(holders[column]) == 1
        ]
        if ready:
            _, number, column = max(ready)
            peeled.append(Definition(number, column, rows[number]))
        else:  # a terminal constraint, say, holds the last state too
            number = max(remaining, key=lambda n: (not candidates[n], -len(rows[n]), n))
            deferred.append(number)
        remaining.remove(number)
        for column in rows[number]:
            holders[column].remove(number)
    return peeled[::-1], sorted(deferred)


def _candidates(row: Row, bounded: set[int]) -> dict[int, tuple[bool, bool, bool]]:
    """Pivots that amplify nothing, ranked so that states go before the inputs that drive them."""
    sizes = _constants(row)
    largest = max(sizes.values(), default=0)
    return {
        column: (abs(size - 1) < 1e-9, row[column].scale > 0, column not in bounded)
        for column, size in sizes.items()
        if abs(size - 1) < 1e-9 or size > 0.9 * largest
    }

"""Expand a problem whose matrices may depend on the parameters, for an online solver.

A term's parameter is now any node of a `Formulas`, whose first inputs are the entries of theta.
"""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom

from ...base.arrays import Floats
from ...numerics.formulas import ZERO, Formulas, Scalar
from ..model import Model
from ..nodes import kinds
from .atoms import UnsupportedAtomError, reduced_entries
from .expand import PRODUCTS, Expander, apply_atom
from .flatten import FlatProblem, Flattener
from .functions import function_of
from .terms import NONE, Form, Term

Row = dict[int, Scalar]  # coefficients by column; the offset is under NONE


@dataclass(frozen=True, eq=False)
class VaryingProblem:
    """Minimise linear + the sum over `squares` of weight * r' matrix r, subject to `flat`'s rows.

    In `flat`, which has no objective, each product with a parameter has a column of its own.
    """

    formulas: Formulas
    flat: FlatProblem
    products: dict[int, Term]  # by that column
    linear: Row
    squares: list[tuple[Scalar, list[Row], Floats]]

    def row(self, dense: Floats) -> Row:
        """A row of `flat`, with the products put back."""
        row: Row = {}
        for place in np.flatnonzero(dense).tolist():
            entry = NONE if place == len(dense) - 1 else place - self.flat.columns
            plain = (place, NONE) if place < self.flat.columns else (NONE, entry)
            column, node = self.products.get(place, plain)
            row[column] = self.formulas.add(row.get(column, ZERO), Scalar(dense[place], node))
        return row


def flatten_varying(model: Model) -> VaryingProblem:
    return _VaryingFlattener(model).varying()


def by_entry(formulas: Formulas, form: Form) -> list[Row]:
    rows: list[Row] = [{} for _ in range(form.size)]
    for term, entry in zip(*np.nonzero(form.values), strict=True):
        (column, node), row = form.terms[term], rows[entry]
        scalar = Scalar(float(form.values[term, entry]), node)
        row[column] = formulas.add(row.get(column, ZERO), scalar)
    return rows


def _form(rows: list[Row]) -> Form:
    terms = dict.fromkeys((column, x.node) for row in rows for column, x in row.items())
    places = {term: index for index, term in enumerate(terms)}
    values = np.zeros((len(terms), len(rows)))
    for entry, row in enumerate(rows):
        for column, scalar in row.items():
            values[places[column, scalar.node], entry] = scalar.scale
    return Form.of(terms, values, len(rows))


class _VaryingFlattener(Flattener):
    varies = True

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.formulas = Formulas()
        self.formulas.inputs(self.entries)
        self.columns_of: dict[Term, int] = {}

    def expander(self, where: object, in_range: bool = False) -> Expander:
        if in_range:
            return super().expander(where, in_range)
        expander = _VaryingExpander(self.model, self.leaves | self.pinned, self.epigraphs, where)
        expander.formulas = self.formulas
        return expander

    def varying(self) -> VaryingProblem:
        objective, outputs = self.expand_all()
        (row,) = by_entry(self.formulas, objective)
        squares = [
            (row[NONE - 1 - index], by_entry(self.formulas, residual), matrix)
            for index, (residual, matrix) in enumerate(self.epigraphs.squares)
            if NONE - 1 - index in row
        ]
        for block in self.blocks.values():
            block[:] = [(self._lifted(form), *rest) for form, *rest in block]  # type: ignore[misc]
        flat = self.assemble(Form.constant(0.0), [self._lifted(form) for form in outputs])
        products = {column: term for term, column in self.columns_of.items()}
        linear = {column: scalar for column, scalar in row.items() if column >= NONE}
        return VaryingProblem(self.formulas, flat, products, linear, squares)

    def _lifted(self, form: Form) -> Form:
        def plain(term: Term) -> Term:
            if term[1] == NONE or (term[0] == NONE and term[1] < self.entries):
                return term
            if term not in self.columns_of:
                self.columns_of[term] = self.epigraphs.fresh(1).terms[0][0]
            return self.columns_of[term], NONE

        return replace(form, terms=tuple(map(plain, form.terms)))


class _VaryingExpander(Expander):
    varies = True
    formulas: Formulas

    def _expand(self, node: Any) -> Form:
        if not getattr(node, "args", None) or node.is_complex() or not node.parameters():
            return super()._expand(node)
        names = kinds(node)
        if not node.variables() and not isinstance(node, AffAtom):
            try:
                values = function_of(self.formulas, node, list(map(self._scalars, node.args)))
            except UnsupportedAtomError:
                raise self.cone_refusal(node) from None
            return _form([{NONE: value} for value in values])
        weights = node.args[-1]
        if names & {"quadform", "quad_over_lin"} and _is_data(weights):
            self.first_square = self.first_square or node
            return self._weighted_squares(node, self._scalars(weights))
        return super()._expand(node)

    def _affine(self, node: Any, forms: list[Form]) -> Form:
        names = kinds(node)
        if "divexpression" in names and _has_parameter(forms[1]):
            factors = [self.formulas.apply("reciprocal", x) for x in self._scalars(node.args[1])]
            rows = by_entry(self.formulas, forms[0])
            places = [self.epigraphs.spread(argument.shape, node.shape) for argument in node.args]
            return _form([self._times(rows[i], factors[j]) for i, j in zip(*places, strict=True)])
        if names & PRODUCTS and all(map(_has_parameter, forms)):
            return self._parameter_product(node, forms)
        return super()._affine(node, forms)

    def _parameter_product(self, node: Any, forms: list[Form]) -> Form:
        """Each coefficient becomes one formula; expanding them would grow without limit."""
        side = 1 if node.args[0].variables() else 0
        rows = by_entry(self.formulas, forms[1 - side])
        result: list[Row] = [{} for _ in range(node.size)]
        for index, factor in enumerate(self._scalars(node.args[side])):
            probes = [np.arange(forms[side].size) == index, np.arange(1.0, len(rows) + 1)]
            # With one entry of a factor set, each entry of a product picks one of the other's.
            picks = apply_atom(node, [1.0 * probe for probe in probes[:: 1 - 2 * side]])
            for entry in np.flatnonzero(picks.round()):
                for column, term in self._times(rows[round(picks[entry]) - 1], factor).items():
                    result[entry][column] = self.formulas.add(result[entry].get(column, ZERO), term)
        return _form(result)

    def _weighted_squares(self, node: Any, weights: list[Scalar]) -> Form:
        if "quad_over_lin" in kinds(node):
            squares = self.epigraphs.squared(node.args[0], self).sums(reduced_entries(node))
            factor = self.formulas.apply("reciprocal", weights[0])
            return _form([self._times(row, factor) for row in by_entry(self.formulas, squares)])
        x, row = self.linear(node.args[0]), {}
        for i, j in itertools.combinations_with_replacement(range(x.size), 2):
            both = self.formulas.add(weights[i * x.size + j], weights[j * x.size + i])
            if both.scale:
                entries, matrix = ([i], np.eye(1)) if i == j else ([i, j], 1 - np.eye(2))
                square = self.epigraphs.square(x.take(np.array(entries)), matrix / 2)
                row[square.terms[0][0]] = both
        return _form([row])

    def _scalars(self, node: Any) -> list[Scalar]:
        return [row.get(NONE, ZERO) for row in by_entry(self.formulas, self.expand(node))]

    def _times(self, row: Row, factor: Scalar) -> Row:
        return {column: self.formulas.multiply(scalar, factor) for column, scalar in row.items()}


def _is_data(node: Any) -> bool:
    return bool(node.parameters()) and not node.variables()


def _has_parameter(form: Form) -> bool:
    return any(node != NONE for _, node in form.terms)

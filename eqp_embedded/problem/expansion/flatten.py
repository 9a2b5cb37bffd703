"""Model -> dense matrices over [x, theta, 1], still in the user's units."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.linalg

from ...base.arrays import Floats
from ...errors import InputError
from ...numerics.dust import without_noise_rows
from ..model import Model
from ..nodes import attribute_constraints
from .atoms import Epigraphs
from .expand import Expander
from .rows import Origin, Rows
from .terms import NONE, Form


@dataclass(frozen=True, eq=False)
class FlatProblem:
    """Minimise r' weight r + v' linear [theta, 1], where v = [x, theta, 1] and r = residual v.

    x holds the user's variables and then the auxiliary ones.
    """

    columns: int
    user_columns: int
    sign: float  # -1 if the user maximises
    residual: Floats
    weight: Floats
    linear: Floats
    inequalities: Rows
    equalities: Rows
    range_inequalities: Rows  # these may hold auxiliary variables, but none of the user's
    range_equalities: Rows
    outputs: Floats


def flatten(model: Model) -> FlatProblem:
    return Flattener(model).run()


class Flattener:
    varies = False  # the matrices may depend on the parameters

    def __init__(self, model: Model) -> None:
        self.model = model
        self.leaves: dict[int, Form] = {}
        self.user_columns = self._number(model.variables, lambda index: (index, NONE))
        self.entries = self._number(model.parameters, lambda index: (NONE, index))
        self.epigraphs = Epigraphs(self.user_columns)
        # By (is range, is equality): the form, where it comes from, and its first dual entry.
        self.blocks: dict[tuple[bool, bool], list[tuple[Form, Origin, int | None]]] = {
            (ranged, equal): [] for ranged in (False, True) for equal in (False, True)
        }
        self.duals = 0
        self.pinned: dict[int, Form] = {}  # the parameters that the range pins, in part or whole

    def _number(self, leaves: dict[str, Any], term: Any) -> int:
        count = 0
        for leaf in leaves.values():
            terms = tuple(term(count + index) for index in range(leaf.size))
            self.leaves[leaf.id] = Form(terms, np.eye(leaf.size))
            count += leaf.size
        return count

    def run(self) -> FlatProblem:
        return self.assemble(*self.expand_all())

    @property
    def sign(self) -> float:
        return -1.0 if isinstance(self.model.problem.objective, cp.Maximize) else 1.0

    def expand_all(self) -> tuple[Form, list[Form]]:
        """What is minimised, and the outputs. The constraints go into `blocks`."""
        model = self.model
        self.find_pinned()
        objective = self._objective() * self.sign
        for index, constraint in enumerate(model.problem.constraints):
            origin = Origin(partial(model.describe_constraint, index))
            self._add(constraint, origin, has_dual=bool(constraint.variables()))
        for leaf in (*model.variables.values(), *model.parameters.values()):
            origin = Origin(partial("the attributes of {}".format, model.quote(leaf)))
            for constraint in attribute_constraints(leaf):
                self._add(constraint, origin, has_dual=False)
        return objective, [self._output(name, value) for name, value in model.outputs.items()]

    def find_pinned(self) -> None:
        """An entry whose bounds meet is a constant, also where it multiplies a variable."""
        model, scratch = self.model, Flattener(self.model)
        ranges = [c for c in model.problem.constraints if not c.variables()]
        ranges += [c for p in model.parameters.values() for c in attribute_constraints(p)]
        try:
            for constraint in ranges:
                scratch._add(constraint, Origin(str), has_dual=False)
            below, equal = (scratch._rows(True, kind).matrix for kind in (False, True))
        except InputError:
            return  # it is refused later, in its own words
        rows = np.vstack([below, equal, -equal])
        rows = rows[np.count_nonzero(rows[:, :-1], axis=1) == 1][:, scratch.epigraphs.columns :]
        with np.errstate(all="ignore"):
            ends = -rows[:, -1:] / rows[:, :-1]
        upper = np.where(rows[:, :-1] > 0, ends, np.inf).min(axis=0, initial=np.inf)
        lower = np.where(rows[:, :-1] < 0, ends, -np.inf).max(axis=0, initial=-np.inf)
        for parameter in model.parameters.values():
            form = self.leaves[parameter.id]
            entries = [entry for _, entry in form.terms]
            if (fixed := lower[entries] == upper[entries]).any():
                values = Form.constant(np.where(fixed, upper[entries], 0))
                self.pinned[parameter.id] = values + Form(form.terms, form.values * ~fixed)

    def assemble(self, objective: Form, outputs: list[Form]) -> FlatProblem:
        residual, weight = self._quadratic(objective)
        return FlatProblem(
            columns=self.epigraphs.columns,
            user_columns=self.user_columns,
            sign=self.sign,
            residual=residual,
            weight=weight,
            linear=self._linear(objective),
            inequalities=self._rows(ranged=False, equal=False),
            equalities=self._rows(ranged=False, equal=True),
            range_inequalities=self._rows(ranged=True, equal=False),
            range_equalities=self._rows(ranged=True, equal=True),
            outputs=np.vstack([self._dense(form) for form in outputs]),
        )

    def expander(self, where: object, in_range: bool = False) -> Expander:
        leaves = self.leaves if in_range else self.leaves | self.pinned
        expander = Expander(self.model, leaves, self.epigraphs, where)
        expander.in_range = in_range
        return expander

    def _objective(self) -> Form:
        expression = self.model.problem.objective.args[0]
        origin = Origin(lambda: f"the objective, {self.model.quote(expression)}")
        expander = self.expander(origin)
        form = expander.expand(expression)
        for column, parameter in form.terms:
            if column < NONE and parameter != NONE and not self.varies:
                raise expander.product_refusal(parameter, "the quadratic term")
        squares = [part for r, weight in self.epigraphs.squares for part in (r.values, weight)]
        _require_finite(origin, form.values, *squares)
        self._collect_epigraphs(origin, ranged=False)
        return form

    def _add(self, constraint: Any, origin: Origin, has_dual: bool) -> None:
        expander = self.expander(origin, in_range=not constraint.variables())
        form = expander.linear(constraint.args[0])
        if len(constraint.args) == 2:
            left, right = (Epigraphs.spread(arg.shape, constraint.shape) for arg in constraint.args)
            with np.errstate(invalid="ignore"):
                form = form.take(left) - expander.linear(constraint.args[1]).take(right)
        if isinstance(constraint, cp.constraints.NonNeg):
            form = form * -1.0
        ranged = not constraint.variables()
        equal = isinstance(constraint, cp.constraints.Equality | cp.constraints.Zero)
        self.blocks[ranged, equal].append((form, origin, self.duals if has_dual else None))
        self.duals += form.size * has_dual
        self._collect_epigraphs(origin, ranged)

    def _collect_epigraphs(self, origin: Origin, ranged: bool) -> None:
        self.blocks[ranged, False] += [(form, origin, None) for form in self.epigraphs.rows]
        self.epigraphs.rows.clear()

    def _output(self, name: str, expression: Any) -> Form:
        origin = Origin(lambda: f"output `{name}`")
        before = self.epigraphs.columns, len(self.epigraphs.squares)
        form = self.expander(origin).expand(expression)
        grown = before != (self.epigraphs.columns, len(self.epigraphs.squares))
        if grown or (any(NONE not in term for term in form.terms) and not self.varies):
            raise InputError(
                f"Output `{name}`, {self.model.quote(expression)}, is not affine in the variables "
                "and parameters together. Return its parts, and combine them in your own code."
            )
        _require_finite(origin, form.values)
        return form

    def _dense(self, form: Form) -> Floats:
        return form.dense(self.epigraphs.columns, self.entries)

    def _rows(self, ranged: bool, equal: bool) -> Rows:
        matrices = [np.zeros((0, self.epigraphs.columns + self.entries + 1))]
        duals, origins = [np.zeros((0, self.duals))], []
        for form, origin, first_dual in self.blocks[ranged, equal]:
            matrix = self._dense(form)
            if not equal:
                matrix[matrix[:, -1] == -np.inf] = 0  # an infinite bound says nothing
            _require_finite(origin, matrix)
            matrices.append(without_noise_rows(matrix))
            duals.append(np.eye(form.size, self.duals, first_dual or 0) * (first_dual is not None))
            origins += [(origin,)] * form.size
        return Rows(np.vstack(matrices), np.vstack(duals), tuple(origins))

    def _quadratic(self, objective: Form) -> tuple[Floats, Floats]:
        residuals = [np.zeros((0, self.epigraphs.columns + self.entries + 1))]
        weights = [np.zeros((0, 0))]
        for (column, _), (factor,) in zip(objective.terms, objective.values, strict=True):
            if column < NONE:
                residual, weight = self.epigraphs.squares[NONE - 1 - column]
                residuals.append(self._dense(residual))
                weights.append(factor * weight)
        return np.vstack(residuals), scipy.linalg.block_diag(*weights)

    def _linear(self, objective: Form) -> Floats:
        linear = np.zeros((self.epigraphs.columns + self.entries + 1, self.entries + 1))
        for (column, parameter), (value,) in zip(objective.terms, objective.values, strict=True):
            if column >= NONE:
                linear[column, parameter] = value  # NONE indexes the constant
        return linear


def _require_finite(origin: Origin, *arrays: Floats) -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise InputError(
            f"There is an infinite number or NaN in the data of {origin}. Only a bound that "
            "says nothing, as in x <= inf, may be infinite. Check for a division by zero."
        )

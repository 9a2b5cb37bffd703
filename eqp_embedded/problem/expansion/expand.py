"""CVXPY expressions -> Forms. Affine atoms are evaluated on each term by their own `numeric`."""

import itertools
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse
from cvxpy.atoms.affine.affine_atom import AffAtom

from ...base.arrays import Floats
from ...errors import InputError
from ..model import Model
from ..nodes import kinds
from .atoms import Epigraphs, UnsupportedAtomError
from .terms import CANCELLED, NONE, Form

_SELECTIONS = {"index", "special_index", "reshape", "transpose", "promote", "broadcast_to"}
_STACKS = {"hstack", "vstack", "concatenate"}
PRODUCTS = {"mulexpression", "multiply", "kron", "conv", "convolve"}


class Expander:
    """Expands one objective, constraint or output; `where` names it in refusals."""

    varies = False  # a parameter may multiply a variable

    def __init__(
        self, model: Model, leaves: dict[int, Form], epigraphs: Epigraphs, where: Any
    ) -> None:
        self.model, self.leaves, self.epigraphs, self.where = model, leaves, epigraphs, where
        self.known: dict[int, tuple[Any, Form]] = {}
        self.first_square: Any = None
        self.in_range = False  # the item holds no variable

    def expand(self, node: Any) -> Form:
        if id(node) not in self.known:
            with np.errstate(all="ignore"):
                form = self._expand(node)
            if np.isnan(form.values).any():
                raise self.refusal(
                    "There is NaN in the data of", "Check the arrays that it is made from."
                )
            self.known[id(node)] = node, form  # holding the node keeps its id from being reused
        return self.known[id(node)][1]

    def linear(self, node: Any) -> Form:
        """The form of an expression in which no product and no square may stand."""
        form = self.expand(node)
        for column, parameter in form.terms:
            if column < NONE:
                raise self.cone_refusal(self.first_square)
            if column != NONE and parameter != NONE and not self.varies:
                raise self.product_refusal(parameter, "a variable")
        return form

    def cone_refusal(self, node: Any) -> InputError:
        cure = (
            "A QP takes squares (sum_squares, quad_form, huber) only as terms of its objective, "
            "and piecewise-linear functions (abs, norm1, norm_inf, max, pos) anywhere."
        )
        if not node.variables() and not self.in_range:
            return self.refusal(
                f"{self.model.quote(node)} is not affine in the parameters, in",
                "Compute it in your own code, and pass the result as a new parameter.",
            )
        if self.in_range:
            cure = "The parameter range must be a polyhedron: use bounds, norm_inf or norm1."
        return self.refusal(f"{self.model.quote(node)} needs a cone, which no QP has, in", cure)

    def refusal(self, cause: str, cure: str) -> InputError:
        return InputError(f"{cause} {self.where}. {cure}")

    def product_refusal(self, entry: int, what: str) -> InputError:
        """problem/faults.py words the usual cases; this is for a product that no method takes."""
        owners = (
            p for p in self.model.parameters.values() if (NONE, entry) in self.leaves[p.id].terms
        )
        who = next((f"Parameter {self.model.quote(p)}" for p in owners), "A parameter")
        return self.refusal(
            f"{who} multiplies {what} in",
            "Write it with sum_squares, quad_form or a product, or make it a constant.",
        )

    def _expand(self, node: Any) -> Form:
        if isinstance(node, cp.Variable | cp.Parameter):
            return self.leaves[node.id]
        if node.is_complex():
            raise self.refusal("There is a complex number in", "Use real and imaginary parts.")
        if isinstance(node, cp.Constant):
            return Form.constant(_dense(node.value))
        if not node.variables() and not node.parameters():
            for argument in node.args:
                self.expand(argument)
            return Form.constant(_dense(node.value))
        if not node.variables() and not isinstance(node, AffAtom):
            forms = [self.expand(argument) for argument in node.args]
            if all(form.is_constant for form in forms):  # its parameters are pinned
                return Form.constant(apply_atom(node, [form.offset for form in forms]))
        try:
            if isinstance(node, AffAtom) and "cumprod" not in kinds(node):
                return self._affine(node, [self.expand(argument) for argument in node.args])
            squares = len(self.epigraphs.squares)
            form = self.epigraphs.represent(node, self)
        except UnsupportedAtomError:
            raise self.cone_refusal(node) from None
        if self.first_square is None and len(self.epigraphs.squares) > squares:
            self.first_square = node
        return form

    def _affine(self, node: Any, forms: list[Form]) -> Form:
        names = kinds(node)
        if names & _SELECTIONS:
            return forms[0].take(apply_atom(node, [np.arange(forms[0].size)]).astype(np.intp))
        if names & _STACKS:
            return _stack(node, forms)
        if "addexpression" in names:
            pairs = zip(node.args, forms, strict=True)
            return Form.total([f.take(Epigraphs.spread(a.shape, node.shape)) for a, f in pairs])
        if "divexpression" in names:
            if not forms[1].is_constant:
                raise self.refusal("There is a division by a parameter in", "Pass its reciprocal.")
            values = [apply_atom(node, [row, forms[1].offset]) for row in forms[0].values]
            return Form.of(forms[0].terms, values, node.size)
        if names & PRODUCTS or len(forms) == 1:
            return self._product(node, forms)
        raise UnsupportedAtomError

    def _product(self, node: Any, forms: list[Form]) -> Form:
        """An atom that is linear in each of its arguments, of which there may be just one."""
        terms, values = [], []
        for factors in itertools.product(*(zip(f.terms, f.values, strict=True) for f in forms)):
            columns = [column for (column, _), _ in factors if column != NONE]
            parameters = [parameter for (_, parameter), _ in factors if parameter != NONE]
            value = apply_atom(node, [row for _, row in factors])
            if len(columns) > 1 or len(parameters) > 1:
                raise self.refusal(
                    f"The product {self.model.quote(node)} is not affine (not DPP) in",
                    "Compute it in your own code.",
                )
            gross = np.abs(apply_atom(node, [np.abs(row) for _, row in factors]))
            terms.append((columns[0] if columns else NONE, parameters[0] if parameters else NONE))
            values.append(np.where(np.abs(value) < CANCELLED * gross, 0.0, value))
        return Form.of(terms, values, node.size)


def _stack(node: Any, forms: list[Form]) -> Form:
    ends = np.cumsum([form.size for form in forms])
    places = np.split(np.arange(ends[-1]), ends[:-1])
    padded = []
    for form, place in zip(forms, places, strict=True):
        values = np.zeros((len(form.terms), ends[-1]))
        values[:, place] = form.values
        padded.append(Form(form.terms, values))
    return Form.total(padded).take(apply_atom(node, places).astype(np.intp))


def apply_atom(node: Any, flat_arguments: list[Any]) -> Floats:
    pairs = zip(node.args, flat_arguments, strict=True)
    return _dense(node.numeric([np.reshape(flat, arg.shape) for arg, flat in pairs])).ravel()


def _dense(value: Any) -> Floats:
    return np.asarray(value.toarray() if scipy.sparse.issparse(value) else value, float)

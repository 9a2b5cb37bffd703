"""Atoms of the parameters alone, as formulas that an online solver evaluates."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np

from ...numerics.formulas import ONE, Formulas, Scalar
from ..nodes import kinds
from .atoms import Epigraphs, UnsupportedAtomError, reduced_entries

_LEAST = Scalar(2.0**-126)  # keeps the logarithm of zero finite, in a power


def function_of(formulas: Formulas, node: Any, arguments: list[list[Scalar]]) -> list[Scalar]:
    """The entries of `node`, given those of its arguments."""
    names, x = kinds(node), arguments[0]
    for operation in names & {"abs", "exp", "log"} if "log1p" not in names else ():
        return [formulas.apply(operation, entry) for entry in x]
    if "power" in names and not node.p.parameters():
        return [_power(formulas, entry, float(node.p.value)) for entry in x]
    if names & {"maximum", "minimum"}:
        spread = [
            [entries[index] for index in Epigraphs.spread(argument.shape, node.shape)]
            for argument, entries in zip(node.args, arguments, strict=True)
        ]
        sign = 1.0 if "maximum" in names else -1.0
        return [_extreme(formulas, each, sign) for each in zip(*spread, strict=True)]
    if "quadform" in names:
        products = (formulas.multiply(a, b) for a in x for b in x)
        return [formulas.dot(arguments[1], products)]
    groups = [[x[index] for index in group] for group in reduced_entries(node)]
    if "quad_over_lin" in names:
        factor = formulas.apply("reciprocal", arguments[1][0])
        return [formulas.multiply(formulas.dot(group, group), factor) for group in groups]
    return [_reduction(formulas, node, group) for group in groups]


def _reduction(formulas: Formulas, node: Any, group: list[Scalar]) -> Scalar:
    names = kinds(node)
    if names & {"max", "min"}:
        return _extreme(formulas, group, 1.0 if "max" in names else -1.0)
    if "prod" in names:
        return reduce(formulas.multiply, group)
    if "pnorm" in names and node.p == 2:
        return formulas.apply("sqrt", formulas.dot(group, group))
    if names & {"norm1", "norm_inf"}:
        sizes = [formulas.apply("abs", entry) for entry in group]
        return formulas.total(sizes) if "norm1" in names else _extreme(formulas, sizes, 1.0)
    raise UnsupportedAtomError


def _extreme(formulas: Formulas, entries: Iterable[Scalar], sign: float) -> Scalar:
    signed = (entry.times(sign) for entry in entries)
    return reduce(lambda a, b: formulas.apply("max", a, b), signed).times(sign)


def _power(formulas: Formulas, base: Scalar, exponent: float) -> Scalar:
    if exponent < 0:
        return formulas.apply("reciprocal", _power(formulas, base, -exponent))
    if exponent == np.round(exponent):
        if exponent <= 1:
            return base if exponent else ONE
        half = exponent // 2
        return formulas.multiply(*(_power(formulas, base, e) for e in (half, exponent - half)))
    if 2 * exponent == np.round(2 * exponent):
        return _power(formulas, formulas.apply("sqrt", base), 2 * exponent)
    logarithm = formulas.apply("log", formulas.add(base, _LEAST))
    return formulas.apply("exp", logarithm.times(exponent))

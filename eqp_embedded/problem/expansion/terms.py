"""Flat vectors that are affine in the variables, with coefficients affine in the parameters."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Floats, Ints

NONE = -1
# A term is (column, parameter entry); either may be NONE. Columns below NONE stand for squares.
Term = tuple[int, int]
ONE: Term = (NONE, NONE)
CANCELLED = 1e-15  # a sum this much smaller than its terms is a rounded zero


@dataclass(frozen=True, eq=False)
class Form:
    terms: tuple[Term, ...]
    values: Floats  # a row of coefficients for each term

    @staticmethod
    def of(terms: Iterable[Term], values: ArrayLike, size: int) -> "Form":
        """Add up repeated terms, and drop those that vanish."""
        terms = list(terms)
        rows = np.asarray(values, float).reshape(len(terms), size)
        position = {term: index for index, term in enumerate(dict.fromkeys(terms))}
        if len(position) < len(terms):
            total, gross = np.zeros((2, len(position), size))
            np.add.at(total, [position[term] for term in terms], rows)
            np.add.at(gross, [position[term] for term in terms], np.abs(rows))
            rows = np.where(np.abs(total) < CANCELLED * gross, 0.0, total)
        used = np.count_nonzero(rows, axis=1) > 0
        return Form(tuple(t for t, keep in zip(position, used, strict=True) if keep), rows[used])

    @staticmethod
    def constant(value: ArrayLike) -> "Form":
        return Form.of([ONE], value, np.size(value))

    @staticmethod
    def total(forms: list["Form"]) -> "Form":
        terms = [term for form in forms for term in form.terms]
        return Form.of(terms, np.vstack([form.values for form in forms]), forms[0].size)

    @property
    def size(self) -> int:
        return self.values.shape[1]

    @property
    def is_constant(self) -> bool:
        return self.terms in ((), (ONE,))

    @property
    def offset(self) -> Floats:
        return self.values[self.terms.index(ONE)] if ONE in self.terms else np.zeros(self.size)

    def take(self, entries: Ints) -> "Form":
        return Form.of(self.terms, self.values[:, entries.ravel()], entries.size)

    def sums(self, groups: Ints) -> "Form":
        """One entry for each row of `groups`: the sum of the entries that it lists."""
        return Form.of(self.terms, self.values[:, groups].sum(axis=2), len(groups))

    def __add__(self, other: "Form") -> "Form":
        return Form.total([self, other])

    def __sub__(self, other: "Form") -> "Form":
        return self + other * -1.0

    def __mul__(self, factor: float) -> "Form":
        return Form.of(self.terms, self.values * factor, self.size)

    def dense(self, columns: int, parameters: int) -> Floats:
        """The rows over [x, theta, 1] of a form that has no products and no squares."""
        rows = np.zeros((self.size, columns + parameters + 1))
        places = [c if c != NONE else -1 if p == NONE else columns + p for c, p in self.terms]
        rows[:, places] = self.values.T
        return rows

"""C for numbers and sums. The error bound counts on the order in which these sums are added."""

import textwrap
from collections.abc import Sequence

import numpy as np

from ..base.arrays import Singles

LINE_WIDTH = 100
Term = tuple[bool, str]  # negated, and an expression that needs no more parentheses


def literal(value: float | np.floating) -> str:
    """The shortest decimal that reads back as this float32."""
    number = np.float32(value) + np.float32(0)
    if number == 0 or 1e-4 <= abs(number) < 1e7:
        return np.format_float_positional(number, trim="0") + "F"
    return np.format_float_scientific(number, trim="0") + "F"


def weighted_sum(weights: Singles, operands: Sequence[str]) -> str:
    terms = [
        (bool(weight < 0), operand if abs(weight) == 1 else f"({literal(abs(weight))} * {operand})")
        for weight, operand in zip(weights, operands, strict=True)
        if weight != 0
    ]
    if not terms:
        return literal(0)
    if all(negated for negated, _ in terms):
        first = terms[0][1]
        terms[0] = False, f"(-{first.removeprefix('(').removesuffix(')')})"
    return pairwise(terms)


def affine(row: Singles, operands: Sequence[str]) -> str:
    """row[:-1] @ operands - row[-1]."""
    if not row[:-1].any():
        return literal(-row[-1])
    return minus(weighted_sum(row[:-1], operands), row[-1])


def minus(expression: str, offset: np.floating) -> str:
    if offset == 0:
        return expression
    return f"({expression} {'-' if offset > 0 else '+'} {literal(abs(offset))})"


def added(terms: Sequence[str]) -> str:
    return pairwise([(False, term) for term in terms])


def pairwise(terms: Sequence[Term]) -> str:
    """Adding in pairs rounds each term fewer times than a running sum, and stalls the FPU less."""
    while len(terms) > 1:
        pairs = [_add(*terms[index : index + 2]) for index in range(0, len(terms) - 1, 2)]
        terms = [*pairs, *terms[2 * len(pairs) :]]
    return terms[0][1]


def _add(first: Term, second: Term) -> Term:
    if first[0] == second[0]:
        return first[0], f"({first[1]} + {second[1]})"
    plus, subtracted = (second, first) if first[0] else (first, second)
    return False, f"({plus[1]} - {subtracted[1]})"


def bare(expression: str) -> str:
    """Without the parentheses around the whole of a sum or product made here."""
    return expression[1:-1] if expression.startswith("(") else expression


def indented(lines: Sequence[str]) -> list[str]:
    return ["    " + line if line else line for line in lines]


def block(head: str, body: Sequence[str]) -> list[str]:
    return [f"{head} {{", *indented(body), "}"]


def wrapped(source: str) -> str:
    """Break each long statement or table row between its terms."""
    lines = []
    for line in source.split("\n"):
        if len(line) <= LINE_WIDTH or line.lstrip().startswith(("#", "/*", "*")) or "/*" in line:
            lines.append(line)
            continue
        margin = " " * (len(line) - len(line.lstrip()) + 8)
        glued = line
        for operator in ("*", "+", "-", ">", "="):
            glued = glued.replace(
                f" {operator} ", f"\0{operator}\0" if operator == "*" else f"\0{operator} "
            )
        width = max(LINE_WIDTH, len(margin) + 50)
        parts = textwrap.wrap(
            glued, width, subsequent_indent=margin, break_long_words=False, break_on_hyphens=False
        )
        lines += [part.replace("\0", " ") for part in parts]
    return "\n".join(lines)

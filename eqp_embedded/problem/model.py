"""A user's CVXPY problem, with the names and source lines that messages and C fields need."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cvxpy as cp

from ..errors import InputError

_LONGEST_QUOTE = 100
_PLAINER = {"PnormApprox": "norm", "PowerApprox": "power", ", None, False": "", "+ -": "- "}


@dataclass(frozen=True, eq=False)
class Source:
    """What running a problem file revealed. The maps are keyed by CVXPY's ids."""

    path: Path
    first_id: int  # the first id that the file could have used
    lines: Mapping[int, tuple[str, str]]  # ("file.py:12", the words on it)
    python_names: Mapping[int, str]
    # As `file.py:name`, and only if the file has several problems: this one, and the others.
    choice: str | None = None
    others: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Model:
    """A problem and what to return of it. The maps are in manifest order, by manifest name."""

    name: str
    problem: cp.Problem
    parameters: dict[str, cp.Parameter]
    variables: dict[str, cp.Variable]
    outputs: dict[str, cp.Expression]
    dual_constraints: dict[str, cp.Constraint]  # those that hold a variable
    aliases: dict[str, str] = field(default_factory=dict)  # unnamed leaves' names in C
    source: Source | None = None
    # Their names in Python. A caller's stay out of the C, which programs know by the numbered ones.
    python_names: dict[str, str] = field(default_factory=dict)
    load_seconds: float = 0.0  # of the time limit, spent in running the file

    @property
    def path(self) -> Path | None:
        return self.source.path if self.source else None

    def name_of(self, leaf: cp.Expression) -> str:
        """What the user calls a variable or a parameter."""
        leaves = (*self.parameters.items(), *self.variables.items())
        key = next((name for name, known in leaves if known is leaf), "")
        return self.python_names.get(key, leaf.name())

    def quote(self, item: Any) -> str:
        """An expression or a constraint in the user's words, with its line if that is known."""
        place, text = (self.source.lines if self.source else {}).get(
            getattr(item, "id", 0), ("", "")
        )
        if isinstance(item, cp.Variable | cp.Parameter):
            text = self.name_of(item)
        elif not text:
            text = " ".join(str(item).split())
            for clumsy, plain in _PLAINER.items():
                text = text.replace(clumsy, plain)
        if len(text) > _LONGEST_QUOTE:
            text = text[: _LONGEST_QUOTE - 3] + "..."
        return f"`{text}` ({place})" if place else f"`{text}`"

    def describe_constraint(self, index: int) -> str:
        return f"constraint {index}, {self.quote(self.problem.constraints[index])}"


def model_from_problem(
    problem: cp.Problem,
    outputs: Mapping[str, cp.Expression] | None = None,
    name: str = "solver",
    source: Source | None = None,
    callers_names: Mapping[int, str] | None = None,
) -> Model:
    """Wrap a problem. Without `outputs`, every variable is returned."""
    if not isinstance(problem, cp.Problem):
        raise InputError(
            f"The problem is a {type(problem).__name__}, not a cvxpy.Problem. "
            "Write cp.Problem(cp.Minimize(cost), constraints)."
        )
    chosen = _checked_outputs(outputs)
    with deep_recursion():
        variables = problem.variables()
        holders = [problem, *chosen.values(), *(c for v in variables for c in v.domain)]
        parameters = [parameter for holder in holders for parameter in holder.parameters()]
        duals = {f"d{i}": c for i, c in enumerate(problem.constraints) if c.variables()}
    named_parameters = _by_name(parameters, "param", source)
    named_variables = _by_name(variables, "var", source)
    by_id = source.python_names if source else callers_names or {}
    python_names = {
        key: by_id[leaf.id]
        for key, leaf in (*named_parameters.items(), *named_variables.items())
        if _is_unnamed(leaf) and leaf.id in by_id
    }
    returned = chosen or dict(named_variables)
    leaves, aliases = (named_parameters, named_variables), python_names if source else {}
    return Model(name, problem, *leaves, returned, duals, aliases, source, python_names)


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Make room for the deep expression trees of models that are built in loops."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 10_000))
    try:
        yield
    except RecursionError:
        raise InputError(
            "An expression is nested too deeply. Give each step of a loop its own variable, "
            "tied to the last by an equality."
        ) from None
    finally:
        sys.setrecursionlimit(limit)


def _checked_outputs(outputs: object) -> dict[str, cp.Expression]:
    example = 'Write outputs = {"u": u[:, 0]}, or leave it out to return every variable.'
    if outputs is None:
        return {}
    if not isinstance(outputs, Mapping):
        raise InputError(f"`outputs` is a {type(outputs).__name__}, not a dict. {example}")
    for name, value in outputs.items():
        if not isinstance(name, str) or not name:
            raise InputError(f"`outputs` has the key {name!r}, which is not a name. {example}")
        if not isinstance(value, cp.Expression):
            raise InputError(
                f"Output `{name}` is a {type(value).__name__}, not a CVXPY expression. {example}"
            )
    return dict(outputs)


def _is_unnamed(leaf: cp.Expression) -> bool:
    return leaf.name() in (f"var{leaf.id}", f"param{leaf.id}")


def _by_name(leaves: list[Any], prefix: str, source: Source | None) -> dict[str, Any]:
    """Leaves in the order of their creation, under distinct names that never vary by run."""
    ordered = [leaf for _, leaf in sorted({leaf.id: leaf for leaf in leaves}.items())]
    given = {leaf.name() for leaf in ordered if not _is_unnamed(leaf)}
    named: dict[str, Any] = {}
    for position, leaf in enumerate(ordered, 1):
        stem = leaf.name()
        if _is_unnamed(leaf):
            # CVXPY numbers leaves through the process; count as a fresh process would.
            from_file = source is not None and leaf.id >= source.first_id
            stem = f"{prefix}{leaf.id - source.first_id + 1 if source and from_file else position}"
        name, copy = stem, 1
        while name in named or (name in given and name != leaf.name()):
            copy += 1
            name = f"{stem}_{copy}"
        named[name] = leaf
    return named

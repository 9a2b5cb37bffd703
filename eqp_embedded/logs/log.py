"""A file's vectors, and an account of how they were read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import Bools, Singles
from ..codegen.manifest import ParameterField
from ..errors import InputError
from .columns import labels

TEXT, COMMENT, TOTAL, CUT = "text", "a comment", "a total", "cut short"
_SHOWN_ROWS = 3


@dataclass
class Skipped:
    """The rows that hold something and are not vectors, by the reason."""

    rows: dict[str, list[int]] = field(default_factory=dict)
    _examples: dict[str, str] = field(default_factory=dict)

    def add(self, reason: str, line: int, text: str) -> None:
        self.rows.setdefault(reason, []).append(line)
        self._examples.setdefault(reason, text.strip())

    def __len__(self) -> int:
        return sum(map(len, self.rows.values()))

    def sentences(self) -> Iterator[str]:
        for reason, rows in self.rows.items():
            shown = ", ".join(map(str, rows[:_SHOWN_ROWS]))
            more = f" and {len(rows) - _SHOWN_ROWS:,} more" * (len(rows) > _SHOWN_ROWS)
            text = self._examples[reason]
            example = repr(text[:30] + "..." * (len(text) > 30)) + ", ..." * (len(rows) > 1)
            yield f"Skipped as {reason}: row{'s' * (len(rows) > 1)} {shown}{more} ({example})."


@dataclass(frozen=True, eq=False)
class Log:
    vectors: Singles  # one a row, with the parameters flat and in the manifest's order
    how: str  # the columns were matched
    # For each entry. A file of named values has no columns, and an untitled one no titles.
    columns: Sequence[int] = ()
    titles: Sequence[str] = ()
    skipped: Skipped = field(default_factory=Skipped)
    assumed: bool = False  # nothing but their order says what the columns are

    def account(self, name: str, parameters: Sequence[ParameterField]) -> list[str]:
        """Sentences for the user. These parameters must have their bounds."""
        names, finite = labels(parameters), np.isfinite(self.vectors).all(axis=1, keepdims=True)
        outside = self._outside(parameters) & finite
        count, invalid = len(self.vectors), int((~finite).sum())
        sentences = [
            f"{name}: {count:,} vector{'s' * (count != 1)} read, {len(self.skipped):,} "
            f"row{'s' * (len(self.skipped) != 1)} skipped, {outside.any(axis=1).sum():,} clamped"
            + f", {invalid:,} with NaN or infinity" * bool(invalid)
            + ".",
            f"Columns matched {self.how}: {'; '.join(self._origins(parameters))}.",
            *self.skipped.sentences(),
        ]
        if outside.any():
            counts = zip(names, outside.sum(axis=0), strict=True)
            listed = ", ".join(f"{label} in {rows:,}" for label, rows in counts if rows)
            sentences.append(f"Clamped to the range: {listed}. Units are not converted.")
        return sentences

    def require_no_clock(self, name: str, parameters: Sequence[ParameterField]) -> None:
        """Time and all parameters but one make as many columns as all the parameters do."""
        if not self.assumed or len(self.vectors) < 3 or self.vectors.shape[1] < 2:
            return
        with np.errstate(invalid="ignore"):
            rises = (np.diff(self.vectors.astype(float), axis=0) > 0).min(axis=0)
        sweep = rises.all() or self.vectors[0, 0] < 0
        if rises[0] and not sweep and self._outside(parameters)[-1, 0]:
            names = labels(parameters)
            raise InputError(
                f"Cannot read vectors from {name}: it has no titles, and its first column rises "
                f"in every row and leaves the range of {names[0]}, as time would. Title the "
                f"columns, or confirm their order with --columns {','.join(names[:8])}"
                + (",..." if len(names) > 8 else "")
            )

    def _outside(self, parameters: Sequence[ParameterField]) -> Bools:
        lower = np.array([bound for each in parameters for bound in each.lower], np.float32)
        upper = np.array([bound for each in parameters for bound in each.upper], np.float32)
        return (self.vectors < lower) | (self.vectors > upper)

    def _origins(self, parameters: Sequence[ParameterField]) -> Iterator[str]:
        names, end = labels(parameters), 0
        for parameter in parameters:
            start, end = end, end + parameter.size
            in_a_row = (np.diff(self.columns[start:end]) == 1).all()
            if parameter.size > 2 and in_a_row:
                ends = f"{self._origin(start)} to {self._origin(end - 1)}"
                yield f"{names[start]} to {names[end - 1]} = {ends}"
            else:
                yield from (f"{names[i]} = {self._origin(i)}" for i in range(start, end))

    def _origin(self, entry: int) -> str:
        title = self.titles[entry].strip() if self.titles else ""
        if not self.columns:
            return repr(title)
        return f"column {self.columns[entry] + 1}" + f" {title!r}" * bool(title)

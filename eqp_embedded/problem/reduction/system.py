"""The problem while its variables are being changed: every matrix is over v = [x, t, 1]."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ...numerics.noisy import Noisy
from ...numerics.scaling import natural_units, row_factors
from ..expansion.rows import Origins


@dataclass(frozen=True, eq=False)
class System:
    """Minimise r' weight r + v' linear [t, 1], r = residual v, subject to inequalities v <= 0."""

    free: Ints  # the entry of theta behind each entry of t
    entries: int  # of theta
    residual: Noisy
    weight: Noisy  # diagonal and positive
    linear: Noisy
    equalities: Noisy
    inequalities: Noisy
    limits: Noisy  # the range, box included: limits v <= 0
    lift: Noisy  # the flat problem's [x, theta, 1] is lift v
    readout: Noisy  # the outputs, the duals and the user's variables are readout v ...
    dual_readout: Noisy  # ... + dual_readout @ the multipliers of the inequalities
    origins: Origins  # of the inequalities
    limit_origins: Origins
    source_rows: Ints  # each inequality is one of the flat problem's ...
    row_scales: Floats  # ... times this
    tight_rows: tuple[int, ...] = ()  # those of the flat problem that turned out to be equalities

    @property
    def n(self) -> int:
        return len(self.linear) - len(self.free) - 1

    @property
    def theta(self) -> Noisy:
        """The parameters, over [t, 1]."""
        return self.lift[-self.entries - 1 : -1, self.n :]

    def gradient(self) -> Noisy:
        """Of the objective, with respect to x. Nothing is snapped, so it stays exactly convex."""
        n = self.n
        linear = Noisy.join([Noisy.exact(np.zeros((n, n))), self.linear[:n]], axis=1)
        return (self.residual[:, :n].T.times(self.weight.times(self.residual)) * 2.0).plus(linear)

    def substitute(self, change: Noisy, free: Ints | None = None) -> "System":
        """Put v = change @ [new x, new t, 1]; `free` tells which entries of t remain."""
        free = self.free if free is None else free
        on_parameters = change[self.n :, -len(free) - 1 :]
        return replace(
            self,
            free=free,
            residual=self.residual @ change,
            linear=change.T @ self.linear @ on_parameters,
            equalities=self.equalities @ change,
            inequalities=self.inequalities @ change,
            limits=self.limits @ change,
            lift=self.lift @ change,
            readout=self.readout @ change,
        )

    def keep_rows(self, kept: Bools) -> "System":
        return replace(
            self,
            inequalities=self.inequalities[kept],
            dual_readout=self.dual_readout[:, kept],
            source_rows=self.source_rows[kept],
            row_scales=self.row_scales[kept],
            origins=tuple(o for o, keep in zip(self.origins, kept, strict=True) if keep),
        )

    def units(self) -> Floats:
        """The natural unit of each entry of v."""
        n, residual = self.n, self.residual.value
        weighted = 2 * np.diag(self.weight.value)[:, None] * residual
        gradient, terms = residual[:, :n].T @ weighted, np.abs(residual[:, :n].T) @ np.abs(weighted)
        gradient[:, n:] += self.linear.value[:n]
        gradient[np.abs(gradient) < 1e-13 * terms] = 0
        rows = np.vstack([self.equalities.value, self.inequalities.value, gradient])
        units = natural_units(rows[:, :n], np.abs(rows[:, n:]).sum(axis=1))
        return np.concatenate([units, np.ones(len(self.free) + 1)])

    def scaled(self) -> "System":
        """With x in its natural units, and each inequality's largest coefficient near one."""
        system = self.substitute(Noisy.exact(np.diag(self.units())))
        rows = system.inequalities.value
        holds_x = rows[:, : self.n].any(axis=1)
        factors = np.where(holds_x, row_factors(rows[:, : self.n]), row_factors(rows))
        return replace(
            system,
            inequalities=system.inequalities * factors[:, None],
            dual_readout=system.dual_readout * factors,
            row_scales=system.row_scales * factors,
        )

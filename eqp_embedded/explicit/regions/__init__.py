"""ParametricQP -> Partition: the critical regions."""

from ...base.options import Options
from ...base.progress import Progress, silent
from ...numerics.precise import high_precision
from ...numerics.rounding_rules import applying
from ...problem.expansion.rows import listed
from ...problem.qp import ParametricQP
from ..partition import Partition
from .assemble import assemble
from .audit import audit
from .enumeration import Enumeration
from .explore import explore
from .pdaqp import import_regions
from .tableau import Tableau, TiedByRoundingError
from .verdicts import refuse_what_cannot_be_stored


def enumerate_regions(
    qp: ParametricQP, options: Options, progress: Progress = silent, flash: int | None = None
) -> Partition:
    """Find every critical region. `qp.rules` records what was taken for rounding on the way.

    It stops early if a solver surely takes more than `flash` bytes.
    """
    search = import_regions if options.solver == "pdaqp" else explore
    with high_precision(), applying(qp.rules):
        try:
            search(enumeration := Enumeration(Tableau(qp), options, progress, flash))
        except TiedByRoundingError as tie:
            origins = qp.row_origins[tie.row]
            qp.rules.record(lambda: f"a tie at {listed([origins])}")
            search(
                enumeration := Enumeration(
                    Tableau(qp, above_rounding=True), options, progress, flash
                )
            )
        refuse_what_cannot_be_stored(enumeration)
        progress(f"checking {len(enumeration.cells):,} regions against the problem's data")
        audit(qp, enumeration.cells)
        return assemble(enumeration)

"""ParametricQP -> Partition: the critical regions."""

from typing import TYPE_CHECKING

from ...base.options import Options
from ...base.progress import Progress, silent
from ..partition import Partition

if TYPE_CHECKING:
    from ...problem import ParametricQP


def enumerate_regions(
    qp: "ParametricQP", options: Options, progress: Progress = silent
) -> Partition:
    """Find every critical region, and prove that they cover the feasible range."""
    # Imported here, because whoever needs only the Partition type should not wait for CVXPY.
    from .assemble import assemble
    from .enumeration import Enumeration
    from .explore import explore
    from .pdaqp import import_regions

    enumeration = Enumeration(qp, options, progress)
    (import_regions if options.solver == "pdaqp" else explore)(enumeration)
    return assemble(enumeration)

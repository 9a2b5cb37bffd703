"""The largest distance between a program's outputs and the exact solution."""

import numpy as np

from ...base.arrays import Floats, Singles
from ...base.progress import Progress
from ...numerics.float32 import affine_error
from ..partition import Partition
from ..program import Program
from ..values import Basis
from .cells import Cells
from .comparison import Comparison

_PARTITION_ACCURACY = 1e-8  # of an output's size: the exact laws are themselves float64


def bound_errors(
    program: Program,
    partition: Partition,
    basis: Basis,
    cells: Cells,
    inset: float,
    progress: Progress,
) -> Floats:
    """A bound for each output entry, at inputs that are `inset` or more inside their region."""
    laws, frame = program.laws, program.frame
    comparison = Comparison(partition, basis, frame, laws, inset)
    errors = comparison.rounding[laws.table].max(axis=0)
    for excess in comparison.excesses(cells, errors):
        progress(f"proving the error bound: {excess.judged:.0%}")
        np.maximum.at(errors, excess.value, excess.error)
    errors += _inward_step(basis.lower, laws.lower) + _inward_step(basis.upper, laws.upper)
    return _output_errors(program, partition, basis, errors)


def _output_errors(
    program: Program, partition: Partition, basis: Basis, value_errors: Floats
) -> Floats:
    """Carry the errors of the varying values through the fixed map."""
    laws, x = program.laws, program.frame.x
    outputs = np.array([region.law for region in partition.regions])
    from_t = np.broadcast_to(x.exact, (len(outputs), *x.exact.shape))
    operands = np.concatenate([basis.rows[basis.region_rows], from_t, outputs], axis=1)
    clamped_to = [
        np.maximum(-basis.lower, basis.upper),
        x.size,
        np.maximum(-basis.output_lower, basis.output_upper),
    ]
    sizes = np.minimum(np.abs(operands).sum(axis=-1).max(axis=0), np.concatenate(clamped_to))

    own = _inward_step(basis.output_lower, laws.output_lower) + _inward_step(
        basis.output_upper, laws.output_upper
    )
    own += _PARTITION_ACCURACY * basis.output_size * outputs.any(axis=(0, 2))
    errors = np.concatenate([value_errors, x.error, own])
    for output in laws.order:
        # A loop adds up every column that any of its rows uses.
        read = np.flatnonzero(
            laws.fixed[:, :-1].any(axis=0) if program.form.loops else laws.fixed[output, :-1]
        )
        row = laws.fixed[output, np.append(read, -1)]
        mismatch = row[:-1] @ operands[:, read] - outputs[:, output]
        mismatch[:, -1] -= row[-1]
        rounding = affine_error(row, sizes[read], errors[read])
        errors[output - len(own)] += np.abs(mismatch).sum(axis=1).max() + rounding
    return errors[-len(own) :]


def _inward_step(exact: Floats, stored: Singles) -> Floats:
    """How far rounding moved the bounds that the C clamps to."""
    return np.abs(np.subtract(stored, exact, out=np.zeros(len(exact)), where=np.isfinite(stored)))

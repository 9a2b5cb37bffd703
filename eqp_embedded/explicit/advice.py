"""Words for users: where a point is, what would shrink a problem, and what a bound hides."""

from collections import Counter

import numpy as np

from ..base.arrays import Floats
from ..base.fields import ParameterRange, entry_fields
from ..errors import CheckError
from ..problem.qp import ParametricQP
from .partition import Partition, Sliver
from .program import Proof, Proved

ONLINE = "With --method online it needs no regions."
_COARSE = 0.02  # of an output's size
_SLOW_SCAN = 300  # tests


def describe_point(parameters: ParameterRange, t: Floats) -> str:
    theta, parts = parameters.to_theta(t), []
    theta[abs(theta) < 1e-8 * (parameters.upper - parameters.lower)] = 0
    for field in parameters.fields:
        values, theta = theta[: field.size], theta[field.size :]
        text = ", ".join(f"{value:.7g}" for value in values)
        parts.append(f"{field.name} = {f'[{text}]' if field.shape else text}")
    return ", ".join(parts)


def shrinking(qp: ParametricQP) -> str:
    """What this problem could do to have fewer regions."""
    counts = Counter(origins[0] for origins in qp.row_origins if origins)
    sources: Counter[str] = Counter()
    for origin, count in counts.most_common(200):
        # The constraints that one line of a loop makes differ only in their number.
        sources[str(origin).partition(", ")[2] or str(origin)] += count
    most = " and ".join(f"{count:,} from {name}" for name, count in sources.most_common(2))
    cures = ["shorten the horizon", "impose these on fewer steps"]
    if len(qp.hessian) > 2 * qp.dimension:
        cures.append(f"hold inputs over several steps (there are {len(qp.hessian)} free variables)")
    if qp.start.any():
        cures.append("use squares in place of abs and norm1")
    if qp.dimension > 4:
        cures.append(f"pin some of its {qp.dimension} parameters")
    return (
        f"{ONLINE} Regions multiply with the inequalities, of which it has {len(qp.a):,}: {most}. "
        f"To stay explicit, {', '.join(cures)}, or narrow the range."
    )


def cannot_fit(why: str) -> CheckError:
    return CheckError(f"An explicit solver cannot fit. {why}")


def program_notes(partition: Partition, proved: Proved) -> list[str]:
    proof, notes = proved.proof, []
    if proof.interior_margin and (proof.error_bounds > 3 * proof.region_error_bounds).any():
        notes.append(_sliver_note(partition, proof))
    if proved.program.storage == "int16":
        notes += _coarse_notes(partition, proved)
    if proved.program.strategy == "scan" and proof.max_tests > _SLOW_SCAN:
        notes.append(
            f"No tree or walk over these {len(partition.regions):,} regions was proved well, so "
            f"the solver tries them in turn, with up to {proof.max_tests:,} tests. "
            "Use --method online if float32 can solve the problem: it is then faster and smaller."
        )
    return notes


def _coarse_notes(partition: Partition, proved: Proved) -> list[str]:
    sizes = partition.outputs.field_sizes(proved.output_size)
    shares = proved.proof.interior_error_bounds / sizes
    if shares.max() <= _COARSE:
        return []
    return [
        f"In 16 bits, output '{entry_fields(partition.outputs.fields)[shares.argmax()].name}' may "
        f"be off by {shares.max():.0%} of its size, as the solution is steep in places. Use "
        "--storage int32, or narrow the parameter ranges."
    ]


def _sliver_note(partition: Partition, proof: Proof) -> str:
    entry = int((proof.error_bounds / (proof.region_error_bounds + 1e-300)).argmax())
    fields = entry_fields(partition.outputs.fields)

    def surprise(sliver: Sliver) -> float:
        point = np.append(sliver.centre, 1)
        beside = min(partition.regions, key=lambda region: (region.rows @ point).max(initial=0))
        return sliver.deviation[entry] + abs((sliver.law - beside.law)[entry] @ point)

    worst = max(partition.slivers[:500], key=lambda sliver: round(surprise(sliver), 9))
    return (
        f"Output '{fields[entry].name}' changes within a sliver of the range, too thin for a law "
        f"of its own, at {describe_point(partition.parameters, worst.centre)}. That sets its "
        "error bound; the interior bound holds away from such places. To widen the sliver, raise "
        "a tiny quadratic weight or lower a huge coefficient; or leave that place out of the range."
    )

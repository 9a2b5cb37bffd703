"""The problems, and everything that is measured on one of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eqp_embedded import CheckError
from eqp_embedded.base.arrays import Floats, Singles
from eqp_embedded.base.options import Goal, Options, Storage
from eqp_embedded.codegen.solver import GeneratedSolver
from eqp_embedded.compiler import compile_partition
from eqp_embedded.explicit.partition import Partition
from eqp_embedded.explicit.regions import enumerate_regions
from eqp_embedded.problem import Model, canonicalize, load_problem
from eqp_embedded.reference import Reference

from .contender import Contender
from .measure import Measurement, Workload, measure
from .online import condense, daqp_contender, osqp_contender
from .plain_tree import plain_tree

ROOT = Path(__file__).resolve().parents[2]
SAMPLES, CENTRES, PROBES, CHECKED = 450, 150, 150, 150
TREE, DAQP, OSQP = "plain tree", "DAQP", "OSQP"
VARIANTS: dict[str, tuple[Goal, Storage]] = {
    "balanced": ("balanced", "float32"),
    "speed": ("speed", "float32"),
    "size": ("size", "float32"),
    "balanced FP16": ("balanced", "fp16"),
    "speed FP16": ("speed", "fp16"),
    "size FP16": ("size", "fp16"),
}
# What counts as a right answer, relative to each output's size. eqp is held to its proved bound.
_PEER_TOLERANCE = {TREE: 1e-4, DAQP: 1e-2, OSQP: 2e-2}


@dataclass(frozen=True)
class Case:
    group: str
    path: Path
    variants: tuple[str, ...] = tuple(VARIANTS)
    peers: bool = True


@dataclass(frozen=True)
class Row:
    problem: str
    group: str
    regions: int
    measured: dict[str, Measurement]


EXAMPLES, OTHERS, LARGE = "examples", "other problems", "large problems"
CASES = (
    *(
        Case(EXAMPLES, ROOT / "examples" / f"{name}.py")
        for name in ("hello", "power", "monotone", "mpc", "mpc_first_move", "portfolio", "mixer")
    ),
    *(Case(OTHERS, path) for path in sorted((ROOT / "benchmarks" / "problems").glob("*.py"))),
    *(
        Case(LARGE, ROOT / "examples" / f"{name}.py", ("balanced", "balanced FP16"), peers=False)
        for name in ("pendulum", "masses")
    ),
)


def run_case(case: Case, daqp_sources: dict[str, str]) -> Row:
    name, model = case.path.stem, load_problem(case.path)
    partition = enumerate_regions(canonicalize(model), Options(name=name))
    solvers = {
        label: compile_partition(partition, Options(name=name, optimize=goal, storage=storage))
        for label, (goal, storage) in VARIANTS.items()
        if label in case.variants
    }
    shared = workload(model, partition)
    measured = {}
    for label, solver in solvers.items():
        measured[label] = checked(f"{name}, {label}", *_ours(solver, shared))
    if case.peers:
        for label, contender in peers(model, partition, shared, daqp_sources):
            measured[label] = checked(f"{name}, {label}", contender, shared, _PEER_TOLERANCE[label])
    return Row(name, case.group, len(partition.regions), measured)


def workload(model: Model, partition: Partition) -> Workload:
    """Uniform points, points near the centre, points on faces, and the centres of regions."""
    random, parameters = np.random.default_rng(0), partition.parameters
    t = random.uniform(-1, 1, (SAMPLES, len(parameters.free)))
    t[1::3] *= random.uniform(0, 0.3, (len(t[1::3]), 1))
    t[2::6] = np.clip(2 * t[2::6], -1, 1)
    centres = random.permutation([region.centre for region in partition.regions])
    t = np.vstack([t, centres[:CENTRES]])
    thetas = parameters.to_theta(t).astype(np.float32)
    exact = _exact(model, thetas[:CHECKED], len(partition.outputs.lower))
    sizes = [field.size for field in partition.outputs.fields]
    largest = np.maximum.reduceat(np.nanmax(np.abs(exact), axis=0), np.cumsum([0, *sizes[:-1]]))
    return Workload(thetas, exact, np.repeat(largest, sizes))


def peers(
    model: Model, partition: Partition, shared: Workload, daqp_sources: dict[str, str]
) -> Iterator[tuple[str, Contender]]:
    condensed = condense(canonicalize(model))
    yield TREE, plain_tree(partition)
    yield DAQP, daqp_contender(condensed, daqp_sources)
    yield OSQP, osqp_contender(condensed, shared.thetas, shared.exact, shared.scale)


def _exact(model: Model, thetas: Singles, width: int) -> Floats:
    reference = Reference(model)
    solutions = (reference.solve(theta.astype(float)) for theta in thetas)
    return np.array([found.outputs if found else np.full(width, np.nan) for found in solutions])


def _ours(solver: GeneratedSolver, shared: Workload) -> tuple[Contender, Workload, float]:
    """eqp alone is also given the inputs that it knows to be its slowest."""
    manifest = solver.manifest
    contender = Contender(f"{manifest.name}_solve", solver.files(), ("-std=c99", "-O2"))
    thetas = np.vstack([shared.thetas, solver.probes[:PROBES]])
    bounds = np.repeat(
        [f.error_bound for f in manifest.outputs], [f.size for f in manifest.outputs]
    )
    tolerance = float((bounds / shared.scale).max())
    return contender, Workload(thetas, shared.exact, shared.scale), tolerance


def checked(label: str, contender: Contender, load: Workload, tolerance: float) -> Measurement:
    try:
        measurement = measure(contender, load)
    except CheckError as error:
        raise CheckError(f"{label}: {error}") from error
    # OSQP's tolerance bounds residuals, so its worst error is large where the cost is nearly flat.
    error = measurement.median_error if label.endswith(OSQP) else measurement.error
    if not error <= tolerance:
        raise CheckError(f"{label}: the error {error:.2g} is above {tolerance:.2g}.")
    return measurement

import numpy as np
import pytest

from eqp_embedded.codegen.manifest import Status
from eqp_embedded.deploy.checking.vectors import generate_vectors
from eqp_embedded.python.host import HostSolver


def of_kind(vectors, kind):
    return vectors.thetas[np.array(vectors.kinds) == kind]


def depths(partition, thetas):
    """How far inside each region each point is: points by regions."""
    t = partition.parameters.to_unit(thetas.astype(float))
    return np.array([(r.b - t @ r.a.T).min(axis=1) for r in partition.regions]).T


def test_every_region_gets_a_point_and_facet_points_lie_on_facets(generated):
    solver = generated("mpc_first_move")
    vectors = generate_vectors(solver, [], 0)
    assert (depths(solver.partition, of_kind(vectors, "region")).max(axis=0) > 0).all()
    on_facets = np.abs(depths(solver.partition, of_kind(vectors, "facet")).max(axis=1)) < 1e-6
    assert on_facets.sum() >= 150


@pytest.mark.parametrize(
    ("example", "kind", "statuses"),
    [
        ("hello", "non-finite", {Status.INVALID}),
        ("hello", "out-of-range", {Status.CLAMPED}),
        ("power", "corner", {Status.OK}),
        ("power", "random", {Status.OK}),
        ("awkward/tied_lp", "border", {Status.OK, Status.INFEASIBLE}),
        ("awkward/triangle_range", "border", {Status.OK, Status.INFEASIBLE}),
    ],
)
def test_each_kind_reaches_the_statuses_that_it_is_for(generated, example, kind, statuses):
    solver = generated(example)
    thetas = of_kind(generate_vectors(solver, [], 30), kind)
    assert set(HostSolver(solver).solve_batch(thetas)[0]) == statuses


def test_vectors_are_seeded_and_more_samples_only_add_to_them(generated):
    solver, witness = generated("hello"), [0.25, -3.0, 0.5]
    few, more = (generate_vectors(solver, [witness], samples) for samples in (5, 9))
    assert len(more) == len(few) + 4
    assert more.thetas[: len(few)].tobytes() == few.thetas.tobytes()
    assert of_kind(few, "witness").tolist() == [witness]
    assert of_kind(few, "probe").tobytes() == solver.probes.tobytes()

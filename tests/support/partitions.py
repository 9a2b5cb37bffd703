"""Check a Partition against its stated invariants and against the reference solver."""

import numpy as np
from scipy.optimize import linprog

from eqp_embedded.base.options import Options
from eqp_embedded.explicit.regions import enumerate_regions
from eqp_embedded.problem import canonicalize, model_from_problem
from eqp_embedded.reference import Reference

TOLERANCE = 1e-8  # of each output's size


def partition_of(model, duals=False, **options):
    return enumerate_regions(canonicalize(model, duals), Options(name="test", **options))


def solved(problem, outputs=None, duals=False):
    """The partition of a problem, checked."""
    model = model_from_problem(problem, outputs)
    partition = partition_of(model, duals)
    check_partition(partition, Reference(model, duals))
    return partition


def in_range(partition, t, margin=0.0):
    inside_box = (np.abs(t) <= 1 - margin).all()
    return inside_box and (partition.range_a @ t <= partition.range_b - margin).all()


def excesses(partition, t):
    return np.array([(r.a @ t - r.b).max(initial=-1) for r in partition.regions])


def outputs_at(partition, theta):
    """None where the partition says infeasible."""
    t = partition.parameters.to_unit(np.array(theta, float, ndmin=1))
    excess = excesses(partition, t)
    return partition.regions[excess.argmin()].law @ np.append(t, 1) if excess.min() < 1e-7 else None


def output_sizes(partition):
    """Of each entry, though not much below that of its field."""
    at_centres = np.array([r.law @ np.append(r.centre, 1) for r in partition.regions])
    slopes = np.array([np.abs(r.law[:, :-1]).sum(axis=1) * r.radius for r in partition.regions])
    return (np.abs(at_centres) + slopes).max(axis=0)


def facet_points(partition, region):
    """For each facet: how much it cuts off, and a point inside it."""
    a, b = np.vstack([region.a, partition.range_a]), np.append(region.b, partition.range_b)
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    for i, (normal, offset) in enumerate(zip(region.a, region.b, strict=True)):
        others = np.arange(len(a)) != i
        far = linprog(-normal, a[others], b[others], bounds=(-1, 1), options=tight).x
        share = (offset - normal @ region.centre) / (normal @ (far - region.centre))
        yield normal @ far - offset, region.centre + share * (far - region.centre)


def check_partition(partition, reference, sizes=None, cost=1.0, samples=12):
    rng = np.random.default_rng(0)
    regions, to_theta = partition.regions, partition.parameters.to_theta
    sizes = np.maximum(output_sizes(partition), 1e-3 if sizes is None else sizes)
    points = list(rng.uniform(-1, 1, (samples, len(partition.parameters.free))))
    # A constraint may become active on the range's edge, where the multipliers then jump.
    points += [np.sign(point) * (1 - 1e-8 * bool(partition.outputs.duals)) for point in points[:2]]
    for region in regions:
        assert np.allclose(np.linalg.norm(region.a, axis=1), 1, rtol=0, atol=1e-12)
        assert (region.a @ region.centre + region.radius <= region.b + 1e-9).all()
        assert in_range(partition, region.centre, region.radius - 1e-9)
    for index in rng.permutation(len(regions))[:samples]:
        assert (excesses(partition, regions[index].centre) < -1e-9).sum() == 1, "regions overlap"
        points.append(regions[index].centre)
    for index in rng.permutation(len(regions))[:2]:
        points += _check_facets(partition, regions[index], reference)
    for t in points:
        if not in_range(partition, t):
            assert not reference.in_range(to_theta(t), 0) or in_range(partition, t, -1e-9)
            continue
        assert reference.in_range(to_theta(t))
        _check_point(partition, reference, t, sizes, cost)


def _check_facets(partition, region, reference):
    points = []
    for i, (cut, point) in enumerate(facet_points(partition, region)):
        assert cut > 1e-10, "a row is redundant"
        points.append(point + 1e-3 * (region.centre - point))
        if region.borders[i]:
            beyond = point + 1e-5 * region.a[i]
            assert reference.solve(partition.parameters.to_theta(beyond)) is None, "no border"
        elif cut > 1e-5:
            beyond = max(region.a[i] @ other.centre for other in partition.regions)
            assert beyond > region.b[i], "an unmarked border"
    return points


def _check_point(partition, reference, t, sizes, cost):
    theta, excess = partition.parameters.to_theta(t), excesses(partition, t)
    solution = reference.solve(theta)
    assert (excess < -1e-8).sum() <= 1, f"regions overlap at {theta}"
    if solution is None:
        assert excess.min() > -1e-8, f"a region holds the infeasible {theta}"
        return
    assert excess.min() < 1e-7, f"no region holds the feasible {theta}"
    if excess.min() > -1e-8 and (excess < 1e-7).sum() > 1:
        return  # on a facet, where the solution of an LP may jump
    region, u = partition.regions[excess.argmin()], np.append(t, 1)
    answer, allowed = region.law @ u, max(TOLERANCE, solution.accuracy) * sizes
    if (np.abs(answer - solution.outputs) > allowed).any():
        error = np.abs(answer - reference.nearest(theta, answer, allowed))
        assert (error <= allowed).all(), f"error {(error / sizes).max():.1e} at {theta}"
    assert (answer >= partition.outputs.lower - allowed).all()
    assert (answer <= partition.outputs.upper + allowed).all()
    size = max(np.abs(other.objective).max() for other in partition.regions)
    error = abs(u @ region.objective @ u - solution.objective)
    assert error <= TOLERANCE * max(size, cost), f"objective off by {error:.1e} at {theta}"

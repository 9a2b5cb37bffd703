"""Inputs that are hard for a solver's rounding, and the partition's exact answers to them."""

import numpy as np

from eqp_embedded.numerics.linear.lp import maximize


def _facets(partition):
    """[region, facet]: rows [a, -b], with the coupled range, and padded with zero rows."""
    limits = np.column_stack([partition.range_a, -partition.range_b])
    blocks = [np.vstack([np.column_stack([r.a, -r.b]), limits]) for r in partition.regions]
    height = max(1, *map(len, blocks))
    return np.array([np.pad(block, ((0, height - len(block)), (0, 0))) for block in blocks])


def hard_points(partition, count, spread, seed=0):
    """Float32 parameters at and about vertices, edges and facets, up to `spread` off them."""
    random, facets = np.random.default_rng(seed), _facets(partition)
    dimension = facets.shape[-1] - 1
    region = np.arange(max(count // 40, len(facets))) % len(facets)
    rows = np.repeat(facets[region], 4, axis=0)
    # Goals that weigh one facet most give vertices of that facet, so their blends lie in it.
    favourite = np.repeat(random.standard_normal((len(region), 1, facets.shape[1])) ** 5, 4, axis=0)
    goals = (np.abs(favourite) @ rows)[:, 0, :-1] + 0.02 * random.standard_normal(
        rows[:, 0, :-1].shape
    )
    vertices = maximize(goals, rows[..., :-1], -rows[..., -1]).point.reshape(-1, 4, dimension)
    blend = random.dirichlet(np.full(4, 0.15), count)
    t = np.einsum("nk,nkd->nd", blend, vertices[random.integers(len(region), size=count)])
    t += spread * 10 ** random.uniform(-3, 0, (count, 1)) * random.standard_normal(t.shape)
    t[::8] = random.uniform(-1, 1, t[::8].shape)
    given = partition.parameters
    return given.to_theta(t).clip(given.lower, given.upper).astype(np.float32)


def hard_inputs(solver, count):
    """Hard points as far off the facets as the solver's rounding reaches, and its own probes."""
    spread = {"fp16": 1e-2, "int16": 1e-3}.get(solver.manifest.storage, 3e-6)
    return np.vstack([hard_points(solver.partition, count, spread), solver.probes])


def climbed(solver, host, thetas, rounds=12, count=2500):
    """The inputs that err most, after some rounds of breeding more from them."""
    random, given = np.random.default_rng(0), solver.partition.parameters
    bounds = by_entry(solver.manifest) + 1e-300

    def errors(thetas):
        exact, outside = exact_answers(solver.partition, thetas)
        shares = np.abs(host.solve_batch(thetas)[1] - exact) / bounds
        return np.where(outside <= 1e-12, np.nan_to_num(shares).max(axis=1), 0)

    found = errors(thetas)
    for _ in range(rounds):
        parents = thetas[np.argsort(-found)[: count // 25]].astype(float)
        first, second = parents[random.integers(len(parents), size=(2, count))]
        steps = 10 ** random.uniform(-8, -4, (count, 1)) * (given.upper - given.lower)
        children = first + (second - first) * random.uniform(0, 1, (count, 1)) ** 8
        children += steps * random.standard_normal(first.shape) * (random.random(first.shape) < 0.5)
        children = children.clip(given.lower, given.upper).astype(np.float32)
        thetas, found = np.vstack([thetas, children]), np.append(found, errors(children))
    return thetas[np.argsort(-found)[:count]]


def exact_answers(partition, thetas):
    """The outputs, and how far outside the nearest region each point lies; negative is inside."""
    given, facets = partition.parameters, _facets(partition)
    t = given.to_unit(thetas.astype(float).clip(given.lower, given.upper))
    t = np.column_stack([t, np.ones(len(t))])
    facets[~facets.any(axis=2), -1] = -1
    by_facet, region, outside = facets.transpose(1, 2, 0).copy(), [], []
    for part in np.array_split(t, 1 + len(t) * len(facets) // 30_000):  # fits in the cache
        distance = np.full((len(part), len(facets)), -np.inf)
        for planes in by_facet:
            np.maximum(distance, part @ planes, out=distance)
        region.append(distance.argmin(axis=1))
        outside.append(distance.min(axis=1))
    laws = np.array([r.law for r in partition.regions])[np.concatenate(region)]
    return np.einsum("nod,nd->no", laws, t), np.concatenate(outside)


def by_entry(manifest):
    return np.concatenate([np.full(f.size, f.error_bound) for f in manifest.outputs])


def by_field(manifest, entries):
    ends = np.cumsum([field.size for field in manifest.outputs])
    return np.array([part.max() for part in np.split(entries, ends[:-1])])


def largest_errors(solver, host, thetas, answers=None):
    """By output entry. Also checks each status, and that no output leaves its bounds.

    `answers` are those of `exact_answers`, if they are at hand.
    """
    statuses, outputs = host.solve_batch(thetas)
    exact, outside = answers or exact_answers(solver.partition, thetas)
    feasible, solved = outside <= 1e-12, statuses == 0
    assert solved[feasible].all(), "a feasible point got no solution"
    reach = 2 * np.sqrt(len(solver.partition.parameters.free)) * solver.manifest.status_band
    assert (outside[solved] <= reach + 2e-7).all(), "a point beyond the band got a solution"
    bounds = solver.partition.outputs
    assert ((outputs[solved] >= bounds.lower) & (outputs[solved] <= bounds.upper)).all()
    return np.abs(outputs - exact)[feasible].max(axis=0)

"""The sample problems: their region counts, the Partition's invariants, and CVXPY's answers."""

from pathlib import Path

import numpy as np
import pytest
from support.partitions import check_partition, excesses, partition_of
from support.problems.region_counts import REGIONS
from support.sharing import shared_regions

from eqp_embedded.base.options import Options
from eqp_embedded.base.progress import silent
from eqp_embedded.problem import load_problem
from eqp_embedded.reference import Reference

EXAMPLES = Path(__file__).parents[3] / "examples"


def example(name):
    return load_problem(EXAMPLES / f"{name}.py")


@pytest.fixture
def shared(once):
    options = Options(name="test")
    return lambda name: shared_regions(once, name, example(name), options, silent, None, id)[0]


@pytest.mark.parametrize("name", REGIONS)
def test_regions_and_laws(shared, name):
    partition = shared(name)
    assert len(partition.regions) == REGIONS[name]
    check_partition(partition, Reference(example(name)))


@pytest.mark.parametrize("name", [name for name, count in REGIONS.items() if count < 70])
def test_duals(name):
    model = example(name)
    check_partition(partition_of(model, duals=True), Reference(model, duals=True), samples=6)


def test_the_same_file_gives_the_same_bits():
    first, second = (partition_of(example("awkward/facet_mismatch")) for _ in range(2))
    for one, other in zip(first.regions, second.regions, strict=True):
        for part in ("a", "b", "borders", "law", "objective", "centre"):
            assert getattr(one, part).tobytes() == getattr(other, part).tobytes()


@pytest.mark.parametrize("name", ["mpc", "mixer", "portfolio", "power"])
def test_an_output_on_its_bound_is_exactly_on_it(shared, name):
    partition = shared(name)
    laws = np.array([region.law for region in partition.regions])
    nearly_flat = np.abs(laws[:, :, :-1]).max(axis=2) < 1e-9
    assert nearly_flat.any()
    assert not laws[nearly_flat][:, :-1].any()
    for bound in (partition.outputs.lower, partition.outputs.upper):
        distance = np.abs(laws[:, :, -1] - bound)[nearly_flat]
        assert ((distance == 0) | (distance > 1e-6)).all()
    assert not ((laws != 0) & (np.abs(laws) < 1e-14)).any()


def test_borders_alone_cut_out_the_feasible_range(shared):
    partition = shared("pendulum")
    a = np.vstack([region.a[region.borders] for region in partition.regions])
    b = np.concatenate([region.b[region.borders] for region in partition.regions])
    assert (np.array([region.centre for region in partition.regions]) @ a.T < b).all()
    points = np.random.default_rng(0).uniform(-1, 1, (60, 4))
    points[:, 0] = np.sign(points[:, 0]) * 0.97
    covered = [excesses(partition, t).min() <= 0 for t in points]
    assert covered == [(a @ t <= b).all() for t in points]
    assert 5 < sum(covered) < 55

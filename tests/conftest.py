import fcntl
import gc
import hashlib
import os
import pickle
from functools import partial
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import settings

EXAMPLES = Path(__file__).parent.parent / "examples"

SLOW_TO_MAKE = (
    "tests/install/",
    "codegen/test_misra",
    "masses",
    "pendulum",
    "mixer",
    "portfolio",
    "hexacopter",
    "aircraft",
)

settings.register_profile("eqp", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("eqp")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share something slow to make go to one worker, so that the other never waits."""
    for item in items:
        groups = [name for name in SLOW_TO_MAKE if name in item.nodeid]
        if groups:
            item.add_marker(pytest.mark.xdist_group(groups[0]))


def pytest_collection_finish():
    """What has been imported stays, so the collector need not look through it again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """once(key, make) calls make(folder) one time in a run, whichever worker asks first."""
    root = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        root = root.parent

    def cached(key, make):
        folder = root / ("once-" + hashlib.sha256(repr(key).encode()).hexdigest()[:16])
        stored = folder.with_suffix(".pickle")
        with folder.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not stored.exists():
                folder.mkdir(exist_ok=True)
                stored.write_bytes(pickle.dumps(make(folder)))
        return pickle.loads(stored.read_bytes())

    return cached


@pytest.fixture(scope="session")
def sharing_trees(once):
    """Within sharing_trees(), equal regions are grown into trees once, whatever the options."""
    from eqp_embedded.explicit import proposals

    grow_trees = proposals.grow_trees

    def shared(arrangement, basis, max_work, progress):
        arrays = arrangement.halfspaces.rows, arrangement.facets, arrangement.domain, basis.rows
        given = b"".join(array.tobytes() for array in (*arrays, basis.lower, basis.upper))
        key = ("trees", hashlib.sha256(given).hexdigest(), max_work)
        return once(key, lambda _: grow_trees(arrangement, basis, max_work, progress))

    return lambda: mock.patch.object(proposals, "grow_trees", shared)


@pytest.fixture(scope="session")
def solved_offline(once):
    """An example's regions and notes, which do not depend on how a solver is stored or laid out."""
    from eqp_embedded.explicit.offline import solve_offline

    def solve(example, model, options, *rest):
        key = ("regions", example, options.duals, options.solver, options.max_regions)
        return once(key, lambda _: solve_offline(model, options, *rest))

    return solve


@pytest.fixture(scope="session")
def generated(once, solved_offline, sharing_trees):
    """generated("mpc", storage="fp16") is the solver for examples/mpc.py."""
    from eqp_embedded import compiler
    from eqp_embedded.base.options import Options
    from eqp_embedded.problem import load_problem

    def generate(example, **choices):
        path = EXAMPLES / f"{example}.py"
        options = Options(**{"name": path.stem, **choices})

        shared_regions = partial(solved_offline, example)

        def make(_):
            with mock.patch.object(compiler, "solve_offline", shared_regions), sharing_trees():
                return compiler.compile_model(load_problem(path), options)

        return once((example, options), make)

    return generate

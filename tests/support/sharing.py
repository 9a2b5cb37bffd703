"""Solvers that share their slow stages over a test run. `once` is the fixture of that name."""

import hashlib
from functools import partial
from pathlib import Path
from unittest import mock

from eqp_embedded import compiler
from eqp_embedded.explicit import proposals
from eqp_embedded.explicit.graph.tree import grow_trees
from eqp_embedded.explicit.offline import solve_offline
from eqp_embedded.problem import load_problem, model_from_problem

EXAMPLES = Path(__file__).parents[2] / "examples"


def compiled(once, problem, options):
    """`problem` is an example's name, or a function that makes a cp.Problem."""
    if callable(problem):
        model, problem = model_from_problem(problem()), (problem.__module__, problem.__name__)
    else:
        model = load_problem(EXAMPLES / f"{problem}.py")
    regions = partial(shared_regions, once, problem)
    with mock.patch.object(compiler, "solve_offline", regions), sharing_trees(once):
        return compiler.compile_model(model, options)


def shared_regions(once, name, model, options, *rest):
    """Regions and notes, which do not depend on how a solver is stored or laid out."""
    key = ("regions", name, options.duals, options.solver, options.max_regions)
    return once(key, lambda _: solve_offline(model, options, *rest))


def sharing_trees(once):
    """Within it, equal regions are grown into trees once, whatever the options."""

    def shared(arrangement, basis, max_work, progress):
        arrays = arrangement.halfspaces.rows, arrangement.facets, arrangement.domain, basis.rows
        given = b"".join(array.tobytes() for array in (*arrays, basis.lower, basis.upper))
        key = ("trees", hashlib.sha256(given).hexdigest(), max_work)
        return once(key, lambda _: grow_trees(arrangement, basis, max_work, progress))

    return mock.patch.object(proposals, "grow_trees", shared)

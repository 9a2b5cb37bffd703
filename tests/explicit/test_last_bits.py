"""Another processor gives other last bits, which must not change the solver."""

import os
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import pytest

from eqp_embedded.base.options import Options
from eqp_embedded.compiler import compile_model
from eqp_embedded.problem import load_problem

EXAMPLES = Path(__file__).parents[2] / "examples"
QUICK = ["hello", "power", "monotone", "mpc", "mpc_first_move"]
AWKWARD = [f"awkward/{path.stem}" for path in sorted((EXAMPLES / "awkward").glob("*.py"))]
CASES = [(name, {}) for name in (*QUICK, *AWKWARD, "portfolio", "mixer", "pendulum")]
CASES += [("mpc_first_move", {"storage": "int16"}), ("monotone", {"storage": "int32"})]
CASES += [("field/servo", {})]  # steep laws, and regions as thin as 1e-8
CASES += [(name, {"storage": "fp16"}) for name in QUICK] + [("monotone", {"optimize": "size"})]
SLOW = ["masses", *(f"field/{name}" for name in ("aircraft", "hexacopter", "loose", "point_mass"))]
SLOW += ["field/jerk_filter", "field/implied_range"]
CASES += [(name, {}) for name in SLOW if os.environ.get("EQP_EVERY_EXAMPLE")]


def nudged(model):
    objective = model.problem.objective
    scaled = type(objective)((1 + 1e-15) * objective.args[0])
    return replace(model, problem=cp.Problem(scaled, model.problem.constraints))


@pytest.mark.parametrize(("example", "choices"), CASES, ids=str)
def test_scaling_the_objective_by_a_last_bit_changes_no_byte(generated, example, choices):
    first, model = generated(example, **choices), load_problem(EXAMPLES / f"{example}.py")
    second = compile_model(nudged(model), Options(name=first.manifest.name, **choices))
    assert second.manifest.search == first.manifest.search
    assert second.manifest.to_json() == first.manifest.to_json()  # it holds a hash of the C

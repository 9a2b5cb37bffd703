"""Print each example's proved error bounds beside the largest errors that a hard search finds."""

import sys
from pathlib import Path

import numpy as np

from eqp_embedded.base.options import Options, Storage
from eqp_embedded.compiler import compile_model
from eqp_embedded.problem import load_problem
from eqp_embedded.python.host import HostSolver

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "tests"))

from support.exact import (  # noqa: E402
    by_field,
    exact_answers,
    hard_inputs,
    largest_errors,
)

EXAMPLES = "hello power monotone mpc mpc_first_move portfolio mixer pendulum masses"
FIELD = "servo loose hexacopter aircraft"  # in float32 only


def cells(example: str, storage: Storage) -> list[str]:
    model = load_problem(ROOT / "examples" / f"{example}.py")
    solver = compile_model(model, Options(name="qp", storage=storage))
    manifest, thetas = solver.manifest, hard_inputs(solver, 30_000)
    exact, outside = exact_answers(solver.partition, thetas)
    sizes = by_field(manifest, np.abs(exact[outside <= 0]).max(axis=0))
    errors = by_field(manifest, largest_errors(solver, HostSolver(solver), thetas))
    bounds = np.array([field.error_bound for field in manifest.outputs])
    figures = (bounds / sizes).max(), (errors / sizes).max(), manifest.status_band
    return [f"{figure:.1e}" if figure else "0" for figure in figures]


def main() -> None:
    print("| Problem | float32 bound | found | status band | FP16 bound | found | status band |")
    print("| --- |" + " ---: |" * 6)
    for example in sys.argv[1:] or EXAMPLES.split():
        row = [example, *cells(example, "float32"), *cells(example, "fp16")]
        print(f"| {' | '.join(row)} |", flush=True)
    for example in [] if sys.argv[1:] else FIELD.split():
        row = [example, *cells(f"field/{example}", "float32"), "", "", ""]
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()

import numpy as np
import pytest
from support.c_quality import run, write
from support.problems.kinds import solver_of
from support.sharing import EXAMPLES

import eqp_embedded as eqp
from eqp_embedded.base.options import Options
from eqp_embedded.layouts import Packaging, package_files
from eqp_embedded.problem import load_problem
from eqp_embedded.reference import Reference

# Schaller, Arnström, Bemporad and Boyd (2025), section 4.2: the interface that must be kept.
LISTING = """
#include <stdio.h>
#include "cpg_workspace.h"
#include "cpg_solve.h"

int main(int argc, char *argv[]){

	cpg_update_y(0, 1.2);
	cpg_solve();
	printf("%f\\n", CPG_Result.prim->beta[0]);
	printf("%f\\n", CPG_Result.prim->v);
	printf("%f\\n", cpg_obj());

	return 0;

}
"""
PROGRAM = """
#include <math.h>
#include <stdio.h>
#include "cpg_solve.h"
#define SHOW(value) printf("%.9g\\n", (double)(value))
int main(void) {{ {} return 0; }}
"""


def printed(solver, program, folder, compiler="gcc -fsanitize=undefined -fno-sanitize-recover"):
    files = package_files(solver, Packaging(api="cvxpygen")) | {"main.c": program}
    run(f"{compiler} -o program", *write(folder, files), cwd=folder)
    return [float(line) for line in run("env ./program", cwd=folder).split()]


def exact(example, theta):
    return Reference(load_problem(EXAMPLES / f"{example}.py"), duals=True).solve(np.ravel(theta))


@pytest.mark.parametrize("compiler", ["gcc -std=c99", "g++ -x c++"])
def test_the_papers_listing_runs_unchanged(once, compiler, tmp_path):
    truth = exact("hello", [1.0, 0, 0])
    found = printed(solver_of(once, "coded"), LISTING, tmp_path, compiler)
    assert found == pytest.approx([truth.outputs[0], truth.outputs[2], truth.objective], abs=1e-5)


def test_matrices_go_in_and_come_out_by_columns(once, tmp_path):
    solver = solver_of(once, "names")
    wanted = np.array([[0.9, 0.7, -0.3], [-0.5, 0.2, 0.6]])
    (parameter,) = solver.manifest.parameters
    gain, slack, *_ = (field.c_name for field in solver.manifest.outputs)
    body = [f"cpg_update_{parameter.c_name}({i}, {x});" for i, x in enumerate(wanted.ravel("F"))]
    shown = [*(f"prim->{gain}[{i}]" for i in range(6)), f"prim->{slack}", "dual->d0", "dual->d1"]
    body += ["cpg_solve();", *(f"SHOW(CPG_Result.{member});" for member in shown)]
    truth = exact("awkward/awkward_names", wanted).outputs
    expected = [*truth[:6].reshape(2, 3).ravel("F"), *truth[6:]]
    assert printed(solver, PROGRAM.format("".join(body)), tmp_path) == pytest.approx(
        expected, abs=1e-5
    )


def test_the_status_tells_what_each_solve_did(once, tmp_path):
    report = "SHOW(CPG_Result.status); SHOW(CPG_Result.prim->v); SHOW(cpg_obj());"
    steps = [
        "",
        "cpg_update_y(0, 1.0f); cpg_solve();",
        "cpg_update_y(0, 0.5f);",
        "cpg_update_y(0, 7.0f); cpg_solve();",
        "cpg_update_y(1, NAN); cpg_solve();",
        "cpg_update_y(1, 0.0f); cpg_update_y(3, 0.5f); cpg_solve();",
        "cpg_update_y(-1, 0.5f); cpg_solve();",
        "cpg_solve();",
    ]
    program = PROGRAM.format("".join(step + report for step in steps))
    statuses, v, objective = np.reshape(
        printed(solver_of(once, "coded"), program, tmp_path), (-1, 3)
    ).T
    assert list(statuses) == [3, 0, 0, 1, 3, 3, 3, 1]
    assert v[1] != 0 and (v[1:] == v[1]).all()
    np.testing.assert_array_equal(objective, np.where(statuses < 2, objective[1], np.nan))


def test_scalar_parameters_take_no_index_and_start_inside_their_range(tmp_path):
    solver = eqp.generate(EXAMPLES / "power.py", duals=True, objective=True)
    body = (
        "cpg_update_load(0.8f); cpg_solve(); SHOW(CPG_Result.status); SHOW(CPG_Result.prim->grid);"
    )
    grid = float(solver.solve(load=0.8, sun=0, price=1, charge=0)["grid"])
    assert printed(solver._generated, PROGRAM.format(body), tmp_path) == pytest.approx([0, grid])


def test_the_layer_turns_on_duals_and_the_objective():
    options = Options(name="qp")
    assert Packaging().adjust(options) == options
    assert Packaging(api="cvxpygen").adjust(options) == Options(
        name="qp", duals=True, objective=True
    )

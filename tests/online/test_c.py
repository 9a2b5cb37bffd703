"""The C of online solvers keeps the rules of all generated C, and is the same everywhere."""

import os
import re
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from support.c_quality import COMPILERS, WARNINGS, cppcheck_files, read_object, run, write
from support.problems.online_solvers import SOLVERS, online_solver

from eqp_embedded.base.options import Options
from eqp_embedded.compiler import compile_model
from eqp_embedded.layouts.self_test import self_test_files
from eqp_embedded.problem import model_from_problem

GOLDEN = Path(__file__).parent / "golden"
DOCUMENTED = Path(__file__).parents[2] / "docs" / "misra.md"
HARNESS = """
#include <stdlib.h>
#include <string.h>
#include "NAME.h"
#include "NAME_self_test.h"

int main(void)
{
    const union { float flat[sizeof(NAME_params_t) / 4]; NAME_params_t params; } at = {{THETA}};
    for (int round = 0; round < 300; round++) {
        NAME_workspace_t work;
        NAME_state_t state;
        NAME_solution_t solution;
        memset(&work, round, sizeof work);
        for (size_t i = 0; i < sizeof state; i++) {
            ((unsigned char *)&state)[i] = round % 2 || i % 2 == 0 ? rand() % 40 : 0;
        }
        if (NAME_solve_with(&at.params, &solution, &work, &state) != 0) {
            return 1;
        }
    }
    return sizeof(NAME_workspace_t) == BYTES && NAME_self_test() ? 0 : 2;
}
"""


@pytest.mark.parametrize(
    ("compiler", "flags"),
    [("gcc-m4f", "-std=c99 -O2"), ("clang-m4f", "-x c++ -std=c++11 -O1 -fno-exceptions")],
)
def test_it_compiles_cleanly_and_needs_nothing(once, tmp_path, compiler, flags):
    for kind in ("hello", "gram", "power", "terminal", "functions"):
        write(tmp_path, online_solver(once, kind).files())
        run(f"{COMPILERS[compiler]} {flags} {WARNINGS} -Werror -c", f"{kind}.c", cwd=tmp_path)
        found = read_object(tmp_path / f"{kind}.o")
        assert (kind, found.needs, found.writable) == (kind, set(), 0)


@pytest.mark.parametrize("kind", ["masses", "power", "terminal"])
def test_any_bytes_serve_as_workspace_and_state_and_the_self_test_passes(once, tmp_path, kind):
    solver = online_solver(once, kind)
    main = HARNESS.replace("NAME", kind).replace(
        "BYTES", str(solver.manifest.online.workspace_bytes)
    )
    main = main.replace("THETA", ", ".join(map(str, solver.survey.typical())))
    sources = write(tmp_path, solver.files() | self_test_files(solver) | {"main.c": main})
    run(
        "gcc -fsanitize=address,undefined -fno-sanitize-recover=all -o check",
        *sources,
        cwd=tmp_path,
    )
    run(str(tmp_path / "check"), cwd=tmp_path)


def test_misra_finds_only_the_documented_deviations(once, tmp_path):
    files = {}
    for kind in ("gram", "power", "functions"):
        files |= online_solver(once, kind).files()
    documented = re.findall(r"^\| `?([\w.]+)`? \|", DOCUMENTED.read_text(), re.MULTILINE)
    findings = cppcheck_files(files, tmp_path)
    assert {rule: places for rule, places in findings.items() if rule not in documented} == {}


@pytest.mark.parametrize("kind", SOLVERS)
def test_it_has_one_statement_to_a_line(once, kind):
    for line in online_solver(once, kind).source.splitlines():
        code = re.sub(r"/\*.*\*/|^ \*.*|for \(.*\)", "", line)
        assert code.count(";") <= 1 and len(line) <= 100, line


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_fast_math_gets_a_note_that_is_no_error(once, tmp_path, compiler):
    write(tmp_path, online_solver(once, "hello").files())
    said = run(f"{compiler} -ffast-math -Wall -Werror -fsyntax-only hello.c", cwd=tmp_path)
    assert "needs -fno-fast-math" in said


def test_the_golden_file(once):
    """Run with EQP_RENEW_GOLDEN=1 after a change, and read the difference."""
    solver = online_solver(once, "hello")
    for name, text in (("hello.h", solver.header), ("hello.c", solver.source)):
        if os.environ.get("EQP_RENEW_GOLDEN"):
            (GOLDEN / name).write_text(text, encoding="utf-8")
        assert text == (GOLDEN / name).read_text(encoding="utf-8")


def test_the_last_bits_of_the_data_change_nothing():
    def source(noise):
        random = np.random.default_rng(5)
        a, b = np.array([[1, 0.1], [-0.3, 0.9]]), np.array([[0.05], [0.1]])
        a, b = (m * (1 + noise * random.uniform(-1, 1, m.shape)) for m in (a, b))
        x, u = cp.Variable((2, 6), name="x"), cp.Variable((1, 5), name="u")
        state = cp.Parameter(2, name="state", bounds=[-1, 1])
        limits = [x[:, 0] == state, x[:, 1:] == a @ x[:, :-1] + b @ u, cp.abs(u) <= 1, x[1] <= 0.9]
        problem = cp.Problem(cp.Minimize(cp.sum_squares(x) + 0.01 * cp.sum_squares(u)), limits)
        options = Options(name="noisy", method="online")
        return compile_model(model_from_problem(problem, {"u": u[0, 0]}), options).files()

    assert source(0) == source(1e-15)

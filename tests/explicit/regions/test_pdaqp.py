"""The pdaqp back end. Only the last test runs pdaqp itself, which needs Julia."""

import importlib.machinery
import importlib.util
import itertools
import os
import shutil
import sys
import types
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog
from support.partitions import check_partition, partition_of

from eqp_embedded.errors import CheckError, InputError, ToolError
from eqp_embedded.problem import load_problem
from eqp_embedded.reference import Reference

EXAMPLES = Path(__file__).parents[3] / "examples"
COUNTS = {"hello": 4, "power": 5, "awkward/facet_mismatch": 12, "awkward/triangle_range": 3}


class BruteForceMPQP:
    """pdaqp's documented problem and interface, solved by trying every active set."""

    def __init__(self, H, f, F, A, b, B, thmin, thmax):
        assert f.shape == (len(H), 1) and b.shape == (len(A), 1)
        self.H, self.A, self.box = H, A, [*zip(thmin, thmax, strict=True), (0, 1)]
        self.cost, self.bound = np.hstack([F, f]), np.hstack([B, b])

    def solve(self, settings=None):
        assert set(settings) <= {"verbose", "region_limit", "time_limit"}
        assert all(type(value) is int for value in settings.values())
        sizes, rows = range(len(self.H) + 1), range(len(self.A))
        sets = [list(chosen) for k in sizes for chosen in itertools.combinations(rows, k)]
        self.CRs = [types.SimpleNamespace(AS=np.array(s, np.int16)) for s in sets if self.wide(s)]

    def wide(self, active):
        a, n = self.A[active], len(self.H)
        kkt = np.block([[self.H, a.T], [a, np.zeros((len(a), len(a)))]])
        if np.linalg.cond(kkt) > 1e10:
            return False
        z = np.linalg.solve(kkt, np.vstack([-self.cost, self.bound[active]]))
        rows = np.vstack([self.A @ z[:n] - self.bound, -z[n:]]).round(12)
        slopes = np.column_stack([rows[:, :-1], np.linalg.norm(rows[:, :-1], axis=1)])
        ball = linprog(-np.eye(len(self.box))[-1], slopes, -rows[:, -1], bounds=self.box)
        return ball.status == 0 and ball.x[-1] > 1e-6


@pytest.fixture
def install(monkeypatch):
    def install(solver):
        module = types.ModuleType("pdaqp")
        module.__spec__, module.MPQP = importlib.machinery.ModuleSpec("pdaqp", None), solver
        monkeypatch.setitem(sys.modules, "pdaqp", module)

    return install


def check_example(name):
    model = load_problem(EXAMPLES / f"{name}.py")
    partition = partition_of(model, solver="pdaqp")
    assert len(partition.regions) == COUNTS[name]
    check_partition(partition, Reference(model), samples=6)


@pytest.mark.parametrize("name", COUNTS)
def test_active_sets_in_pdaqps_convention_become_a_partition(install, name):
    install(BruteForceMPQP)
    check_example(name)


def test_a_region_that_pdaqp_misses_is_an_error(install):
    class Forgetful(BruteForceMPQP):
        def solve(self, settings=None):
            super().solve(settings)
            self.CRs.pop()

    install(Forgetful)
    with pytest.raises(CheckError, match=r"pdaqp's regions leave a gap around y = \["):
        check_example("hello")


def test_the_limit_on_regions_holds(install):
    install(BruteForceMPQP)
    with pytest.raises(InputError, match="more than 3 regions"):
        partition_of(load_problem(EXAMPLES / "hello.py"), solver="pdaqp", max_regions=3)


def test_a_failure_in_julia_is_reported(install):
    def fail(*_):
        raise RuntimeError("Problem is not convex")

    install(fail)
    with pytest.raises(ToolError, match="pdaqp failed: Problem is not convex"):
        check_example("hello")


def test_without_pdaqp_the_message_says_what_to_do(monkeypatch):
    monkeypatch.setitem(sys.modules, "pdaqp", None)
    with pytest.raises(ToolError, match=r"pip install pdaqp.*Leave out --solver pdaqp"):
        check_example("hello")


@pytest.mark.skipif(
    importlib.util.find_spec("pdaqp") is None
    or not (shutil.which("julia") or os.environ.get("EQP_TEST_PDAQP")),
    reason="needs pdaqp and Julia; EQP_TEST_PDAQP=1 lets pdaqp download Julia",
)
@pytest.mark.parametrize("name", COUNTS)
def test_the_real_pdaqp(name):
    check_example(name)

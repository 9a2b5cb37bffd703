"""A wrong number in a solver's tables changes an answer that its Robot suite expects."""

import ctypes
import re
from dataclasses import replace

import numpy as np
import pytest

from eqp_embedded.codegen.manifest import Status
from eqp_embedded.deploy import robot_suite
from eqp_embedded.python.host import HostSolver


class Mutable:
    """The solver's own C on the host, with its tables where a test can write to them."""

    def __init__(self, solver):
        tables = "|".join(solver.manifest.table_bytes)
        exported = r'__attribute__((visibility("default"))) \1'
        source = re.sub(rf"static const (\w+ (?:{tables})\[)", exported, solver.source)
        self.solver, self.host = solver, HostSolver(replace(solver, source=source))

    def table(self, kind, dtype):
        name = f"{self.solver.manifest.name}_{kind}"
        if name not in self.solver.manifest.table_bytes:
            return np.zeros((0, 1), dtype)
        memory = ctypes.c_char * self.solver.manifest.table_bytes[name]
        width = re.search(rf" {name}\[\d+\]\[(\d+)\]", self.solver.source)[1]
        return np.frombuffer(memory.in_dll(self.host._library, name), dtype).reshape(-1, int(width))

    def answers(self, thetas):
        return self.host.solve_batch(thetas)

    def mutants(self, factor):
        """Each nonzero number in turn is multiplied by `factor`, while the caller looks."""
        stored = np.float16 if self.solver.manifest.storage == "fp16" else np.float32
        for kind, dtype in (("rows", stored), ("planes", np.float32), ("fixed", np.float32)):
            table = self.table(kind, dtype)
            for place in map(tuple, np.argwhere(table)):
                right = table[place]
                table[place] = right * factor
                yield kind, *map(int, place)
                table[place] = right


def harm(right, wrong):
    """The largest change of an output; infinite for another status."""
    return (
        np.inf if (right[0] != wrong[0]).any() else np.nanmax(abs(right[1] - wrong[1]), initial=0)
    )


@pytest.mark.parametrize(
    ("example", "choices"),
    [
        ("mpc", {}),
        ("mpc", {"storage": "fp16", "optimize": "size"}),
        ("monotone", {}),
        ("mpc_first_move", {}),
    ],
)
def test_the_suite_catches_every_changed_coefficient_that_does_harm(generated, example, choices):
    solver = generated(example, **choices)
    suite, mutable = robot_suite.cover(solver).vectors.thetas, Mutable(solver)
    space = solver.survey.parameters
    sweep = np.random.default_rng(1).uniform(space.lower, space.upper, (20_000, len(space.lower)))
    sweep = np.vstack([sweep, solver.probes])
    expected, usual = mutable.answers(suite), mutable.answers(sweep)
    assert len(suite) <= robot_suite.MAX_CHOSEN
    for factor in (0.5, 1.05):
        harms = {
            mutant: None
            if harm(expected, mutable.answers(suite))
            else harm(usual, mutable.answers(sweep))
            for mutant in mutable.mutants(factor)
        }
        missed = {mutant: size for mutant, size in harms.items() if size is not None}
        assert len(missed) < 0.2 * len(harms)
        assert max(missed.values(), default=0) < 1e-5, missed


@pytest.mark.parametrize("example", ["hello", "power", "mpc"])
def test_the_suite_reaches_every_law_and_says_so(generated, example):
    solver = generated(example)
    coverage, laws = robot_suite.cover(solver), len(solver.program.laws.table)
    assert f"reach {laws} of the {laws} laws" in coverage.text
    taken, branches = map(int, re.search(r"take (\d+) of the (\d+)", coverage.text).groups())
    assert taken >= 0.9 * branches  # the rest guard against rounding, and are thinner than a float
    assert Status.OK in HostSolver(solver).solve_batch(coverage.vectors.thetas)[0]


def test_where_there_is_no_room_for_everything_the_laws_come_first(generated, monkeypatch):
    solver = generated("mpc")
    laws = len(solver.program.laws.table)
    monkeypatch.setattr(robot_suite, "MAX_CHOSEN", laws + 1)
    coverage = robot_suite.cover(solver)
    assert len(coverage.vectors) == laws + 1
    assert f"reach {laws} of the" in coverage.text
    assert f"More would not fit in {laws + 1}." in coverage.text

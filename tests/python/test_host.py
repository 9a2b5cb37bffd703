import os

import numpy as np
import pytest

from eqp_embedded import InputError, ToolError
from eqp_embedded.python.host import HostSolver


def test_zig_stands_in_for_a_broken_cc_and_gives_the_same_bits(generated, tmp_path, monkeypatch):
    solver = generated("hello")
    thetas = np.random.default_rng(0).uniform(-0.2, 1.2, (500, 3))
    statuses, outputs = HostSolver(solver).solve_batch(thetas)
    broken = tmp_path / "cc"
    broken.write_text("#!/bin/sh\nexit 1\n")
    broken.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    by_zig = HostSolver(solver).solve_batch(thetas)
    assert set(statuses) == {0, 1}
    assert (by_zig[0] == statuses).all() and (by_zig[1] == outputs).all()


def test_two_solvers_of_one_name_stay_apart(generated):
    full, half = (HostSolver(generated("hello", storage=kind)) for kind in ("float32", "fp16"))
    difference = np.abs(full.solve([0.6, 0.8, 0.2])[1] - half.solve([0.6, 0.8, 0.2])[1]).max()
    assert 0 < difference < 1e-2


def test_a_failed_compiler_is_a_tool_error_with_its_words(generated):
    with pytest.raises(ToolError, match=r"(?s)pip install ziglang.*no-such-compiler"):
        HostSolver(generated("hello"), compiler=["no-such-compiler"])
    with pytest.raises(ToolError, match="-fno-such-flag"):
        HostSolver(generated("hello"), flags=["-fno-such-flag"], compiler=["cc"])


def test_a_point_of_the_wrong_length_never_reaches_the_c(generated):
    host = HostSolver(generated("hello"))
    with pytest.raises(InputError, match="takes 3 numbers"):
        host.solve([0.5, 0.5])
    with pytest.raises(InputError, match="no objective"):
        host.objective([0.5, 0.5, 0.5])

"""Each kind of range is limited alike by the assembly and by the portable C."""

import cvxpy as cp
import numpy as np
import pytest
from support.timing import link_solver

from eqp_embedded import Status
from eqp_embedded.base.options import Options
from eqp_embedded.compiler import compile_model
from eqp_embedded.problem import model_from_problem
from eqp_embedded.timing import Machine

RANGES = np.float32([(-2, 2), (-1, 3), (0, 0.7), (-0.7, 0), (0.5, 4), (-4, -0.5)])
ODD = np.float32([0, 1e-45, 1e-38, 3e38, np.inf, np.nan])


@pytest.fixture(scope="module")
def copier(once):
    def make(_):
        x, p = cp.Variable(len(RANGES), name="x"), cp.Parameter(len(RANGES), name="p")
        ranges = [p >= RANGES[:, 0], p <= RANGES[:, 1]]
        problem = cp.Problem(cp.Minimize(cp.sum_squares(x - p)), ranges)
        return compile_model(model_from_problem(problem), Options(name="copy"))

    return once("copier", make)


def hard_inputs():
    """One parameter at a time, about each end and at the odd floats; then all at once."""
    for index, ends in enumerate(RANGES):
        near = [ends, *(np.nextafter(ends, side) for side in np.float32([-np.inf, np.inf]))]
        for value in np.concatenate([*near, -ends, ODD, -ODD]):
            yield np.where(np.arange(len(RANGES)) == index, value, RANGES.mean(axis=1))
    yield from np.random.default_rng(0).integers(2**32, size=(40, 6), dtype="<u4").view("<f4")


@pytest.mark.parametrize(
    ("toolchain", "flags"), [("gcc", "-O2"), ("gcc", "-O0"), ("gcc", "-DCOPY_NO_ASM"), ("zig", "")]
)
def test_any_bits_are_kept_clamped_or_refused(copier, tmp_path, toolchain, flags):
    machine = Machine(link_solver(tmp_path, copier, toolchain, flags=flags.split()), aligned=True)
    for theta in hard_inputs():
        timing = machine.call("copy_solve", [theta, bytes(theta.nbytes)])
        status, x = timing.result & 0xFF, np.frombuffer(timing.buffers[1], np.float32)
        if not np.isfinite(theta).all():
            assert status == Status.INVALID and not x.any()
            continue
        limited = theta.clip(*RANGES.T)
        assert status == (Status.OK if (limited == theta).all() else Status.CLAMPED), theta
        np.testing.assert_allclose(x, limited, rtol=0, atol=5e-7)


def test_with_the_assembly_clamping_takes_no_longer(copier, tmp_path):
    machine = Machine(link_solver(tmp_path, copier), aligned=True)
    finite = [theta for theta in hard_inputs() if np.isfinite(theta).all()]
    cycles = [machine.call("copy_solve", [theta, bytes(24)]).cycles for theta in finite]
    assert max(cycles) == min(cycles)

"""DAQP and OSQP's generated C, in float32 and cold-started, on the condensed problem.

Their sources are read from their PyPI packages when the benchmark runs.
"""

import subprocess
import sys
import tarfile
import tempfile
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path, PurePosixPath

import numpy as np
import osqp
from scipy import sparse

from eqp_embedded import ToolError
from eqp_embedded.base.arrays import Floats, Singles
from eqp_embedded.base.fields import ParameterRange
from eqp_embedded.problem import ParametricQP

from .contender import FASTEST, Contender, fill, in_user_units

_FAR = 1e30  # both solvers' infinity
_RIDGE = 1e-3  # of the largest curvature, along directions that have none
_DAQP_SOURCES = ("daqp.c", "auxiliary.c", "factorization.c")
_OSQP_TOLERANCES = (1e-4, 1e-5)
_OSQP_MEDIAN_ERROR = 1e-2
_OSQP_SETTINGS = {
    "check_termination": 5,
    "adaptive_rho": False,  # generated code that updates only vectors cannot refactorize
    "warm_starting": False,
    "verbose": False,
}


@dataclass(frozen=True, eq=False)
class Condensed:
    """Minimise x' hessian x / 2 + x' cost p with lower <= a x - shift p <= upper; p = [theta, 1].

    The outputs are from_x x + from_p p.
    """

    parameters: ParameterRange
    hessian: Floats
    cost: Floats
    a: Floats
    shift: Floats
    lower: Floats
    upper: Floats
    from_x: Floats
    from_p: Floats


def condense(qp: ParametricQP) -> Condensed:
    """The problem without its equalities, in those of the user's variables that stay free."""
    n, width = len(qp.hessian), qp.dimension + 1
    readout = np.hstack([qp.readout.value[:, :n], qp.readout.value[:, -width:]])
    outputs, variables = np.split(readout, [len(qp.outputs.lower)])
    chosen = _free_variables(variables, qp.a.value)
    change = np.linalg.inv(np.vstack([chosen, np.eye(width, n + width, n)]))
    gradient = change[:n, :n].T @ np.hstack([qp.hessian.value, qp.cost.value]) @ change
    rows = np.hstack([qp.a.value, -qp.b.value])[qp.a.value.any(axis=1)] @ change
    rows /= np.linalg.norm(rows[:, :n], axis=1, keepdims=True)
    rows, lower = _two_sided(np.where(np.abs(rows) < 1e-9, 0, rows))
    shift = in_user_units(-rows[:, n:], qp.parameters)
    upper = shift[:, -1].copy()
    shift[:, -1] = 0
    gradient /= np.abs(gradient[:, :n]).max()
    return Condensed(
        parameters=qp.parameters,
        hessian=gradient[:, :n],
        cost=in_user_units(gradient[:, n:], qp.parameters),
        a=rows[:, :n],
        shift=shift,
        lower=upper + lower,
        upper=upper,
        from_x=(outputs @ change)[:, :n],
        from_p=in_user_units((outputs @ change)[:, n:], qp.parameters),
    )


def _free_variables(variables: Floats, a: Floats) -> Floats:
    """Rows of `variables` that fix the rest; bounded ones first, which keeps the bounds simple."""
    n = a.shape[1]
    bounded = [
        any(np.linalg.matrix_rank([v[:n], row], rtol=1e-9) < 2 for row in a) for v in variables
    ]
    chosen = variables[:0]
    for variable in variables[np.argsort(np.logical_not(bounded), kind="stable")]:
        grown = np.vstack([chosen, variable])
        if np.linalg.matrix_rank(grown[:, :n], rtol=1e-9) == len(grown):
            chosen = grown
    return chosen


def _two_sided(rows: Floats) -> tuple[Floats, Floats]:
    """Join opposite rows of rows @ v <= 0, into lower <= kept @ v <= 0."""
    kept: list[Floats] = []
    lower: list[float] = []
    for row in rows:
        for index, other in enumerate(kept):
            if np.allclose(row[:-1], -other[:-1], rtol=1e-9, atol=1e-9):
                lower[index] = max(lower[index], row[-1] + other[-1])
                break
        else:
            kept.append(row)
            lower.append(-_FAR)
    return np.array(kept), np.array(lower)


def download_daqp() -> dict[str, str]:
    """The wheel holds no C, so this takes the source package of the installed version."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", "download", "--no-deps", "--no-binary", "daqp"]
        command += ["--dest", folder, f"daqp=={version('daqp')}"]
        run = subprocess.run(command, capture_output=True, text=True, check=False)
        if run.returncode:
            raise ToolError(f"pip could not download DAQP's source package:\n{run.stderr}")
        with tarfile.open(next(Path(folder).glob("daqp*.tar.gz"))) as archive:
            return {
                name: file.read().decode()
                for member in archive
                if (name := PurePosixPath(member.name).name) in _DAQP_SOURCES or name.endswith(".h")
                if (file := archive.extractfile(member))
            }


def daqp_contender(qp: Condensed, sources: dict[str, str]) -> Contender:
    """With the factorization done beforehand, as in DAQP's own generated code.

    It solves for u = R x + v, where R'R is the Hessian and R'v the linear cost.
    """
    curvature, directions = np.linalg.eigh(qp.hessian)
    flat = curvature < 1e-9 * curvature[-1]
    r_inverse = directions / np.sqrt(np.where(flat, _RIDGE * curvature[-1], curvature))
    v, m = r_inverse.T @ qp.cost, qp.a @ r_inverse
    # Rows of unit length, with u in units that make the tolerance one on the user's constraints.
    unit = np.linalg.norm(m, axis=1).max()
    r_inverse, v, m = r_inverse / unit, v * unit, m / unit
    norms = np.linalg.norm(m, axis=1)
    source = fill(
        "daqp.c.j2",
        range=qp.parameters,
        m=m / norms[:, None],
        shift=(qp.shift + m @ v) / norms[:, None],
        lower=np.maximum(qp.lower / norms, -_FAR),
        upper=qp.upper / norms,
        from_x=qp.from_x @ r_inverse,
        from_p=qp.from_p - qp.from_x @ r_inverse @ v,
    )
    flags = (*FASTEST, "-DDAQP_SINGLE_PRECISION", "-DDAQP_NO_SOFT_WEIGHTS")
    return Contender("peer_solve", sources | {"peer.c": source}, flags, timed=30)


def osqp_contender(qp: Condensed, thetas: Singles, exact: Floats, scale: Floats) -> Contender:
    """Tuned on the points with `exact` outputs: the step size that needs the fewest iterations at
    worst, and the loosest tolerance at which a typical answer is right.
    """
    points = np.column_stack([thetas[: len(exact), qp.parameters.free], np.ones(len(exact))])
    for tolerance in _OSQP_TOLERANCES:
        trials = {rho: _trial(qp, rho, tolerance, points) for rho in np.logspace(-3, 2, 11)}
        rho, (_, outputs) = min(trials.items(), key=lambda trial: trial[1][0])
        if np.median((np.abs(outputs - exact) / scale).max(axis=1)) <= _OSQP_MEDIAN_ERROR:
            break
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "osqp")
        _osqp(qp, rho, tolerance).codegen(str(folder), extension_name=None, use_float=True)
        files = {
            path.name: path.read_text(encoding="utf-8")
            for path in sorted(folder.rglob("*.[ch]"))
            if path.name != "emosqp.c"  # its example
        }
    source = fill("osqp.c.j2", range=qp.parameters, **vars(qp))
    return Contender("peer_solve", files | {"peer.c": source}, FASTEST, timed=2)


def _osqp(qp: Condensed, rho: float, tolerance: float) -> osqp.OSQP:
    solver = osqp.OSQP()
    hessian, a = sparse.csc_matrix(np.triu(qp.hessian)), sparse.csc_matrix(qp.a)
    settings = _OSQP_SETTINGS | {"rho": rho, "eps_abs": tolerance, "eps_rel": tolerance}
    solver.setup(hessian, qp.cost[:, -1], a, qp.lower, qp.upper, **settings)
    return solver


def _trial(qp: Condensed, rho: float, tolerance: float, points: Floats) -> tuple[int, Floats]:
    """The most iterations, and the outputs."""
    solver, most, outputs = _osqp(qp, rho, tolerance), 0, []
    for point in points:
        shift = qp.shift @ point
        solver.update(q=qp.cost @ point, l=qp.lower + shift, u=qp.upper + shift)
        result = solver.solve(raise_error=False)
        most = max(most, result.info.iter)
        outputs.append(qp.from_x @ result.x + qp.from_p @ point)
    return most, np.array(outputs)

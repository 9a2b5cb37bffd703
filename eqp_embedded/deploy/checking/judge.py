"""Is a target's answer right? CVXPY, solving the user's original problem, decides."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Singles
from ...codegen.manifest import Status
from ...codegen.solver import GeneratedSolver
from ...errors import CheckError
from ...hil import Answer
from ...logs.columns import labels
from ...reference import Reference, Solution
from ...reference.border import Border
from ...reference.jumps import nearest_across
from .error_bounds import ErrorBounds

_ROUNDING = 2.0**-23  # by which float32 parameters may miss a coupled equality
_SOLVED = (Status.OK, Status.CLAMPED)


@dataclass(frozen=True, eq=False)
class Finding:
    status: Status | None  # the right one; None if CVXPY could not tell
    outputs: Floats | None = None  # the right ones
    errors: Floats | None = None  # of each entry, where both sides gave outputs
    share: float = 0.0  # of its allowance that the worst entry used
    fault: str | None = None
    in_status_band: bool = False
    other_optimum: bool = False
    unsolved: bool = False  # an online solver gave up where there is a solution


class Judge:
    def __init__(self, solver: GeneratedSolver, reference: Reference):
        manifest, survey = solver.manifest, solver.survey
        self._reference, self._may_give_up = reference, manifest.online is not None
        self._may_jump = bool(manifest.online and manifest.online.flat)
        self._space = survey.parameters
        self._border = Border(survey, manifest.status_band)
        self._names = labels(manifest.outputs)
        self._bounds = ErrorBounds(solver)
        with np.errstate(over="ignore"):
            self._lowest = survey.outputs.lower.astype(np.float32)
            self._highest = survey.outputs.upper.astype(np.float32)

    def judge(self, theta: Singles, answer: Answer) -> Finding:
        if not np.isfinite(theta).all():
            finding = Finding(Status.INVALID, fault=_status_fault(answer, Status.INVALID))
        else:
            try:
                finding = self._against_reference(theta, answer)
            except CheckError:
                finding = Finding(None)
        return replace(finding, fault=finding.fault or self._contract_fault(answer))

    def _against_reference(self, theta: Singles, answer: Answer) -> Finding:
        lower, upper = self._space.lower, self._space.upper
        clamped = np.clip(theta, lower.astype(np.float32), upper.astype(np.float32))
        solved = Status.OK if (clamped == theta).all() else Status.CLAMPED
        point = np.clip(clamped.astype(np.float64), lower, upper)
        truth = self._solve(point, _ROUNDING)
        expected = Status.INFEASIBLE if truth is None else solved
        if answer.status == expected:
            return Finding(expected) if truth is None else self._compare(point, truth, answer)
        finding = Finding(expected, None if truth is None else truth.outputs)
        if answer.status == Status.UNSOLVED and self._may_give_up:
            return replace(finding, unsolved=truth is not None)
        if answer.status in (solved, Status.INFEASIBLE):
            feasible = truth is not None
            across = self._border.outward(point) if feasible else self._border.inward(point)
            if any((self._solve(near, 1e-12) is not None) != feasible for near in across):
                return replace(finding, in_status_band=True)
        return replace(finding, fault=_status_fault(answer, expected))

    def _solve(self, point: Floats, slack: float) -> Solution | None:
        return self._reference.solve(point) if self._reference.in_range(point, slack) else None

    def _compare(self, point: Floats, truth: Solution, answer: Answer) -> Finding:
        given = answer.outputs.astype(np.float64)
        if not np.isfinite(given).all():
            return Finding(answer.status, truth.outputs)  # a fault of the contract
        other = self._other_optimum(point, given, truth.outputs)
        right = truth.outputs if other is None else other
        if self._may_jump and (np.abs(given - right) > self._bounds.interior).any():
            right = other = nearest_across(self._reference, self._space, point, given, right)
        errors, bounds = np.abs(given - right), self._bounds.at(point)
        shares = errors / (bounds + self._bounds.oracle_error)
        worst, fault = int(shares.argmax()), None
        if shares[worst] > 1:
            if (errors <= bounds + truth.accuracy * self._bounds.sizes).all():
                return Finding(None)  # CVXPY's own answer is too rough to tell
            limit = "tolerance" if self._may_give_up else "error bound"
            fault = (
                f"{self._names[worst]} is off by {errors[worst]:.3g}, "
                f"and its {limit} is {bounds[worst]:.3g}"
            )
        share = float(shares[worst])
        return Finding(answer.status, right, errors, share, fault, other_optimum=other is not None)

    def _other_optimum(self, point: Floats, given: Floats, truth: Floats) -> Floats | None:
        """One that is much nearer to the target's answer, where the optimum is not unique."""
        scale = self._bounds.interior + self._bounds.oracle_error
        distance = np.max(np.abs(given - truth) / scale)
        if distance <= 1:
            return None
        try:
            nearest = self._reference.nearest(point, given, scale)
        except CheckError:
            return None
        if nearest is None or np.max(np.abs(given - nearest) / scale) > max(1, distance / 2):
            return None
        return nearest

    def _contract_fault(self, answer: Answer) -> str | None:
        """What must hold whatever the problem's solution is."""
        if answer.status not in _SOLVED:
            return None if answer.untouched else f"{answer.status.name} wrote to the solution"
        for entry in np.flatnonzero(~np.isfinite(answer.outputs))[:1]:
            return f"{self._names[entry]} was not written, or is not finite"
        outside = (answer.outputs < self._lowest) | (answer.outputs > self._highest)
        for entry in np.flatnonzero(outside)[:1]:
            return (
                f"{self._names[entry]} is {answer.outputs[entry]!s}, outside its bounds "
                f"[{self._lowest[entry]!s}, {self._highest[entry]!s}]"
            )
        return None


def _status_fault(answer: Answer, expected: Status) -> str | None:
    if answer.status == expected:
        return None
    return f"the status is {answer.status.name}, and should be {expected.name}"

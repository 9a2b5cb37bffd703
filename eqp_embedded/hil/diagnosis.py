"""Go through the steps to a board one by one, and say what each found."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from ..base.options import Options
from ..base.progress import Progress
from ..codegen.manifest import Status
from ..codegen.solver import GeneratedSolver
from ..errors import ToolError
from ..firmware import Board, Firmware, build_firmware
from ..firmware.upload import usable_uploaders
from .attached import check_board, connection_to, greet, open_board, with_advice
from .places import locate
from .steps import Step, StepError, step
from .target import Target

_PARAMETERS = 16  # enough for a question that takes two USB packets
_SOLVES = 20


@dataclass(frozen=True)
class Finding:
    step: str
    outcome: Literal["passed", "failed", "not tried"]
    detail: str = ""


def diagnose(board: Board, port: str | None, upload: bool, progress: Progress) -> list[Finding]:
    """One finding for each step. Without `upload`, the board keeps the program that it has."""
    found: dict[Step, Finding] = {}
    with ExitStack() as stack:
        try:
            for which, finding in _walk(board, port, upload, progress, stack):
                found[which] = finding
        except StepError as error:
            if upload and error.step == Step.GREET:
                found[Step.UPLOAD] = Finding(Step.UPLOAD.value, "passed", "as far as it can tell")
            found[error.step] = Finding(error.step.value, "failed", error.cause)
    return [found.get(which, Finding(which.value, "not tried")) for which in Step]


def _walk(
    board: Board, port: str | None, upload: bool, progress: Progress, stack: ExitStack
) -> Iterator[tuple[Step, Finding]]:
    def passed(which: Step, detail: str) -> tuple[Step, Finding]:
        return which, Finding(which.value, "passed", detail)

    with step(Step.FIND):
        _, device = locate(board, "board", port)
    assert device is not None
    yield passed(Step.FIND, f"{device}, as given" if port else device)
    check_board(board, device, upload=False)
    yield passed(Step.OPEN, f"at {board.uart.baud} baud")

    if upload:
        check_board(board, device, upload=True)
        with step(Step.UPLOAD):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="eqp-")))
            firmware = build_firmware(probe_solver(), board, folder, progress=progress)
        target = stack.enter_context(open_board(firmware, device, True, progress))
        yield passed(Step.UPLOAD, _built_by(firmware))
    else:
        yield Step.UPLOAD, _uploaders(board, device)
        target = stack.enter_context(_greet_any(board, device))
    handshake = target.handshake
    clock = f"{handshake.clock_hz / 1e6:g} MHz"
    yield passed(Step.GREET, f"{handshake}, at {clock}, counting with {handshake.counter.name}")
    with step(Step.SOLVE):
        yield passed(Step.SOLVE, " ".join([_solve(target, checked=upload), *target.notes]))


def probe_solver() -> GeneratedSolver:
    """Limits the mean of its parameters to [-0.5, 0.5]."""
    import cvxpy as cp

    from ..compiler import compile_model
    from ..problem import model_from_problem

    x, p = cp.Variable(name="x"), cp.Parameter(_PARAMETERS, name="p")
    cost = cp.square(x - cp.sum(p) / _PARAMETERS)
    problem = cp.Problem(cp.Minimize(cost), [x >= -0.5, x <= 0.5, p >= -1, p <= 1])
    return compile_model(model_from_problem(problem), Options(name="doctor"))


def _built_by(firmware: Firmware) -> str:
    return f"a test firmware, built with {firmware.compiler.name} {firmware.compiler.version}"


def _uploaders(board: Board, device: str) -> Finding:
    """What is flashed may answer all the same, so a failure here ends nothing."""
    try:
        names = [u.name for u in usable_uploaders(board, connection_to(board, device))]
    except ToolError as error:
        return Finding(Step.UPLOAD.value, "failed", str(error))
    detail = f"--upload would replace the board's program, with {', then '.join(names)}"
    return Finding(Step.UPLOAD.value, "not tried", detail)


def _greet_any(board: Board, device: str) -> Target:
    try:
        target = greet(board, device, None)
    except ToolError as error:
        hint = "If it has none of eqp's firmware yet, add --upload."
        raise StepError(Step.GREET, f"{with_advice(error, board)} {hint}") from error
    if target.handshake.board != board.id:
        target.close()
        raise StepError(Step.GREET, f"{device} runs {target.handshake}. Check --board and --port.")
    return target


def _solve(target: Target, checked: bool) -> str:
    """Only the test firmware's answers are known; of any other, the link and the counter."""
    readings = []
    for value in np.linspace(-1, 1, _SOLVES):
        answer = target.solve(np.full(target.handshake.parameter_count, value))
        right = np.clip(value, -0.5, 0.5)
        if checked and not (answer.status == Status.OK and abs(answer.outputs[0] - right) < 1e-5):
            raise ToolError(
                f"The test firmware answered {answer.outputs[0]:g} ({answer.status.name}), not "
                f"{right:g}. Check the board file's clock and wait states, and the power."
            )
        readings += [] if answer.cycles is None else [answer.cycles]
    unit = "instructions" if target.cycle_source == "instructions" else "cycles"
    counts = f", of {min(readings):,} to {max(readings):,} {unit}" if readings else ""
    return f"{_SOLVES} {'right' if checked else 'unchecked'} answers{counts}."

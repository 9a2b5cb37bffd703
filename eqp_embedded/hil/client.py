"""Call a solver that runs on a board or an emulator, as a plant simulation does."""

import os
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from ..api import Result, Solver, generate
from ..base.progress import Progress, silent
from ..codegen.manifest import Manifest
from ..firmware import ToolchainChoice, build_firmware, load_board
from ..python.named import NamedOutputs, flat_point, given
from .attached import check_board
from .places import locate, open_target, toolchain_for
from .target import CycleSource, On, Place, Target

if TYPE_CHECKING:
    import cvxpy as cp


@dataclass(frozen=True, eq=False)
class TargetResult(Result):
    cycles: int | None  # of the kind that the client's cycle_source names


class Client:
    """A solver on its target; `connect` makes one. Close it, or use it in a `with` block."""

    def __init__(self, solver: Solver, target: Target, stack: ExitStack) -> None:
        self.manifest: Manifest = solver.manifest
        self._parameters, self._outputs = solver._parameters, solver._outputs
        self.ran_on: Place = target.ran_on
        self.cycle_source: CycleSource = target.cycle_source
        self._target = target
        self._stack = stack.pop_all()

    @property
    def clock_hz(self) -> int:
        return self._target.handshake.clock_hz

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know about the run so far, such as that nothing was flashed."""
        return self._target.notes

    def solve(
        self, values: Mapping[Any, ArrayLike] | None = None, /, **named: ArrayLike
    ) -> TargetResult:
        """Solve once on the target: `solve(x=[0.1, 0.0])`, or `solve({"x": ...})`."""
        theta = flat_point(self.manifest.parameters, given(self._parameters, values, named))
        answer = self._target.solve(theta)
        outputs = NamedOutputs(self._outputs, answer.outputs)
        return TargetResult(answer.status, outputs, None, answer.cycles)

    def close(self) -> None:
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def connect(
    solver: "Solver | cp.Problem | str | os.PathLike[str]",
    *,
    board: str | os.PathLike[str],
    on: On = "auto",
    port: str | None = None,
    upload: bool = True,
    toolchain: ToolchainChoice = "auto",
    progress: Progress = silent,
) -> Client:
    """Build the solver's firmware, load it and shake hands, as `eqp deploy` does.

    `solver` comes from `generate`, or is a problem to generate with the default options.
    """
    described = load_board(os.fspath(board))
    place, port = locate(described, on, port, upload=upload)
    toolchain = toolchain_for(described, place, toolchain)
    if port is not None:
        check_board(described, port, upload)
    if not isinstance(solver, Solver):
        solver = generate(solver, progress=progress)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="eqp-")))
        firmware = build_firmware(solver._generated, described, folder, toolchain, progress)
        target = stack.enter_context(open_target(firmware, on, port, upload, progress))
        return Client(solver, target, stack)

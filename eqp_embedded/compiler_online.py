"""A CVXPY model in, an online solver out. It is compiled for this computer, to be measured."""

from .base.arrays import Singles
from .base.options import Options
from .base.progress import Progress
from .codegen.manifest import Status
from .codegen.online.emit import emit_online
from .codegen.solver import GeneratedSolver
from .codegen.statement import statement
from .errors import InputError
from .online.program import Measured, Program, Runner, Runs
from .online.tuning import Tuner
from .problem import Model
from .python.host import HostSolver

# Every level of optimization gives the same bits, and this one ends the attack soonest. zig would
# add its sanitizer to it.
_SOONEST = ("-Og", "-fno-sanitize=undefined")


def compile_online(model: Model, options: Options, progress: Progress) -> GeneratedSolver:
    if options.storage != "float32":
        raise InputError(
            f"An online solver cannot use --storage {options.storage}: it factorizes what it "
            "stores, and needs every digit. Use float32, or --method explicit."
        )

    def load(program: Program, measured: Measured) -> Runner:
        host = HostSolver(emit_online(program, measured, options, model.aliases), _SOONEST)

        def run(thetas: Singles) -> Runs:
            statuses, outputs, efforts = host.search_batch(thetas)
            solved, infeasible = statuses <= Status.CLAMPED, statuses == Status.INFEASIBLE
            return Runs(solved, infeasible, outputs.astype(float), *efforts.T)

        return run

    program, measured = Tuner(model, options, load, progress).run()
    return emit_online(program, measured, options, model.aliases, statement(model, options))

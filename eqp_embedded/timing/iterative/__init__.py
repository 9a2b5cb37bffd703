"""The cycle bound of an online solver, whose loops run to the size of its working set."""

from ...base.progress import Progress
from ..flash import Flash
from ..function import Machine
from ..pipeline import Pipeline
from ..result import Bound
from ..worst.bounds import Subject
from ..worst.witness import Witnesses
from .executor import Executor

_WITNESS_CYCLES, _LEAST_WITNESSES = 1_500_000, 4  # modelled for the costly inputs, which is slow


def prove_iterative(
    subject: Subject, workspace_bytes: int, core: str, flash: Flash, progress: Progress
) -> tuple[Bound, Bound]:
    """The bounds of NAME_solve at zero wait states and as configured. Raises UnprovableError."""
    constants = subject.constants(flash, merges=True)
    executor = Executor(constants, Pipeline(core, flash), workspace_bytes, progress)
    zero_wait, configured = executor.bound(subject.entry)
    machine = Machine(subject.image, core, flash, aligned=True)
    witnesses = Witnesses(machine, subject.entry, subject.outputs)
    witnesses.attempt_all([*subject.probes[:1], (subject.lower + subject.upper) / 2])
    affordable = max(_WITNESS_CYCLES // witnesses.cycles(False), _LEAST_WITNESSES)
    witnesses.attempt_all(subject.probes[:affordable])
    return witnesses.bound(False, zero_wait), witnesses.bound(True, configured)

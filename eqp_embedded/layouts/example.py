"""What the usage examples show."""

from ..codegen.solver import GeneratedSolver
from .snippets import initializers


def example_values(solver: GeneratedSolver) -> dict[str, object]:
    """Parameters at which there is a solution, and the first entry of each output."""
    manifest = solver.manifest
    theta = solver.survey.typical()
    shown = [field.c_name + "[0]" * len(field.shape) for field in manifest.outputs]
    return {"arguments": initializers(manifest, theta), "shown": shown}

"""What is known of a solver before it is built, for `eqp generate` and for notebooks."""

from collections.abc import Callable

from ..codegen.manifest import Manifest
from .text import aligned, wrapped
from .units import counted


def overview_text(manifest: Manifest) -> str:
    return "\n".join([*wrapped(headline(manifest)), *aligned(facts(manifest))])


def headline(manifest: Manifest) -> str:
    size = "online" if manifest.regions is None else counted(manifest.regions, "region")
    return (
        f"{manifest.name}: {size}, {counted(manifest.parameter_count, 'parameter')}, "
        f"{counted(manifest.output_count, 'output')}"
    )


def facts(manifest: Manifest, spoken: Callable[[str], str] = str) -> list[tuple[str, str]]:
    tables = f"{counted(sum(manifest.table_bytes.values()), 'byte')}, {manifest.storage}"
    later = "(`eqp build` gives flash and cycles)"
    if online := manifest.online:
        worst = max(manifest.outputs, key=lambda output: output.measured_error or 0)
        measured = f"(measured at {counted(online.points, 'input')}, not proved)"
        found = f"(the search found {online.most_iterations})"
        return [
            ("size", f"{counted(online.variables, 'variable')}, {counted(online.rows, 'row')}"),
            ("iterations", f"at most {online.max_iterations} {found}"),
            ("tables", f"{tables} {later}"),
            ("workspace", counted(online.workspace_bytes, "byte")),
            ("error", f"{worst.measured_error:.2g}, in {spoken(worst.name)} {measured}"),
            ("unsolved", f"{online.unsolved_share:.2%} of random feasible inputs (measured)"),
        ]
    assert manifest.search
    worst = max(manifest.outputs, key=lambda output: output.allowed_error)
    bound, inside = worst.allowed_error, worst.allowed_interior_error
    away = f", and {inside:.2g} away from facets" if inside < bound else ""
    tests = counted(manifest.search.max_tests, "test")
    return [
        ("search", f"{manifest.search.strategy}, at most {tests}"),
        ("tables", f"{tables} {later}"),
        ("error", f"at most {bound:.2g}, in {spoken(worst.name)} (proved){away}"),
    ]

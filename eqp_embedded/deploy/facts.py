"""The parts of a report that follow from a manifest and a worst case alone."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime

from ..base.fields import Field
from ..codegen.manifest import Manifest
from ..report.record import Check, Cycles, Report, SolverFacts, Witness
from ..report.units import command_line
from ..report.versions import recorded_versions
from ..timing import WorstCase
from .checking.accuracy import named_values

_LOOSE = 0.05  # a witness further below its bound than this is worth a word


def empty_report(board: str, words: Sequence[str]) -> Report:
    return Report(
        board=board,
        ran_on=None,
        flashed=False,
        passed=False,
        created=datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
        command=command_line(words),
        solver=SolverFacts(flash_bytes=None, ram_bytes=None, stack_bytes=None),
        check=Check(samples=0, failures=0, max_error=0.0),
        cycles=Cycles(observed_max=None, source=None, bound=None),
        versions=recorded_versions(),
    )


def bound_notes(worst: WorstCase) -> Iterator[str]:
    if worst.stack_bytes is None:
        yield f"The stack has no bound: {worst.stack_reason}."
    if worst.configured and worst.configured.gap > _LOOSE:
        yield (
            f"The slowest input found takes {worst.configured.witness_cycles:,} cycles in the "
            f"model, so the bound holds but may be up to {worst.configured.gap:.0%} loose."
        )


def solver_facts(
    manifest: Manifest, flash_bytes: int, ram_bytes: int, stack_bytes: int | None
) -> SolverFacts:
    search, online = manifest.search, manifest.online
    return SolverFacts(
        flash_bytes=flash_bytes,
        ram_bytes=ram_bytes,
        stack_bytes=stack_bytes,
        name=manifest.name,
        build_id=manifest.build_id,
        regions=manifest.regions,
        storage=manifest.storage,
        optimize=manifest.optimize,
        strategy=search.strategy if search else "",
        max_tests=search.max_tests if search else None,
        status_band=manifest.status_band,
        method=manifest.method,
        max_iterations=online.max_iterations if online else None,
        most_iterations=online.most_iterations if online else None,
        unsolved_share=online.unsolved_share if online else None,
        workspace_bytes=online.workspace_bytes if online else None,
        table_bytes=dict(manifest.table_bytes),
    )


def bounded_cycles(
    worst: WorstCase, parameters: Sequence[Field], clock_hz: int | None, margin: float
) -> Cycles:
    """What is known before anything runs. `margin` is in percent."""
    configured, zero_wait = worst.configured, worst.zero_wait
    unrun = Cycles(observed_max=None, source=None, bound=None)
    if configured is None or zero_wait is None:
        return replace(unrun, no_bound_reason=worst.reason)
    allowed = round(configured.cycles * (1 + margin / 100), 6)
    return replace(
        unrun,
        bound=configured.cycles,
        bound_us=in_microseconds(configured.cycles, clock_hz),
        margin=margin / 100,
        bound_with_margin=math.floor(allowed),
        bound_with_margin_us=in_microseconds(allowed, clock_hz),
        zero_wait_bound=zero_wait.cycles,
        zero_wait_us=in_microseconds(zero_wait.cycles, clock_hz),
        witness=Witness(
            parameters=named_values(parameters, configured.witness),
            cycles=configured.witness_cycles,
        ),
        assumptions=worst.assumptions,
    )


def in_microseconds(cycles: float, clock_hz: int | None) -> float | None:
    return cycles * 1_000_000 / clock_hz if clock_hz else None

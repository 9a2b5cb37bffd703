"""Assemble the report of a build, a deploy, or a refusal."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime

from ..codegen.manifest import Manifest
from ..firmware import Firmware
from ..logs.columns import labels
from ..report.record import Budget, Check, Cycles, FirmwareFacts, Report, SolverFacts, TargetFacts
from ..report.slicing import slice_solution
from ..report.units import command_line
from ..report.versions import recorded_versions
from .budgets import budget_reasons, check_budgets
from .building import Built
from .checking.accuracy import check_reasons, summarize_check
from .cycles import built_cycles, cycle_notes, cycle_reasons, observed_cycles, running_clock
from .preflight import Plan
from .running import Run


def refusal_report(plan: Plan, reason: str) -> Report:
    """A check failed before there was any firmware to run."""
    unknown = SolverFacts(flash_bytes=None, ram_bytes=None, stack_bytes=None)
    return Report(
        board=plan.board.id,
        ran_on=None,
        flashed=False,
        passed=False,
        reasons=(reason,),
        created=datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
        command=command_line(plan.job.words()),
        solver=replace(unknown, name=plan.job.options.name),
        check=Check(samples=0, failures=0, max_error=0.0),
        cycles=Cycles(observed_max=None, source=None, bound=None),
        versions=recorded_versions(),
    )


def build_report(plan: Plan, built: Built) -> Report:
    board, firmware = plan.board, built.firmware
    cycles = built_cycles(built, board.clock.hz)
    checked = _budgets(plan, built, cycles)
    reasons = tuple(budget_reasons(checked, cycles))
    return replace(
        refusal_report(plan, ""),
        passed=not reasons,
        reasons=reasons,
        solver=solver_facts(
            built.solver.manifest,
            firmware.solver_flash_bytes,
            firmware.solver_ram_bytes,
            built.worst.stack_bytes,
        ),
        cycles=cycles,
        budgets=checked,
        target=_target_facts(plan),
        firmware=_firmware_facts(firmware),
    )


def deploy_report(plan: Plan, built: Built, run: Run, replay: str) -> Report:
    manifest, target = built.solver.manifest, run.target
    check, cycles = summarize_check(manifest, run, replay), observed_cycles(built, run)
    checked = _budgets(plan, built, cycles)
    reasons = (
        *_stop_reason(run),
        *check_reasons(check),
        *cycle_reasons(cycles),
        *budget_reasons(checked, cycles),
    )
    clock_hz = running_clock(built, run)
    return replace(
        build_report(plan, built),
        ran_on=target.ran_on,
        flashed=target.flashed,
        passed=not reasons,
        complete=run.stopped_by is None,
        reasons=reasons,
        notes=(*target.notes, *cycle_notes(cycles), *_notes(plan, built)),
        check=check,
        cycles=cycles,
        budgets=checked,
        target=replace(
            _target_facts(plan), clock_hz=clock_hz, port=target.port, retries=target.retries
        ),
        slice=slice_solution(
            built.solver.survey, labels(manifest.parameters), labels(manifest.outputs)
        ),
    )


def _budgets(plan: Plan, built: Built, cycles: Cycles) -> tuple[Budget, ...]:
    job = plan.job
    return check_budgets(
        job.build, cycles, built.firmware.solver_flash_bytes, job.options.max_flash
    )


def _notes(plan: Plan, built: Built) -> Iterator[str]:
    settings = plan.job.run
    if settings.only_vectors:
        yield f"Only the vectors in {settings.vectors} were run."
    if settings.no_upload:
        yield (
            "Nothing was flashed. The board runs this solver, but may have had another compiler: "
            "sizes and bounds are those of the firmware that was just built."
        )
    if plan.job.options.objective:
        yield f"{plan.job.options.name}_objective() was not run, checked or timed."
    if built.worst.stack_bytes is None:
        yield f"The stack has no bound: {built.worst.stack_reason}."


def _stop_reason(run: Run) -> tuple[str, ...]:
    if run.stopped_by is None:
        return ()
    cause = (
        "It was interrupted." if isinstance(run.stopped_by, KeyboardInterrupt) else run.stopped_by
    )
    return (f"The run stopped after {len(run.trials):,} of {run.planned:,} vectors. {cause}",)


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


def _target_facts(plan: Plan) -> TargetFacts:
    board = plan.board
    return TargetFacts(
        name=board.name,
        core=board.core,
        clock_hz=board.clock.hz,
        wait_states=board.flash.wait_states,
        flash_bytes=board.max_image_bytes,
    )


def _firmware_facts(firmware: Firmware) -> FirmwareFacts:
    compiler = firmware.compiler
    return FirmwareFacts(
        flash_bytes=firmware.image_flash_bytes,
        ram_bytes=firmware.image_ram_bytes,
        sha256=hashlib.sha256(firmware.bin.read_bytes()).hexdigest(),
        toolchain=compiler.toolchain,
        compiler=f"{compiler.name} {compiler.version}",
        flags=compiler.flags,
    )

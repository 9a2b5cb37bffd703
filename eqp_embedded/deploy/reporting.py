"""Assemble the report of a build, a deploy, or a refusal."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace

from ..firmware import Firmware
from ..logs.columns import labels
from ..report.record import Budget, Cycles, FirmwareFacts, Report, TargetFacts
from ..report.slicing import slice_solution
from .budgets import budget_reasons, check_budgets
from .building import Built
from .checking.accuracy import check_reasons, summarize_check
from .cycles import built_cycles, cycle_notes, cycle_reasons, observed_cycles, running_clock
from .facts import bound_notes, empty_report, solver_facts
from .preflight import Plan
from .running import Run


def refusal_report(plan: Plan, reason: str) -> Report:
    """A check failed before there was any firmware to run."""
    report = empty_report(plan.board.id, plan.job.words())
    solver = replace(report.solver, name=plan.job.options.name)
    return replace(report, reasons=(reason,), solver=solver)


def build_report(plan: Plan, built: Built) -> Report:
    board, firmware = plan.board, built.firmware
    cycles = built_cycles(built, board.clock.hz)
    checked = _budgets(plan, built, cycles)
    reasons = tuple(budget_reasons(checked, cycles))
    return replace(
        refusal_report(plan, ""),
        passed=not reasons,
        reasons=reasons,
        notes=(*built.solver.manifest.notes, *bound_notes(built.worst)),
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
    limits, flash_bytes = plan.job.build, built.firmware.solver_flash_bytes
    max_flash = plan.job.options.max_flash
    return check_budgets(cycles, limits.deadline, limits.max_cycles, flash_bytes, max_flash)


def _notes(plan: Plan, built: Built) -> Iterator[str]:
    settings = plan.job.run
    yield from built.solver.manifest.notes
    if settings.only_vectors:
        yield f"Only the vectors in {settings.vectors} were run."
    if settings.no_upload:
        yield (
            "Nothing was flashed. The board runs this solver, but may have had another compiler: "
            "sizes and bounds are those of the firmware that was just built."
        )
    if plan.job.options.objective:
        yield f"{plan.job.options.name}_objective() was not run, checked or timed."
    yield from bound_notes(built.worst)


def _stop_reason(run: Run) -> tuple[str, ...]:
    if run.stopped_by is None:
        return ()
    cause = (
        "It was interrupted." if isinstance(run.stopped_by, KeyboardInterrupt) else run.stopped_by
    )
    return (f"The run stopped after {len(run.trials):,} of {run.planned:,} vectors. {cause}",)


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

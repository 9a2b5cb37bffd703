"""Hold a build to the user's limits."""

from collections.abc import Iterator

from ..report.record import Budget, Cycles
from .settings import Job

_FASTER = "Try --optimize speed, fewer outputs, or a smaller problem."
_CURES = {
    "deadline": _FASTER,
    "max-cycles": _FASTER,
    "max-flash": "The generator can only estimate the size: ask for less, or try --storage fp16.",
}


def check_budgets(job: Job, cycles: Cycles, flash_bytes: int) -> tuple[Budget, ...]:
    limits = (
        ("deadline", job.build.deadline, cycles.bound_us, "{:,.6g} us"),
        ("max-cycles", job.build.max_cycles, cycles.bound, "{:,} cycles"),
        ("max-flash", job.options.max_flash, flash_bytes, "{:,} bytes"),
    )
    return tuple(
        Budget(
            name=name,
            limit=form.format(limit),
            value=None if value is None else form.format(value),
            passed=value is not None and value <= limit,
        )
        for name, limit, value, form in limits
        if limit is not None
    )


def budget_reasons(budgets: tuple[Budget, ...]) -> Iterator[str]:
    for budget in budgets:
        if budget.value is None:
            yield f"--{budget.name} needs a proved worst case, and there is none for this build."
        elif not budget.passed:
            yield (
                f"The solver needs {budget.value}, and --{budget.name} is {budget.limit}. "
                f"{_CURES[budget.name]}"
            )

"""`eqp build`."""

from argparse import Namespace

from ..deploy.destinations import claimed
from ..deploy.preflight import plan_build
from ..deploy.settings import Job
from ..report.text import aligned, cycle_rows, file_lines, size_rows, wrapped
from ..report.units import shown_path
from .console import Console


def run(arguments: Namespace, console: Console) -> int:
    plan = plan_build(Job.from_values(vars(arguments)))
    job, name = plan.job, plan.job.options.name
    console.progress(f"load: {job.problem}")
    from ..deploy.building import Source, build
    from ..deploy.reporting import build_report

    with claimed(plan.folder):
        source = Source(job.problem, job.options)
        built = build(source, job, plan.board, plan.folder, console.progress)
        report, firmware = build_report(plan, built), built.firmware
    sources = [plan.folder / f"{name}.c", plan.folder / f"{name}.h"]
    files = [*sources, firmware.project / "platformio.ini", firmware.elf, firmware.bin]
    compiler = f"{firmware.compiler.name} {firmware.compiler.version}"
    lines = wrapped(f"Built {name} for {report.board} with {compiler}")
    lines += aligned(size_rows(report) + cycle_rows(report)) + file_lines(map(shown_path, files))
    lines += [line for note in report.notes for line in wrapped(note)]
    console.print("\n".join(lines))
    console.print("Nothing was run or flashed: `eqp deploy` does that.")
    for reason in report.reasons:
        console.note("\n".join(wrapped(f"eqp: {reason}")))
    return int(not report.passed)

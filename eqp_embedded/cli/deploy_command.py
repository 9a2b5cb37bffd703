"""`eqp deploy`."""

from argparse import Namespace

from ..deploy.preflight import plan_deploy
from ..deploy.settings import Job
from ..report.store import HTML_NAME, report_json
from ..report.text import summary
from ..report.units import shown_path
from .console import Console


def run(arguments: Namespace, console: Console) -> int:
    plan = plan_deploy(Job.from_values(vars(arguments)))
    console.progress(f"load: {plan.job.problem}")
    from ..deploy.building import Source
    from ..deploy.deployment import deploy

    outcome = deploy(plan, Source(plan.job.problem, plan.job.options), console.progress)
    report, name = outcome.report, plan.job.options.name
    files = [plan.folder / HTML_NAME, *outcome.files]
    if report.firmware:
        files[:0] = [plan.folder / f"{name}.c", plan.folder / f"{name}.h", plan.folder / "firmware"]
    text = summary(report, [shown_path(path) for path in files])
    if arguments.json:
        console.note(text)
        console.print(report_json(report))
    else:
        console.print(text)
    if isinstance(outcome.stopped_by, KeyboardInterrupt):
        raise outcome.stopped_by
    return outcome.stopped_by.exit_status if outcome.stopped_by else int(not report.passed)

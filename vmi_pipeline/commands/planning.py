"""`vmi validate`, `run`, `scenario`, `replay`, `ui` and `worker`."""

import datetime as dt
import socket
from pathlib import Path

import click

from vmi_pipeline.commands.preview import preview
from vmi_pipeline.commands.terminal import (
    console,
    show_or_refuse,
    show_problems,
)
from vmi_pipeline.errors import UsageError, VmiError
from vmi_pipeline.ingest.reader import read_files
from vmi_pipeline.night import Outcome
from vmi_pipeline.report.summary import (
    against_base,
    attention,
    days_table,
    expected_outcome,
    headline,
    retry_advice,
)
from vmi_pipeline.report.words import plural
from vmi_pipeline.settings import load_settings
from vmi_pipeline.solve.runtime.machine import usable_cores
from vmi_pipeline.solve.runtime.pool import warm_up
from vmi_pipeline.steps.failure import alerting_failure
from vmi_pipeline.steps.forecasting import validated_with_demand
from vmi_pipeline.steps.reading import read_validated
from vmi_pipeline.steps.run import Request, Run
from vmi_pipeline.steps.turns import noting_warnings
from vmi_pipeline.store.output import Output

SHORT = 3
_LISTED = 7


def validate(
    inputs: Path, listing: Path | None, output: Path | None, today: dt.date | None, previewing: bool
) -> None:
    settings = load_settings(inputs).as_of(today)
    if output:
        read = read_validated(inputs, settings, Output.existing(output), today or settings.today())
    else:
        read = validated_with_demand(read_files(inputs, settings, today))
    for part in preview(read) if previewing else ():
        console().print(part)
    show_or_refuse(read.problems, listing)
    sizes = [plural(len(read.periods), "period")]
    for kind, noun in (
        ("manufacturer", "plant"),
        ("warehouse", "warehouse"),
        ("retailer", "store"),
        ("product", "product"),
    ):
        sizes.append(plural(read.rows[f"{kind}s"][kind].n_unique(), noun))
    click.echo(f"The inputs are valid: {', '.join(sizes)}.")


def run(request: Request) -> int:
    with alerting_failure(request, is_a_night=True):
        outcome = _night(run := Run.of(request))
    return _sum_up(run, outcome)


def _night(run: Run) -> Outcome:
    cores, output = usable_cores(run.settings.cores), run.output
    # Solvers start in two batches, so that their imports leave this process a core.
    warm_up(cores - 1)
    from vmi_pipeline.defs.launch import run_nightly

    warm_up(cores)
    is_new = not (output.work.exists() or output.stamp.exists())
    try:
        with noting_warnings(output):
            return run_nightly(run)
    except UsageError:
        if is_new and not output.periods():
            output.remove_unused()
        raise


def _sum_up(run: Run, outcome: Outcome) -> int:
    output, periods = run.output, run.selected(outcome.status.periods)
    summaries = {period: output.plan(period, "plan_summary") for period in periods}
    short = [
        period
        for period, plan in summaries.items()
        if plan["plan_summary"]["shortfall_units"].item()
    ]
    planned = len(outcome.planned)
    shown = [own for own in periods if own > run.today][:_LISTED] or periods[-_LISTED:]
    if shown and (expected := expected_outcome(output, shown[0])):
        click.echo(f"\n{expected}")
    click.echo(
        f"\nPlanned {plural(planned, 'period')}; {len(periods) - planned:,} left as published."
    )
    console().print(days_table(output, shown, run.today))
    if left_out := len(periods) - len(shown):
        click.echo(f"And {plural(left_out, 'other period')}.")
    for period in sorted(short, key=lambda own: (own <= run.today, own))[:_LISTED]:
        click.echo(f"\n{headline(summaries[period])}")
        for line in filter(
            None, [*attention(output.plan(period)), retry_advice(output, summaries[period])]
        ):
            click.echo(f"  {line}")
    click.echo(f"\nDuckDB:  {output.database}\nParquet: {output.parquet}")
    click.echo(f"Report:  {output.reports / 'index.html'}")
    return SHORT if short else 0


def scenario(request: Request, names: list[str]) -> int:
    from vmi_pipeline.defs.launch import run_scenarios
    from vmi_pipeline.scenarios.tasks import checked_scenarios

    with alerting_failure(request):
        run = Run.of(request)
        read = read_validated(request.inputs, run.settings, run.output, run.today)
        show_or_refuse(read.problems)
        tasks = [task for task, _ in checked_scenarios(run, read, names)]
        run_scenarios(run, names)
    click.echo()
    for task in tasks:
        click.echo("\n".join(against_base(task.name, task.output, task.periods)))
        click.echo(f"  {task.output.reports / 'comparison.html'}")
    plans = (task.output.plan(period, "shortfall") for task in tasks for period in task.periods)
    return SHORT if any(plan["shortfall"].height for plan in plans) else 0


def replay(request: Request, levels: list[float]) -> None:
    from vmi_pipeline.replays.replay import run_replay, validate_for_replay
    from vmi_pipeline.report.replay import verdict

    run = Run.of(request)
    settings, root = run.settings.with_service_levels(levels or None), run.output.root
    warm_up(usable_cores(settings.cores))
    read = validate_for_replay(read_files(request.inputs, settings))
    show_or_refuse(read.problems)
    tables, page = run_replay(read, root)
    click.echo(f"\n{verdict(tables['replay_summary'])}\nReport:  {page}")


def ui(request: Request, port: int) -> None:
    from vmi_pipeline.defs.service import run_ui
    from vmi_pipeline.web.access import Access
    from vmi_pipeline.web.server import serving

    with alerting_failure(request):
        run = Run.of(request)
        show_problems(read_validated(request.inputs, run.settings, run.output, run.today).problems)
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            raise UsageError(f"Port {port} is in use. Choose another with --port.") from None
        access = Access.of(run.output, run.settings)
        # Behind a proxy that signs people in, only the proxy is to know the secret.
        key = "" if access.user_header else f"/?secret={access.secret}"
        with serving(run.output, request.inputs.absolute(), access, port + 1) as reports_port:
            click.echo(
                f"Reports: http://127.0.0.1:{reports_port}{key}\n"
                f"Dagster: http://127.0.0.1:{port}{key}\nPress Ctrl+C to stop."
            )
            run_ui(run, port)


def worker(inputs: Path, name: str) -> None:
    settings = load_settings(inputs)
    if settings.cluster is None:
        raise UsageError(
            "settings.toml has no [cluster] section, so there is no broker to work for."
        )
    from vmi_pipeline.defs.cluster import run_worker

    run_worker(settings, name)


def compile_solver() -> None:
    from vmi_pipeline.solve.jit.cache import cache_root
    from vmi_pipeline.solve.stock.hedging.compiling import compile_simulation
    from vmi_pipeline.solve.stock.searching import compile_methods

    if faults := compile_methods(usable_cores(2), with_routes=True).faults:
        raise VmiError(f"The solver did not compile: {faults[0].strip().splitlines()[-1]}")
    compile_methods(1, "vmi_pipeline.solve.paper.iterated_local_search.compiling")
    compile_simulation()
    if not any(cache_root().glob("*/*.nbi")):
        raise VmiError(
            f"{cache_root()} cannot be written. Set NUMBA_CACHE_DIR to a folder that can."
        )
    click.echo(f"The compiled solver is in {cache_root()}")

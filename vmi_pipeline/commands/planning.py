"""`vmi validate`, `run`, `scenario`, `replay`, `ui` and `worker`."""

import contextlib
import datetime as dt
import socket
from collections.abc import Iterator
from pathlib import Path

import click

from vmi_pipeline.commands.preview import preview
from vmi_pipeline.commands.terminal import (
    Refused,
    console,
    show_or_refuse,
    show_problems,
    show_progress,
)
from vmi_pipeline.errors import UsageError, VmiError, failure_message
from vmi_pipeline.ingest.reader import read_files
from vmi_pipeline.planning.alerts import alert
from vmi_pipeline.planning.pipeline import Pipeline, Request
from vmi_pipeline.planning.reading import read_validated
from vmi_pipeline.problems import InputError
from vmi_pipeline.report.summary import against_base, attention, days_table, headline, retry_advice
from vmi_pipeline.report.words import plural
from vmi_pipeline.settings import load_settings, salvaged_settings
from vmi_pipeline.solve.runtime.machine import usable_cores
from vmi_pipeline.solve.runtime.pool import warm_up
from vmi_pipeline.store.output import Output
from vmi_pipeline.upkeep.desk import stop_lines_after_a_failure
from vmi_pipeline.upkeep.status import noting_warnings, show_failure
from vmi_pipeline.validation import inputs as validation

SHORT = 3
_LISTED = 7


def validate(
    inputs: Path, listing: Path | None, output: Path | None, today: dt.date | None, previewing: bool
) -> None:
    settings = load_settings(inputs).as_of(today)
    if output:
        read = read_validated(inputs, settings, Output.existing(output), today or settings.today())
    else:
        read = validation.validate(read_files(inputs, settings, today))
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


@contextlib.contextmanager
def _alerting(request: Request, is_a_run: bool = False) -> Iterator[Pipeline]:
    show_progress()
    pipeline = Pipeline(request)
    try:
        _ = pipeline.settings
        pipeline.output.check_format()
        with noting_warnings(pipeline.output) if is_a_run else contextlib.nullcontext():
            yield pipeline
    except Exception as error:
        details = error.lines if isinstance(error, Refused) else []
        text = "\n".join([failure_message(error), *details])
        alert(
            salvaged_settings(request.inputs).webhook,
            "failed",
            text,
            output=request.output.absolute(),
        )
        if is_a_run:
            stop_lines_after_a_failure(Output(request.output), request.inputs, request.today)
        if is_a_run and not request.period:
            show_failure(Output(request.output), " ".join(text.splitlines()[:2]))
        raise


def run(request: Request) -> int:
    with _alerting(request, is_a_run=True) as pipeline:
        cores = usable_cores(pipeline.settings.cores)
        # Solvers start in two batches, so that their imports leave this process a core.
        warm_up(cores - 1)
        read, output = pipeline.read(), pipeline.output
        show_problems(read.problems)
        if not read.problems.errors:
            pipeline.selected(read.periods.to_list())
        # In a folder that is in use, bad input is a failed check. In a new one, it leaves no trace.
        elif not output.stamp.exists():
            raise Refused(read.problems)
        from vmi_pipeline.defs.launch import run_nightly

        warm_up(cores)
        try:
            run_nightly(pipeline)
        except InputError:
            if read.problems.errors:
                raise Refused(read.problems) from None
            raise
        every = pipeline.timeline().periods
        periods = pipeline.selected(every)
        skipped = [
            period for period in every if period < periods[0] and not output.folder(period).exists()
        ]
        if skipped:
            pipeline.warn(
                f"{periods[0]} opens without the stock and backlog of {skipped[-1]}, "
                "which is not planned."
            )
    summaries = {period: output.plan(period, "plan_summary") for period in periods}
    short = [
        period
        for period, plan in summaries.items()
        if plan["plan_summary"]["shortfall_units"].item()
    ]
    planned = len(pipeline.planned)
    click.echo(
        f"\nPlanned {plural(planned, 'period')}; {len(periods) - planned:,} left as published."
    )
    shown = [own for own in periods if own > pipeline.today][:_LISTED] or periods[-_LISTED:]
    console().print(days_table(output, shown, pipeline.today))
    if left_out := len(periods) - len(shown):
        click.echo(f"And {plural(left_out, 'other period')}.")
    for period in sorted(short, key=lambda own: (own <= pipeline.today, own))[:_LISTED]:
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

    with _alerting(request) as pipeline:
        show_or_refuse(pipeline.read().problems)
        tasks = [task for task, _ in checked_scenarios(pipeline, names)]
        run_scenarios(pipeline, names)
    click.echo()
    for task in tasks:
        click.echo("\n".join(against_base(task.name, task.output, task.periods)))
        click.echo(f"  {task.output.reports / 'comparison.html'}")
    plans = (task.output.plan(period, "shortfall") for task in tasks for period in task.periods)
    return SHORT if any(plan["shortfall"].height for plan in plans) else 0


def replay(request: Request, levels: list[float]) -> None:
    from vmi_pipeline.replays.replay import run_replay, validate_for_replay
    from vmi_pipeline.report.replay import verdict

    show_progress()
    pipeline = Pipeline(request)
    settings, root = pipeline.settings.with_service_levels(levels or None), pipeline.output.root
    warm_up(usable_cores(settings.cores))
    read = validate_for_replay(read_files(request.inputs, settings))
    show_or_refuse(read.problems)
    tables, page = run_replay(read, root)
    click.echo(f"\n{verdict(tables['replay_summary'])}\nReport:  {page}")


def ui(request: Request, port: int) -> None:
    from vmi_pipeline.defs.service import run_ui
    from vmi_pipeline.report.server import serve_reports

    with _alerting(request) as pipeline:
        show_problems(pipeline.read().problems)
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            raise UsageError(f"Port {port} is in use. Choose another with --port.") from None
        reports_port = serve_reports(pipeline.output, port + 1, pipeline.settings.ui_hosts)
        click.echo(
            f"Dagster: http://127.0.0.1:{port}\nReports: http://127.0.0.1:{reports_port}\n"
            "Press Ctrl+C to stop."
        )
        run_ui(pipeline, port)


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
    from vmi_pipeline.solve.stock.solver import compile_methods

    show_progress()
    compile_methods(usable_cores(2), with_routes=True)
    compile_methods(1, "vmi_pipeline.solve.paper.iterated_local_search.compiling")
    if not any(cache_root().glob("*/*.nbi")):
        raise VmiError(
            f"{cache_root()} cannot be written. Set NUMBA_CACHE_DIR to a folder that can."
        )
    click.echo(f"The compiled solver is in {cache_root()}")

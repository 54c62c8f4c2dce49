"""The `vmi` command. Imports wait until a command runs, so that `--help` answers at once."""

import contextlib
import datetime as dt
import logging
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from vmi_pipeline import __version__
from vmi_pipeline.errors import VmiError, cause_of
from vmi_pipeline.garbage import collect_seldom

_PATH = click.Path(path_type=Path)
Command = Callable[..., Any]


class _Date(click.ParamType):
    name = "date"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> dt.date:
        try:
            return dt.date.fromisoformat(str(value))
        except ValueError:
            self.fail(f"{value!r} is not a date such as 2026-01-31.", param, ctx)


class _Echo(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        click.echo(
            ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage(),
            err=True,
        )


def _show_progress() -> None:
    for name in ("vmi_pipeline", "vmi_relay"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [_Echo(logging.INFO)], False
        logger.setLevel(logging.INFO)


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        """Turn a command's result, or its failure, into the exit code."""
        try:
            code = super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except Exception as error:
            if os.environ.get("VMI_DEBUG"):
                raise
            from vmi_pipeline.commands.terminal import show_failure

            show_failure(cause := cause_of(error))
            code = cause.exit_code if isinstance(cause, VmiError) else 1
        ctx.exit(code or 0)


_input = click.option(
    "--input",
    "inputs",
    type=_PATH,
    required=True,
    help="A folder of tables, a workbook or a DuckDB file.",
)
_output = click.option("--output", type=_PATH, required=True, help="The folder for the plans.")
_period = click.option(
    "--period", type=_Date(), required=True, help="The date on which the period starts."
)
_today = click.option("--today", type=_Date(), help="Published periods up to this date are frozen.")
_settings_input = click.option(
    "--input", "inputs", type=_PATH, help="For settings.toml. Default: the last run's."
)
_by = click.option("--by", metavar="NAME", help="Who decides. Default: this account's name.")
_time_limit = click.option(
    "--time-limit", type=float, metavar="SECONDS", help="For each solve. Default: 60."
)
_gap = click.option(
    "--gap", type=float, metavar="FRACTION", help="Stop at this proved gap. Default: 0.0001."
)


def _run_options(command: Command) -> Command:
    for option in reversed(
        (
            _input,
            _output,
            click.option(
                "--period", type=_Date(), help="Plan only this period, even if it is frozen."
            ),
            _time_limit,
            click.option(
                "--work-limit",
                type=float,
                metavar="UNITS",
                help="In place of the time limit, for a stock plan that repeats.",
            ),
            click.option("--seed", type=int, help="For the stock model's search. Default: 0."),
            _gap,
            click.option("--force", is_flag=True, help="Replan even what is unchanged or frozen."),
            _today,
        )
    ):
        command = option(command)
    return command


def _announce(inputs: Path) -> None:
    """Said before the imports, which take seconds."""
    click.echo(f"Reading the inputs in {inputs}", err=True)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def vmi() -> None:
    """Plan who orders what from whom, and on how many vehicles, at least cost.

    \b
    Exit codes: 0 planned; 1 failed; 2 bad input or usage; 3 planned, but short.
    """
    _show_progress()


@vmi.command()
@click.argument("folder", type=_PATH)
@click.option(
    "--format", "form", type=click.Choice(["csv", "xlsx"]), default="csv", show_default=True
)
@click.option(
    "--sample",
    "name",
    type=click.Choice(["paper", "stock", "dairy"]),
    default="paper",
    show_default=True,
    help="stock plans ahead from a given demand, and dairy from the stores' sales.",
)
def init(folder: Path, form: str, name: str) -> None:
    """Write the sample inputs, to run or to edit."""
    from vmi_pipeline.commands import sample

    sample.init(folder, form, name)


@vmi.command()
@_input
@click.option("--problems", "listing", type=_PATH, help="Also list every problem in this CSV file.")
@click.option("--output", type=_PATH, help="Also compare the inputs with these published plans.")
@_today
@click.option("--preview", "previewing", is_flag=True, help="Show how each table was read.")
def validate(**options: Any) -> None:
    """Report every problem in the inputs; solve nothing."""
    from vmi_pipeline.commands import planning

    planning.validate(**options)


@vmi.command()
@_input
@_output
@click.option("--today", type=_Date(), help="Forecast from the sales up to this date.")
@click.option(
    "--backtest", "first", type=_Date(), help="Forecast past weeks instead, from this date on."
)
@click.option("--weeks", type=click.IntRange(1), help="Of the backtest. Default: 1.")
def forecast(inputs: Path, output: Path, **options: Any) -> None:
    """Forecast demand from sales, or test that on past weeks. It needs no other table."""
    _announce(inputs)
    from vmi_pipeline.commands.forecast import forecast

    forecast(inputs, output, **options)


@vmi.command()
@_run_options
def run(**options: Any) -> int:
    """Plan, in order, each period that is unplanned or stale."""
    _announce(options["inputs"])
    from vmi_pipeline.commands import planning

    return planning.run(planning.Request(**options))


@vmi.command()
@_run_options
@click.argument("names", nargs=-1, metavar="[NAME]...")
def scenario(names: tuple[str, ...], **options: Any) -> int:
    """Plan scenarios beside the base plan, and compare them."""
    _announce(options["inputs"])
    from vmi_pipeline.commands import planning

    return planning.scenario(planning.Request(**options), list(names))


@vmi.command()
@_input
@_output
@_time_limit
@_gap
@click.option(
    "--service-level",
    "levels",
    type=float,
    multiple=True,
    metavar="FRACTION",
    help="Also replay with all safety stocks derived from this level. May be repeated.",
)
def replay(levels: tuple[float, ...], **options: Any) -> None:
    """Live through actual demand, and compare the plans with a reorder rule."""
    _announce(options["inputs"])
    from vmi_pipeline.commands import planning

    planning.replay(planning.Request(**options), list(levels))


@vmi.command()
@_input
@click.argument("file", type=_PATH)
@_time_limit
@_today
def rounds(inputs: Path, file: Path, **options: Any) -> None:
    """Propose fixed rounds in a CSV file, and say what they cost against free routes."""
    _announce(inputs)
    from vmi_pipeline.commands.rounds import rounds

    rounds(inputs, file, **options)


@vmi.command()
@_input
@_output
@click.option("--port", type=click.IntRange(1, 65534), default=3000, show_default=True)
def ui(inputs: Path, output: Path, port: int) -> None:
    """Serve the planner's pages, and run Dagster's UI and scheduler, on loopback."""
    from vmi_pipeline.commands import planning

    planning.ui(planning.Request(inputs, output), port)


@vmi.command()
@_input
@click.option(
    "--name", default="vmi", show_default=True, help="Must differ between workers on one machine."
)
def worker(inputs: Path, name: str) -> None:
    """Plan scenarios for the cluster in settings.toml."""
    from vmi_pipeline.commands import planning

    planning.worker(inputs, name)


@vmi.command(name="compile")
def compile_solver() -> None:
    """Compile the solver now, so that the first run need not."""
    from vmi_pipeline.commands import planning

    planning.compile_solver()


@vmi.command()
@click.option("--input", "inputs", type=_PATH, help="The inputs to compare the plans with.")
@_output
@_today
@click.option("--check", is_flag=True, help="Only fail if the coming period has no current plan.")
def status(inputs: Path | None, output: Path, today: dt.date | None, check: bool) -> None:
    """List each period's status, cost, gap and state."""
    from vmi_pipeline.commands import reading

    (reading.check if check else reading.status)(inputs, output, today)


@vmi.command()
@_output
@_period
@click.option("--retailer")
@click.option("--warehouse")
@click.option("--product")
def explain(output: Path, **options: Any) -> None:
    """Say what happens at one store or warehouse, or to one product, and why."""
    from vmi_pipeline.commands import reading

    reading.explain(output, **options)


@vmi.command()
@_output
@click.option("--period", type=_Date(), help="Default: the next period, and the approved ones.")
@_settings_input
@_today
def export(output: Path, **options: Any) -> None:
    """Write purchase orders, pick and load lists, delivery notes and an order file."""
    from vmi_pipeline.commands import signing

    signing.export(output, **options)


@vmi.command()
@_output
@_period
@_by
@click.option("--revision", type=int, help="Refuse if the plan is no longer at this one.")
@_settings_input
@_today
def approve(output: Path, **options: Any) -> None:
    """Record that a period's plan is the one to send, and freeze it."""
    asked_at = time.time()
    from vmi_pipeline.commands import signing

    signing.approve(output, asked_at=asked_at, **options)


@vmi.command()
@_output
@_period
@click.option("--reason", required=True, help="Why it is opened again.")
@_by
@_settings_input
@_today
def reopen(output: Path, **options: Any) -> None:
    """Withdraw a period's approval, so that it can be planned again."""
    from vmi_pipeline.commands import signing

    signing.reopen(output, **options)


@vmi.command()
@_output
@click.argument(
    "file", type=click.Path(exists=True, dir_okay=False, path_type=Path), required=False
)
@click.option("--apply", is_flag=True, help="Make the edits firm, and replan around them.")
@click.option("--clear", type=_Date(), help="Drop the edits that were applied to this period.")
@_by
@_settings_input
@_today
def edits(output: Path, **options: Any) -> int:
    """Say what the edits in a workbook or order file cost, and which rules they break."""
    from vmi_pipeline.commands import signing

    return signing.edits(output, **options)


@vmi.command()
@_output
@click.argument("kind", required=False)
@click.argument("pairs", nargs=-1, metavar="[COLUMN=VALUE]...")
@_by
@_settings_input
@_today
def enter(output: Path, **options: Any) -> None:
    """Enter a count, an override, a hold or the like. With no KIND, list the kinds."""
    from vmi_pipeline.commands import deciding

    deciding.enter(output, **options)


@vmi.command(name="change-order")
@_output
@_period
@click.option("--customer", required=True, help="The store or warehouse that gets it.")
@click.option("--product", required=True)
@click.option("--quantity", required=True, help="The new quantity, or a change such as +120.")
@click.option("--supplier", help="Only if several could send it.")
@click.option("--apply", is_flag=True, help="Keep the change. No other order of that day moves.")
@_by
@_settings_input
@_today
def change_order(output: Path, **options: Any) -> None:
    """Say what another quantity for one order costs and breaks, on an approved day too."""
    from vmi_pipeline.commands import deciding

    deciding.change_order(output, **options)


@vmi.command()
@_output
@click.argument("decision")
@_by
@_settings_input
@_today
def undo(output: Path, **options: Any) -> None:
    """Take back an entry, an edit or a changed order, by its name in the table decisions."""
    from vmi_pipeline.commands import deciding

    deciding.undo(output, **options)


@vmi.command(name="try-remedy")
@_output
@_period
@click.option("--decision", hidden=True)
@_by
@_settings_input
@_today
def try_remedy(output: Path, **options: Any) -> None:
    """Plan a period's remedies as a what-if, and compare that with the plans."""
    from vmi_pipeline.commands import deciding

    deciding.try_remedy(output, **options)


@vmi.command()
@_output
@_settings_input
@_today
def refresh(output: Path, **options: Any) -> None:
    """Bring the papers and pages in line with the decisions and inputs; plan nothing anew."""
    from vmi_pipeline.commands import deciding

    deciding.refresh(output, **options)


@vmi.command(name="trace-lot")
@_output
@click.option("--product", required=True)
@click.option("--batch")
@click.option("--use-by", type=_Date(), multiple=True, help="The lot's date. Twice, for a range.")
@click.option("--list", "listing", type=_PATH, metavar="FILE", help="Also write it as a CSV file.")
def trace_lot(output: Path, **options: Any) -> None:
    """Say where a lot went, and how much of it should still be there."""
    from vmi_pipeline.commands.lots import trace_lot

    trace_lot(output, **options)


@vmi.command(name="export-model")
@_output
@_period
@click.argument("file", type=_PATH)
def export_model(output: Path, period: dt.date, file: Path) -> None:
    """Write the whole MILP behind a published plan to a .mps or .lp file."""
    from vmi_pipeline.commands.export_model import export_model

    export_model(output, period, file)


@vmi.command()
@_output
@_period
@click.option("--plan-id", help="The plan to export. Default: the published one.")
@click.option("--export", type=_PATH, metavar="FOLDER", help="Write the plan's exact inputs here.")
def trace(output: Path, period: dt.date, plan_id: str | None, export: Path | None) -> None:
    """List a period's plans and what made each."""
    from vmi_pipeline.commands import reading

    reading.trace(output, period, plan_id, export)


def main() -> None:
    collect_seldom()
    # A name that the terminal's code page lacks must not end a run.
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError):
            stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    vmi(prog_name="vmi")

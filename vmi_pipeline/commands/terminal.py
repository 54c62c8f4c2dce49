"""What the commands print."""

import tempfile
from pathlib import Path

import click
from rich.console import Console

from vmi_pipeline.errors import UsageError, failure_message
from vmi_pipeline.problems import ERROR, Problems, Rejected


def console() -> Console:
    own = Console(highlight=False)
    return own if own.is_terminal else Console(highlight=False, width=1000)


def show_problems(problems: Problems, listing: Path | None = None) -> None:
    """Print them, grouped. The full list goes to `listing`, or to a new file if any were cut."""
    lines, cut = problems.lines()
    for line in lines:
        click.echo(line, err=line.startswith(ERROR) or bool(problems.errors))
    if cut and listing is None:
        with tempfile.NamedTemporaryFile(
            prefix="vmi-problems-", suffix=".csv", delete=False
        ) as file:
            listing = Path(file.name)
    if listing:
        problems.write(listing)
        click.echo(f"All {len(problems):,} are listed in {listing}", err=bool(problems.errors))


def show_or_refuse(problems: Problems, listing: Path | None = None) -> None:
    if problems.errors and listing is None:
        raise Rejected(problems)
    show_problems(problems, listing)
    if problems.errors:
        raise UsageError(Rejected(problems).verdict)


def show_failure(error: BaseException) -> None:
    if isinstance(error, Rejected):
        show_problems(Problems(error.problems))
        click.echo(error.verdict, err=True)
    else:
        click.echo(failure_message(error), err=True)

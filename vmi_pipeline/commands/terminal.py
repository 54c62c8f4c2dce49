"""What the commands print."""

import logging
import tempfile
from pathlib import Path

import click
from rich.console import Console

from vmi_pipeline.errors import UsageError
from vmi_pipeline.problems import ERROR, Problems
from vmi_pipeline.report.words import plural


class _Echo(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        click.echo(
            ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage(),
            err=True,
        )


def console() -> Console:
    own = Console(highlight=False)
    return own if own.is_terminal else Console(highlight=False, width=1000)


def show_progress() -> None:
    for name in ("vmi_pipeline", "vmi_relay"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [_Echo(logging.INFO)], False
        logger.setLevel(logging.INFO)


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


class Refused(UsageError):
    """The problems have been printed already. The webhook still gets them."""

    def __init__(self, problems: Problems) -> None:
        super().__init__(
            f"{plural(len(problems.errors), 'error')} in the inputs. No plan was changed."
        )
        self.lines = problems.errors.lines()[0]


def show_or_refuse(problems: Problems, listing: Path | None = None) -> None:
    show_problems(problems, listing)
    if problems.errors:
        raise Refused(problems)

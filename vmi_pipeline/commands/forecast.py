"""`vmi forecast`."""

import datetime as dt
from pathlib import Path

import click

from vmi_pipeline.commands.terminal import show_or_refuse
from vmi_pipeline.errors import UsageError
from vmi_pipeline.ingest.reader import read_files
from vmi_pipeline.report.forecast import accuracy_of, write_backtest, write_forecast
from vmi_pipeline.report.words import plural
from vmi_pipeline.settings import load_settings, settings_folder
from vmi_pipeline.steps.forecasting import own_backtest, own_forecast
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.labels import labels_of
from vmi_pipeline.tables.models import FORECASTING
from vmi_pipeline.validation.inputs import validate_sales
from vmi_pipeline.validation.sales import with_forecast


def forecast(
    inputs: Path, root: Path, today: dt.date | None, first: dt.date | None, weeks: int | None
) -> None:
    if (weeks and not first) or (first and today):
        raise UsageError("Give --today for a forecast, or --backtest and --weeks for a backtest.")
    output = Output.apart_from(root, settings_folder(inputs))
    output.check_format()
    day = first - dt.timedelta(1) if first else today
    read = validate_sales(read_files(inputs, load_settings(inputs).as_of(day), day, FORECASTING))
    if not (first or read.problems.errors):
        read = with_forecast(read, own_forecast(read))
    show_or_refuse(read.problems)
    labels, made = labels_of(read.rows), read.forecast
    tested = made.tables["latest_backtest"] if made else own_backtest(read, weeks or 1)
    del read
    with output.locked():
        if made:
            page = write_forecast(made, labels, output.forecasts, bool(output.periods()))
            days = made.rows["period"].unique().sort()
            units = plural(int(made.rows["quantity"].sum()), "unit")
            click.echo(f"Forecast {units} in {plural(len(days), 'period')}, from {days[0]}.")
        else:
            page = write_backtest(tested, labels, output.forecasts)
    if accuracy := accuracy_of(tested):
        click.echo(f"{'Last week' if made else 'Backtest'}: {accuracy}.")
    click.echo(f"Report:  {page}\nParquet: {page.with_suffix('.parquet')}")

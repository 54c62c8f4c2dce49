"""The tables that a forecast consists of."""

from dataclasses import replace

from vmi_pipeline.tables.columns import Column, Kind, Table
from vmi_pipeline.tables.input_columns import PERIOD, PRODUCT, RETAILER
from vmi_pipeline.tables.output_columns import date, number, or_null, text, whole

_SERIES = (PERIOD, RETAILER, PRODUCT)
_MADE_ON = date("made_on", "The last day whose sales it could use.")
_LOW = "Demand is below it one time in ten."
_HIGH = "Demand is above it one time in ten."

FORECAST = Table(
    "forecast",
    "One product at one store, as the product's own forecast had it.",
    _SERIES,
    (
        whole("quantity", "The forecast, in whole units that keep its running sum."),
        _MADE_ON,
        whole("low", _LOW),
        whole("high", _HIGH),
        Column("overridden", Kind.FLAG, "A row of forecast_overrides applies."),
        number("expected", "The forecast before it is made whole."),
        number("unadjusted", "The same, before any override."),
        number("deviation", "The standard deviation of its error."),
        number("usual", "What it sells on that weekday, at its present level, with no event."),
        whole("periods_seen", "The periods of its own sales that it rests on."),
        or_null(text("method", "The method with most weight. Null with no history.")),
        or_null(text("circumstances", "Its events, a closure, or whose history it borrows.")),
        or_null(text("override_note", "The override's note.")),
        or_null(number("persistence", "The correlation of its errors in two periods.", most=1)),
    ),
    needs_horizon=True,
)
BACKTEST = Table(
    "backtest",
    "One product at one store in one past period, as it would have been forecast.",
    _SERIES,
    (
        _MADE_ON,
        number("quantity", "The forecast, with no override and not made whole."),
        number("low", _LOW),
        number("high", _HIGH),
        number("baseline", "The mean of the same weekday in the four weeks before."),
        or_null(number("sales", "What was sold. Null if the store did not report.")),
    ),
)
# What the last run's forecast leaves in plans.duckdb.
LATEST = {
    table.name: table
    for table in (
        replace(FORECAST, name="latest_forecast", grain="The latest forecast, of all its periods."),
        replace(BACKTEST, name="latest_backtest", grain="A backtest of the last week of sales."),
        Table(
            "latest_sales",
            "What one store sold of one product in one of the last periods that it reported.",
            _SERIES,
            (number("quantity", "Net of returns."),),
        ),
    )
}

"""Every check of the input tables, in order."""

from dataclasses import replace

from vmi_pipeline.ingest.reader import Inputs
from vmi_pipeline.problems import Problems
from vmi_pipeline.tables.inputs import DEFINING
from vmi_pipeline.tables.models import PAPER, STOCK, has_routes
from vmi_pipeline.validation.advice import advise, advise_without_stock
from vmi_pipeline.validation.between_tables import check_rules, check_size
from vmi_pipeline.validation.calendar import check_calendar, check_start, suggest_working_days
from vmi_pipeline.validation.feeds import Sizes, check_feed
from vmi_pipeline.validation.firm_orders import (
    beyond_counted_stock,
    check_firm_orders,
    check_in_one_period,
    check_with_lead_times,
)
from vmi_pipeline.validation.lists import check_lists
from vmi_pipeline.validation.reach import check_reach
from vmi_pipeline.validation.routes import check_routes
from vmi_pipeline.validation.sales import Forecasting, check_sales, own_forecast, with_forecast
from vmi_pipeline.validation.stock import check_stock_inputs
from vmi_pipeline.validation.within_tables import Known, check_table


def validate(
    read: Inputs, published: Sizes | None = None, forecasting: Forecasting = own_forecast
) -> Inputs:
    """The same rows, with what is wrong with them added to the problems of reading them.

    With no demand, they gain a forecast as that table. `published` has the size of the latest
    published periods, from which the first one opens.
    """
    problems = Problems(read.problems.frame)
    known = _check_tables(read, problems)
    measures, check_model = _BY_MODEL[read.settings.declared]
    check_rules(read, known, measures, problems)
    if read.needs_forecast and not problems.errors:
        check_sales(read, problems, is_for_orders=True)
    if read.needs_forecast and not problems.errors:
        read = with_forecast(read, forecasting(read), problems)
    check_start(read, problems)
    if not problems.errors:
        check_size(read.rows, problems)
    check_calendar(read, problems)
    if has_routes(read.rows) and not problems.errors:
        check_routes(read, problems)
    if not problems.errors:
        advise(read, problems)
        if not read.forecast:
            check_feed(read.rows["demand"], published or {}, problems)
        check_model(read, published, problems)
    return replace(read, problems=problems)


def validate_tables(read: Inputs) -> Inputs:
    """Each on its own, for a caller that plans nothing."""
    problems = Problems(read.problems.frame)
    _check_tables(read, problems)
    return replace(read, problems=problems)


def validate_sales(read: Inputs) -> Inputs:
    """For a forecast that is not planned from."""
    read = validate_tables(read)
    if not read.problems.errors:
        check_sales(read, read.problems, is_for_orders=False)
    return read


def _check_tables(read: Inputs, problems: Problems) -> Known:
    rows, in_use = read.rows, read.in_use
    known = {
        name: rows[name][kind].drop_nulls().unique().sort()
        for kind, name in DEFINING.items()
        if name in rows
    }
    for name, frame in rows.items():
        check_table(in_use[name], frame, known, problems)
    return known


def _check_paper(read: Inputs, _: Sizes | None, problems: Problems) -> None:
    check_firm_orders(read, check_in_one_period, Problems(), problems)
    advise_without_stock(read, problems)


def _check_stock(read: Inputs, published: Sizes | None, problems: Problems) -> None:
    check_firm_orders(read, check_with_lead_times, beyond_counted_stock(read, published), problems)
    check_stock_inputs(read.rows, problems)
    check_lists(read, problems)
    suggest_working_days(read, problems)
    check_reach(read, bool(published), problems)


_BY_MODEL = {
    PAPER: ((("retailers", "max_backorder_share", "manufacturer_backorder_cost"),), _check_paper),
    STOCK: ((), _check_stock),
}

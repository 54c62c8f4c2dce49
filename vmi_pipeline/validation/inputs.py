"""Every check of the input tables, in order."""

import contextlib
from dataclasses import replace

from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.ingest.long_sales import unpacked
from vmi_pipeline.problems import Problems
from vmi_pipeline.tables.models import PAPER, STOCK, has_routes
from vmi_pipeline.tables.sql import Connection
from vmi_pipeline.validation.advice import advise, advise_without_stock
from vmi_pipeline.validation.between_tables import check_codes
from vmi_pipeline.validation.calendar import check_calendar, check_start, suggest_working_days
from vmi_pipeline.validation.dairy import check_materials, check_standing_orders
from vmi_pipeline.validation.database import daily_sales, viewing
from vmi_pipeline.validation.feeds import Sizes, check_feed
from vmi_pipeline.validation.firm_orders import (
    beyond_counted_stock,
    check_firm_orders,
    check_in_one_period,
    check_with_lead_times,
)
from vmi_pipeline.validation.lists import check_lists
from vmi_pipeline.validation.measures import check_measures, check_size
from vmi_pipeline.validation.reach import check_reach
from vmi_pipeline.validation.routes import check_routes
from vmi_pipeline.validation.sales import check_sales
from vmi_pipeline.validation.stock import check_stock_inputs
from vmi_pipeline.validation.within_tables import check_table


def validate(read: Inputs, published: Sizes | None = None, db: Connection | None = None) -> Inputs:
    """The same inputs, with what is wrong with them added to the problems of reading them.

    `published` has the size of the latest published periods, from which the first one opens. If
    demand is to be forecast, `validate_demand` must follow that.
    """
    read = validate_tables(read, db)
    check_measures(read.rows, _BY_MODEL[read.settings.declared][0], read.problems)
    if not read.needs_forecast:
        return validate_demand(read, published)
    if not read.problems.errors:
        check_sales(read, read.problems, is_for_orders=True)
    return read


def validate_tables(read: Inputs, db: Connection | None = None) -> Inputs:
    """Each table's schema, and the codes between them. Sound sales are then added up by day.

    `db` has the tables, if they are landed.
    """
    problems, rows = Problems(read.problems.frame), read.rows
    for name, frame in rows.items():
        check_table(read.in_use[name], frame, problems)
    for piece in read.packed_sales:
        check_table(read.in_use["sales"], unpacked(piece), problems)
    with contextlib.nullcontext(db) if db else viewing(rows) as db:
        check_codes(read, db, problems)
        has_sound_sales = "sales" in rows and not problems.errors.where(table="sales")
        if has_sound_sales and rows["sales"].height:
            rows = rows | {"sales": daily_sales(db)}
    return replace(read, rows=rows, problems=problems)


def validate_demand(read: Inputs, published: Sizes | None) -> Inputs:
    """The checks that need the periods and their demand."""
    problems = Problems(read.problems.frame)
    read = replace(read, problems=problems)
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
        _BY_MODEL[read.settings.declared][1](read, published, problems)
    return read


def validate_sales(read: Inputs) -> Inputs:
    """For a forecast that is not planned from."""
    read = validate_tables(read)
    if not read.problems.errors:
        check_sales(read, read.problems, is_for_orders=False)
    return read


def _check_paper(read: Inputs, _: Sizes | None, problems: Problems) -> None:
    check_firm_orders(read, check_in_one_period, Problems(), problems)
    advise_without_stock(read, problems)


def _check_stock(read: Inputs, published: Sizes | None, problems: Problems) -> None:
    check_firm_orders(read, check_with_lead_times, beyond_counted_stock(read, published), problems)
    check_stock_inputs(read.rows, problems)
    check_lists(read, problems)
    check_materials(read, problems)
    check_standing_orders(read, problems)
    suggest_working_days(read, problems)
    check_reach(read, bool(published), problems)


_BY_MODEL = {
    PAPER: ((("retailers", "max_backorder_share", "manufacturer_backorder_cost"),), _check_paper),
    STOCK: ((), _check_stock),
}

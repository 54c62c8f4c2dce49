"""Every check of the input tables, in order."""

from dataclasses import replace

from vmi_pipeline.ingest.problems import Problems
from vmi_pipeline.ingest.reader import Inputs
from vmi_pipeline.tables.inputs import DEFINING
from vmi_pipeline.validation.advice import advise
from vmi_pipeline.validation.between_tables import check_rules
from vmi_pipeline.validation.calendar import check_calendar
from vmi_pipeline.validation.feeds import Sizes, check_feed
from vmi_pipeline.validation.firm_orders import check_firm_orders
from vmi_pipeline.validation.reach import check_reach
from vmi_pipeline.validation.stock import check_stock_inputs
from vmi_pipeline.validation.within_tables import check_table


def validate(read: Inputs, published: Sizes | None = None) -> Inputs:
    """The same rows, with what is wrong with them added to the problems of reading them.

    `published` has the size of the latest published periods, from which the first one opens.
    """
    rows, problems = read.rows, Problems(read.problems.frame)
    known = {
        name: rows[name][kind].drop_nulls().unique().sort()
        for kind, name in DEFINING.items()
        if name in rows
    }
    for name, frame in rows.items():
        check_table(read.declared[name], frame, known, problems)
    check_rules(read, known, problems)
    check_calendar(read, problems)
    if not problems.errors:
        check_firm_orders(read, published, problems)
        advise(read, problems)
        check_feed(rows["demand"], published or {}, problems)
        if read.horizon:
            check_stock_inputs(rows, problems)
            check_reach(read, bool(published), problems)
    return replace(read, problems=problems)

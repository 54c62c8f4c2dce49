"""Every check of the input tables, in order."""

from vmi_pipeline.ingest.problems import Problems
from vmi_pipeline.ingest.reader import Inputs
from vmi_pipeline.tables.inputs import DEFINING, INPUTS
from vmi_pipeline.validation.advice import advise
from vmi_pipeline.validation.between_tables import check_rules
from vmi_pipeline.validation.firm_orders import check_firm_orders
from vmi_pipeline.validation.within_tables import check_table


def validate(read: Inputs) -> Inputs:
    """The same rows, with what is wrong with them added to the problems of reading them."""
    rows, problems = read.rows, Problems(read.problems.frame)
    known = {
        name: rows[name][kind].drop_nulls().unique().sort()
        for kind, name in DEFINING.items()
        if name in rows
    }
    for name, frame in rows.items():
        check_table(INPUTS[name], frame, known, problems)
    check_rules(rows, known, problems)
    if not problems.errors:
        check_firm_orders(rows, problems)
        advise(rows, problems)
    return Inputs(rows, problems)

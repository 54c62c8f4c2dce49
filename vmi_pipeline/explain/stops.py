"""Why a line of a published plan was stopped."""

from typing import Any

import polars as pl

from vmi_pipeline.model.inputs.lots import DESTROY
from vmi_pipeline.model.inputs.period import PeriodInputs, table_of
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import ENDS
from vmi_pipeline.tables.terms import LINE


def stop_reasons(lines: pl.DataFrame, inputs: PeriodInputs, published: Tables) -> pl.DataFrame:
    """The lines, which have their `quantity` and `previous_quantity`, each with its `reason`."""
    closed = set(inputs["closures"].select("date", "site_type", "site").rows())
    holds = pl.concat(rows for entry, rows in inputs.tables.items() if table_of(entry) == "holds")
    lots = published["order_lots"].group_by(LINE).agg("batch")
    rows = lines.join(
        published["order_plan"].select(*LINE, "arrival"), LINE, "left", maintain_order="left"
    )
    rows = rows.join(lots, LINE, "left", maintain_order="left")

    def why(line: dict[str, Any]) -> str:
        if line["quantity"] > line["previous_quantity"]:
            return "More of it can be sent again."
        sender, receiver = ENDS[line["echelon"]]
        ends = (
            (inputs.period, sender, line["supplier"]),
            (line["arrival"], receiver, line["customer"]),
        )
        for day, _, site in (end for end in ends if end in closed):
            return f"{site} is closed on {day} (closures)."
        rest = " Other lots take its place." * (line["quantity"] == line["previous_quantity"])
        for hold in holds.filter(product=line["product"]).to_dicts():
            if hold["batch"] is None or {hold["batch"], None} & set(line["batch"] or [None]):
                return f"{_held(hold)} (holds).{rest}"
        what = "the lot" if rest else "enough"
        return f"By the book, {line['supplier']} no longer has {what} of {line['product']}.{rest}"

    return lines.with_columns(reason=pl.Series(map(why, rows.to_dicts()), dtype=pl.String))


def _held(hold: dict[str, Any]) -> str:
    state = "recalled" if hold["action"] == DESTROY else "on hold"
    goods = f"Batch {hold['batch']} of {hold['product']}" if hold["batch"] else hold["product"]
    dates = " with some dates" * bool(hold["first_use_by"] or hold["last_use_by"])
    return f"{goods}{dates} is {state} from {hold['date']}"

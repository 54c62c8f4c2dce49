"""A decision in a planner's words."""

from vmi_pipeline.decisions.log import Decision
from vmi_pipeline.tables import decisions as actions
from vmi_pipeline.tables.entries import rows_of

_SAID = {
    actions.APPROVED: "Revision {revision} of {period} is approved.",
    actions.REOPENED: "{period} is reopened: {reason}",
    actions.EDITED: "The orders of {period} are edited, from {source_file}.",
    actions.CLEARED: "The edits of {period} are dropped.",
    actions.CHANGED: "{customer} gets {quantity:,} of {product} from {supplier}, not "
    "{previous_quantity:,}, in the orders of {period}.",
    actions.UNDONE: "A decision about {period} is undone.",
    actions.REPLANNED: "A new plan is asked for.",
    actions.TRIED: "A what-if changes {reason}.",
}
_ENTERED = {
    "demand": "{retailer} wants {quantity} of {product} on {period}",
    "forecast_overrides": "The forecast of {product} at {retailer} is {override}, {days}",
    "events": "{event} multiplies sales by {factor}, {days}",
    "opening_stock": "{warehouse} has {quantity} of {product}{lot} on {period}",
    "opening_retailer_stock": "{retailer} has {quantity} of {product}{lot} on {period}",
    "receipts": "{customer} got {quantity} of {product} from {supplier} on {date}",
    "write_offs": "{site} writes off {quantity} of {product} on {date}",
    "holds": "{product}{lot} is {held} from {date}",
    "closures": "{site} is closed {days}",
    "downtime": "{warehouse} has {vehicles} {vehicle_type} off the road, {days}",
}


def in_words(row: Decision) -> str:
    if row["action"] != actions.ENTERED:
        return _SAID[row["action"]].format(**row)
    rows = rows_of(row["input_table"], row["input_rows"])
    values = {
        name: f"{own:g}" if isinstance(own, float) else own
        for name, own in rows.row(0, named=True).items()
        if own is not None
    }
    first = values.get("date") or values["period"]
    last = (
        values.get("last_date") or values.get("last_period") or rows.row(-1, named=True).get("date")
    )
    marks = {
        "batch": "batch",
        "use_by": "use by",
        "first_use_by": "use by from",
        "last_use_by": "use by up to",
    }
    lot = ", ".join(f"{word} {values[name]}" for name, word in marks.items() if name in values)
    words = {
        "product": "every product",
        "retailer": "every store",
        "vehicles": 1,
        "days": f"from {first} to {last}" if last and last != first else f"on {first}",
        "lot": f" ({lot})" if lot else "",
        "held": "recalled" if values.get("action") == "destroy" else "on hold",
        "override": values.get("quantity") or f"multiplied by {values.get('factor')}",
    }
    note = f": {values['note']}" if "note" in values else "."
    return _ENTERED[row["input_table"]].format(**words | values) + note

"""What a planner can enter, in a planner's words, and the input table that each goes to."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class EntryKind:
    title: str
    table: str
    fields: dict[str, str]  # by column, its label
    note: str
    required: tuple[str, ...] = ()  # beyond those that the table requires
    fixed: dict[str, str] = field(default_factory=dict)


_DAYS = {"date": "First day", "last_date": "Last day"}
_LOT = {"quantity": "Units", "use_by": "Use by", "batch": "Batch"}
_COUNT = "What was there as that day began. For goods with several dates, enter one count for each."
_RECEIPT = (
    "What really came of this product. The delivery's other products count as they were sent."
)
_HELD = {
    "product": "Product",
    "batch": "Batch",
    "first_use_by": "Use by, from",
    "last_use_by": "Use by, to",
    "date": "From",
    "note": "Why",
}


def _count(kind: str, noun: str, table: str) -> EntryKind:
    fields = {kind: noun.capitalize(), "product": "Product", "period": "Day", **_LOT}
    return EntryKind(f"Enter a count at a {noun}", table, fields, _COUNT)


def _delivery(echelon: str, sender: str, receiver: str) -> EntryKind:
    fields = {"supplier": sender.capitalize(), "customer": receiver.capitalize()}
    fields |= {"product": "Product", "date": "Day", "quantity": "Units that came"}
    title = f"Enter a short delivery to a {receiver}"
    return EntryKind(title, "receipts", fields, _RECEIPT, fixed={"echelon": echelon})


def _write_off(kind: str, noun: str) -> EntryKind:
    fields = {"site": noun.capitalize(), "product": "Product", "date": "Day", "quantity": "Units"}
    note = "Goods that were broken, stolen or thrown away. Several entries add up."
    return EntryKind(
        f"Write off goods at a {noun}", "write_offs", fields, note, fixed={"site_type": kind}
    )


def _closure(kind: str, noun: str) -> EntryKind:
    note = "It neither sends nor receives on those days. Orders that cannot go are stopped."
    fields = {"site": noun.capitalize(), **_DAYS}
    return EntryKind(f"Close a {noun}", "closures", fields, note, fixed={"site_type": kind})


KINDS = {
    "override": EntryKind(
        "Override the forecast",
        "forecast_overrides",
        {
            "retailer": "Store",
            "product": "Product",
            "period": "First day",
            "last_period": "Last day",
            "quantity": "Units a day",
            "factor": "Or times",
            "note": "Why",
        },
        "Give the units or a factor. A blank store or product is all of them.",
    ),
    "demand": EntryKind(
        "Correct the demand",
        "demand",
        {"retailer": "Store", "product": "Product", "period": "Day", "quantity": "Units"},
        "It takes the place of the figure in your own forecast.",
    ),
    "event": EntryKind(
        "Give an event's factor",
        "events",
        {
            "event": "Event",
            "factor": "Sales are times",
            **_DAYS,
            "retailer": "Store",
            "product": "Product",
        },
        "An event that the files have from the first day on keeps its own days, stores and "
        "products. Any other is new, and a blank store or product is all of them.",
        required=("factor",),
    ),
    "store-count": _count("retailer", "store", "opening_retailer_stock"),
    "warehouse-count": _count("warehouse", "warehouse", "opening_stock"),
    "store-delivery": _delivery("outbound", "warehouse", "store"),
    "warehouse-delivery": _delivery("inbound", "plant", "warehouse"),
    "store-write-off": _write_off("retailer", "store"),
    "warehouse-write-off": _write_off("warehouse", "warehouse"),
    "hold": EntryKind(
        "Hold a batch",
        "holds",
        _HELD | {"released": "Released on"},
        "It is neither shipped nor sold. With no batch and no dates, that is all of the product.",
        fixed={"action": "hold"},
    ),
    "recall": EntryKind(
        "Recall a batch",
        "holds",
        _HELD,
        "It is destroyed wherever it is. With no batch and no dates, that is all of the product.",
        fixed={"action": "destroy"},
    ),
    "store-closure": _closure("retailer", "store"),
    "warehouse-closure": _closure("warehouse", "warehouse"),
    "plant-closure": _closure("manufacturer", "plant"),
    "downtime": EntryKind(
        "Take a vehicle off the road",
        "downtime",
        {"warehouse": "Warehouse", "vehicle_type": "Vehicle", **_DAYS, "vehicles": "How many"},
        "An approved day keeps its routes until it is reopened and planned again.",
    ),
}

"""Firm orders that break a rule whatever else is planned."""

import polars as pl

from vmi_pipeline.ingest.problems import ORIGIN, WARNING, Problems
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import ENDS, INPUTS
from vmi_pipeline.tables.terms import SLACK

_QUANTITY = pl.col("quantity")
_DESCRIPTION = pl.format("{} of {} from {} to {}", "quantity", "product", "supplier", "customer")


def check_firm_orders(tables: Tables, problems: Problems) -> None:
    firm = tables["firm_orders"]
    planned = pl.col("period").is_in(tables["demand"]["period"].unique().implode())
    for name in ("firm_orders", "opening_stock", "opening_backlog"):
        cause = "is not a period in demand, so this row has no effect"
        problems.add_rows(name, tables[name].filter(~planned), "period", cause, severity=WARNING)
    for (period,), orders in firm.filter(planned, _QUANTITY > 0).group_by(
        "period", maintain_order=True
    ):
        rows = {
            name: table.in_force(tables[name], period)
            for name, table in INPUTS.items()
            if not table.dated
        }
        for echelon, (supplier, customer) in ENDS.items():
            own = orders.filter(echelon=echelon).with_columns(
                pl.col("supplier").alias(supplier), pl.col("customer").alias(customer)
            )
            own = _on_existing_lanes(own, echelon, rows, problems)
            _check_limits(own, echelon, rows, problems)


def refuse(orders: pl.DataFrame, rule: str, detail: str | pl.Expr, problems: Problems) -> None:
    blank = [pl.lit(None, kind).alias(name) for name, kind in ORIGIN.items() if name not in orders]
    orders = orders.with_columns(*blank)
    problems.add_rows(
        "firm_orders", orders, None, f"is a firm order that {rule}", detail, value=_DESCRIPTION
    )


def _on_existing_lanes(
    orders: pl.DataFrame, echelon: str, rows: Tables, problems: Problems
) -> pl.DataFrame:
    needs = {
        f"{echelon}_lanes": "has no lane",
        "warehouse_products": "the warehouse does not stock",
    }
    if echelon == "inbound":
        needs["manufacturer_products"] = "the plant does not make"
    for name, rule in needs.items():
        keys = INPUTS[name].identifiers
        refuse(
            orders.join(rows[name], keys, "anti"),
            rule,
            f"Add the row to {name}, or drop the order.",
            problems,
        )
        orders = orders.join(rows[name], keys, "semi")
    return orders


def _check_limits(orders: pl.DataFrame, echelon: str, rows: Tables, problems: Problems) -> None:
    supplier = ENDS[echelon][0]
    orders = orders.join(rows["products"], "product").join(rows[f"{supplier}s"], supplier)
    load = (_QUANTITY * pl.col("weight_kg")).sum().over("supplier", "customer")
    vehicles = ((load - SLACK) / pl.col("vehicle_capacity_kg")).ceil() / pl.len().over(
        "supplier", "customer"
    )
    uses = [("vehicles", vehicles, ["supplier"])]
    if echelon == "inbound":
        orders = orders.join(rows["manufacturer_products"], ["manufacturer", "product"])
        orders = orders.join(
            rows["warehouses"].select("warehouse", "storage_m3", "budget"), "warehouse"
        )
        uses += [
            ("max_production_qty", _QUANTITY, ["supplier", "product"]),
            ("available_minutes", _QUANTITY * pl.col("production_minutes"), ["supplier"]),
            ("budget", _QUANTITY * pl.col("unit_cost"), ["customer"]),
            ("storage_m3", _QUANTITY * pl.col("volume_m3"), ["customer"]),
        ]
    for limit, use, keys in uses:
        used = orders.with_columns(use=use).with_columns(pl.col("use").sum().over(keys))
        detail = pl.format(
            "Firm orders need {} at {}, and the limit is {}.",
            pl.col("use").cast(pl.Float64).round(3),
            keys[0],
            limit,
        )
        refuse(
            used.filter(pl.col("use") > pl.col(limit) + SLACK), f"breaks {limit}", detail, problems
        )

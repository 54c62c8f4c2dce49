"""Firm orders that break a rule whatever else is planned."""

import datetime as dt
from collections.abc import Callable

import polars as pl

from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.model.inputs.endings import ended, without
from vmi_pipeline.model.inputs.working_days import in_calendar_days
from vmi_pipeline.problems import ERROR, ORIGIN, WARNING, Problems
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import ENDS, INPUTS, OPENING
from vmi_pipeline.tables.models import has_routes
from vmi_pipeline.tables.terms import SLACK
from vmi_pipeline.validation.feeds import Sizes

_QUANTITY = pl.col("quantity")
DESCRIPTION = pl.format("{} of {} from {} to {}", "quantity", "product", "supplier", "customer")


Use = tuple[str, pl.Expr, list[str]]  # a limit, what an order uses of it, and whose it is
# Takes one period's firm orders on one echelon, the tables in force then, and all the tables.
OrderCheck = Callable[[pl.DataFrame, str, Tables, Tables, Problems], None]


def check_firm_orders(read: Inputs, check: OrderCheck, found: Problems, problems: Problems) -> None:
    """`check` is the model's own, and `found` has the impossible orders that are known already."""
    tables = read.rows
    firm = tables["firm_orders"]
    planned = pl.col("period").is_in(read.periods.implode())
    for name in (name for name in ("firm_orders", *OPENING) if name in tables):
        # The book takes up a count of any earlier date.
        has_book = name != "firm_orders" and "open_orders" in tables
        idle = tables[name].filter(pl.col("period") > read.periods[-1] if has_book else ~planned)
        cause = "is not a period in demand, so this row has no effect"
        problems.add_rows(name, idle, "period", cause, severity=WARNING)
    _check_periods(read, firm.filter(planned, _QUANTITY > 0), check, found)
    if read.settings.impossible_firm_orders == "reduce":
        fix = pl.format("{} It will be cut to what can be sent.", "fix")
        found = Problems(found.frame.with_columns(severity=pl.lit(WARNING), fix=fix))
    problems.extend(with_advice(found))


def with_advice(problems: Problems) -> Problems:
    advice = pl.format('{} To have it cut instead, set impossible_firm_orders = "reduce".', "fix")
    fix = pl.when(severity=ERROR).then(advice).otherwise("fix")
    return Problems(problems.frame.with_columns(fix=fix))


def _check_periods(read: Inputs, firm: pl.DataFrame, check: OrderCheck, problems: Problems) -> None:
    tables = read.rows
    for (period,), orders in firm.group_by("period", maintain_order=True):
        rows = {
            name: table.in_force(tables[name], period)
            for name, table in read.declared.items()
            if table.versioned
        }
        gone = ended(tables, period)
        rows = {name: without(own, gone) for name, own in rows.items()}
        for side, (sender, _) in (
            ENDS.items() if read.settings.counts_working_days and "closures" in tables else ()
        ):
            rows[f"{side}_lanes"] = in_calendar_days(
                rows[f"{side}_lanes"], sender, period, read.periods.to_list(), tables["closures"]
            )
        check_orders(orders, rows, tables, check, problems)


def check_orders(
    orders: pl.DataFrame, rows: Tables, tables: Tables, check: OrderCheck, problems: Problems
) -> None:
    """Of one period. `rows` are the tables in force then."""
    for echelon, (supplier, customer) in ENDS.items():
        own = orders.filter(echelon=echelon).with_columns(
            pl.col("supplier").alias(supplier), pl.col("customer").alias(customer)
        )
        check(_on_existing_lanes(own, echelon, rows, problems), echelon, rows, tables, problems)


def check_in_one_period(
    orders: pl.DataFrame, echelon: str, rows: Tables, _: Tables, problems: Problems
) -> None:
    storage: Use = "storage_m3", _QUANTITY * pl.col("volume_m3"), ["customer"]
    _check_limits(orders, echelon, rows, [storage], problems)


def check_with_lead_times(
    orders: pl.DataFrame, echelon: str, rows: Tables, tables: Tables, problems: Problems
) -> None:
    """Orders that are sent together need not arrive together, so storage is left to the solve."""
    _check_limits(orders, echelon, rows, [], problems)
    _check_cases_and_days(orders, echelon, rows, tables["closures"], problems)


def refuse(orders: pl.DataFrame, rule: str, detail: str | pl.Expr, problems: Problems) -> None:
    blank = [pl.lit(None, kind).alias(name) for name, kind in ORIGIN.items() if name not in orders]
    orders = orders.with_columns(*blank)
    problems.add_rows(
        "firm_orders", orders, None, f"is a firm order that {rule}", detail, value=DESCRIPTION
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


def _check_limits(
    orders: pl.DataFrame, echelon: str, rows: Tables, more_inbound: list[Use], problems: Problems
) -> None:
    supplier = ENDS[echelon][0]
    orders = orders.join(rows["products"], "product").join(rows[f"{supplier}s"], supplier)
    load = (_QUANTITY * pl.col("weight_kg")).sum().over("supplier", "customer")
    vehicles = ((load - SLACK) / pl.col("vehicle_capacity_kg")).ceil() / pl.len().over(
        "supplier", "customer"
    )
    if echelon == "outbound" and has_routes(rows):
        # Whether routes can carry them is left to the search.
        vehicles *= ~pl.col("supplier").is_in(rows["vehicle_types"]["warehouse"].implode())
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
        ]
        uses += more_inbound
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


def _check_cases_and_days(
    orders: pl.DataFrame, echelon: str, rows: Tables, closures: pl.DataFrame, problems: Problems
) -> None:
    sender, receiver = ends = ENDS[echelon]
    orders = orders.join(rows["products"], "product").join(rows[f"{echelon}_lanes"], ends)
    multiple = pl.col("case_pack")
    if echelon == "inbound":
        orders = orders.join(rows["manufacturer_products"], ["manufacturer", "product"])
        multiple = pl.coalesce("order_multiple", multiple)
    detail = pl.format("Orders there are multiples of {}.", multiple)
    refuse(orders.filter(_QUANTITY % multiple != 0), "is not in whole cases", detail, problems)

    orders = orders.with_columns(
        arrival=pl.col("period") + pl.duration(days=pl.col("lead_time_days").fill_null(0))
    )
    weekday = pl.col("arrival").dt.strftime("%a")
    detail = pl.format(
        "It would arrive on {} {}; the lane delivers on {}.", weekday, "arrival", "delivery_days"
    )
    refuse(
        orders.filter(~pl.col("delivery_days").str.contains(weekday, literal=True)),
        "misses the delivery days",
        detail,
        problems,
    )
    for kind, day in ((sender, "period"), (receiver, "arrival")):
        closed = orders.join(
            closures.filter(site_type=kind),
            left_on=[kind, day],
            right_on=["site", "date"],
            how="semi",
        )
        refuse(closed, "falls on a closure", pl.format("{} is closed on {}.", kind, day), problems)


def beyond_counted_stock(read: Inputs, published: Sizes | None) -> Problems:
    """Until a plant's first order can arrive, a warehouse has only its count and open orders.

    A `published` plan may have more on its way. None means that no output folder was named.
    """
    tables, keys, problems = read.rows, ["supplier", "product"], Problems()
    planned = pl.col("period").is_in(read.periods.implode())
    orders = tables["firm_orders"].filter(planned, _QUANTITY > 0, echelon="outbound")
    if published or orders.is_empty():
        return problems
    doubt = " If a published plan has more on its way, validate with --output." * (
        published is None
    )
    soonest = (
        tables["inbound_lanes"]
        .join(tables["manufacturer_products"], "manufacturer")
        .group_by(supplier="warehouse", product="product")
        .agg(first=read.periods[0] + pl.duration(days=pl.col("lead_time_days").fill_null(0).min()))
    )
    counts = (
        tables["opening_stock"]
        .filter(planned)
        .group_by(supplier="warehouse", product="product", counted_on="period")
        .agg(held=_QUANTITY.sum())
    )
    coming = tables["open_orders"].filter(echelon="inbound")
    days = (
        orders.select("period", *keys)
        .unique()
        .join(soonest, keys, "left")
        .filter(pl.col("period") < pl.col("first").fill_null(dt.date.max))
        .join(counts, keys)
        .filter(pl.col("counted_on") <= pl.col("period"))
        .sort("counted_on")
        .unique(["period", *keys], keep="last")
    )

    def total(rows: pl.DataFrame, site: str, day: str, since: pl.Expr) -> pl.DataFrame:
        own = rows.select("product", "quantity", supplier=site, day=day)
        within = days.join(own, keys).filter(pl.col("day").is_between(since, "period"))
        return within.group_by("period", *keys).agg(_QUANTITY.sum().alias(site + "_units"))

    days = days.join(total(orders, "supplier", "period", pl.col("counted_on")), ["period", *keys])
    days = days.join(
        total(coming, "customer", "arrival", pl.lit(dt.date.min)), ["period", *keys], "left"
    )
    has = pl.col("held") + pl.col("customer_units").fill_null(0)
    detail = pl.format(
        "{} has {} of {} by {}, and firm orders take {}. {}" + doubt,
        "supplier",
        has,
        "product",
        "period",
        "supplier_units",
        pl.format("No order from a plant can arrive before {}.", "first").fill_null(
            "No plant can supply it."
        ),
    )
    lacking = orders.join(days.filter(pl.col("supplier_units") > has), ["period", *keys])
    refuse(lacking, "exceeds the warehouse's stock", detail, problems)
    return problems

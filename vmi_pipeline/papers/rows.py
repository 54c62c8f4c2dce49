"""The rows of each kind of paper, from a published period."""

import datetime as dt

import polars as pl

from vmi_pipeline.model.inputs.lots import LOT, shared_out
from vmi_pipeline.model.inputs.period import digest
from vmi_pipeline.papers.direct_lanes import CAPACITY, VEHICLE, vehicle_loads
from vmi_pipeline.papers.revisions import last_exported, revised_lines, revised_routes
from vmi_pipeline.papers.routes import DRIVING, STOP, stop_loads, stops_in, with_calls
from vmi_pipeline.store.loading import period_database
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.paper_names import tag
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.terms import LANE, LINE

_HEAD = ["number", "revision", "period", "arrival", *LANE]
_GOODS = ["product", "cases", "case_pack", "quantity"]
_POSSIBLE = """
    select period, 'inbound' as echelon, manufacturer as supplier, warehouse as customer, product
    from inbound_lanes join manufacturer_products using (period, manufacturer)
    join warehouse_products using (period, warehouse, product)
    union all select period, 'outbound', warehouse, retailer, product
    from outbound_lanes join warehouse_products using (period, warehouse)
"""


_LOTS = """
    select echelon, supplier, customer, product, use_by, batch, sum(quantity)::bigint as quantity
    from order_lots semi join (from order_lots where use_by is not null or batch is not null)
        using (echelon, supplier, customer, product)
    where echelon = 'outbound' group by all order by all
"""


def paper_rows(output: Output, period: dt.date, zero_lines: bool) -> Tables:
    """`orders` has every line, `stops` every stop, `routes` their revisions, and the others a
    kind of paper each."""
    with period_database(output, period) as db:
        live = _with_cases(db.sql("from order_lines order by all"))
        loads, stops = vehicle_loads(db, live), stops_in(db)
        on_routes = stop_loads(db, stops, live)
        lots = db.sql(_LOTS)
        possible = db.sql(_POSSIBLE + " limit 0" * (not zero_lines))
    live = _with_lots(live, lots).join(_carriage(loads, on_routes), LINE, "left")
    live = live.with_columns(pl.col("lots", "carriage").fill_null(""))
    lines = _numbered(revised_lines(live, last_exported(output, period)), period)
    numbers = lines.select(*LINE, "number", "revision", "list_revision")
    loads, on_routes = (
        own.join(numbers, LINE, maintain_order="left") for own in (loads, on_routes)
    )
    routes = revised_routes(output, period, _contents(on_routes, lots))
    on_routes = on_routes.update(routes.select("route", "list_revision"), "route")
    live = lines.filter(pl.col("quantity") > 0)
    unordered = possible.join(lines, LINE, "anti").with_columns(
        arrival="period", quantity=pl.lit(0, pl.Int64)
    )
    changes = ["previous_quantity", "status", "firm"]
    rows = {
        "stops": stops,
        "routes": routes,
        "orders": pl.concat([lines, unordered], how="diagonal").sort(LINE),
        "purchase_orders": lines.filter(echelon="inbound").select(
            *_HEAD, *_GOODS, "unit_cost", "amount", "load_kg", *changes
        ),
        "pick_lists": live.filter(echelon="outbound")
        .sort("supplier", "product", "customer")
        .select(*_HEAD, *_GOODS, "load_kg", "list_revision"),
        "load_lists": loads.select(*_HEAD, *VEHICLE, *_GOODS, "load_kg", "load_m3", *CAPACITY),
        "delivery_notes": lines.filter(echelon="outbound").select(
            *_HEAD, *_GOODS, "load_kg", *changes
        ),
    }
    rows |= _by_route(rows, on_routes) if stops.height else {}
    if lots.height:
        rows |= {name: _with_lots(rows[name], lots) for name in ("pick_lists", "delivery_notes")}
    return rows


def _with_lots(rows: pl.DataFrame, lots: pl.DataFrame) -> pl.DataFrame:
    """With the dates and batches of each row, in words. An order may be split over several rows."""
    rows = rows.with_row_index("at")
    parts = shared_out(
        lots.select(*LINE, *LOT, "quantity"),
        rows.join(lots, LINE, "semi").select("at", *LINE, "quantity"),
        LINE,
    )
    said = pl.concat_str(
        "quantity",
        pl.format("use by {}", "use_by"),
        pl.format("batch {}", "batch"),
        separator=" ",
        ignore_nulls=True,
    )
    parts = parts.sort("at", *LOT, nulls_last=True).group_by("at").agg(lots=said.str.join("; "))
    return rows.join(parts, "at", "left", maintain_order="left").drop("at")


def _by_route(rows: Tables, loads: pl.DataFrame) -> Tables:
    """The papers that differ on routes. What is unloaded last is loaded first."""
    goods = [*_GOODS, "load_kg"]
    picks = loads.sort("route", "product", "stop").select(*_HEAD, *STOP, *goods, "list_revision")
    loading = loads.sort(*STOP, "product", descending=[False, True, False]).select(
        *_HEAD,
        *STOP,
        "vehicle_type",
        "departure",
        *goods,
        "load_m3",
        "capacity_kg",
        "capacity_m3",
        "list_revision",
    )
    return {
        "pick_lists": pl.concat(
            [rows["pick_lists"].join(loads, LANE, "anti", maintain_order="left"), picks],
            how="diagonal",
        ),
        "load_lists": pl.concat([rows["load_lists"], loading], how="diagonal"),
        "driver_sheets": loads.select(*_HEAD, *STOP, *DRIVING, *goods, "list_revision"),
        "delivery_notes": with_calls(rows["delivery_notes"], rows["stops"]),
    }


def _carriage(loads: pl.DataFrame, on_routes: pl.DataFrame) -> pl.DataFrame:
    """By line, its vehicles and times as its order's papers give them."""
    parts = (
        loads.select(*LINE, carriage=pl.format("{} on {} of {}", "quantity", *VEHICLE)),
        on_routes.select(
            *LINE,
            carriage=pl.format(
                "{} on {} {} at {}", "quantity", "vehicle_type", "route", "unloading"
            ),
        ),
    )
    return pl.concat(parts).group_by(LINE).agg(pl.col("carriage").sort().str.join("; "))


def _contents(on_routes: pl.DataFrame, lots: pl.DataFrame) -> pl.DataFrame:
    """By route, a hash of all that its pick list, load list and driver's sheet say."""
    shown = _with_lots(on_routes, lots).select(*STOP, *LINE, *DRIVING, *_GOODS[1:], "lots")
    rows = [
        (route, digest(own)) for (route,), own in shown.partition_by("route", as_dict=True).items()
    ]
    return pl.DataFrame(rows, {"route": pl.String, "content": pl.String}, orient="row")


def _with_cases(lines: pl.DataFrame) -> pl.DataFrame:
    return lines.with_columns(
        pl.col("amount", "load_kg").round(6),
        cases=pl.col("quantity") // pl.col("case_pack"),
        unit_kg=pl.col("load_kg") / pl.col("quantity"),
        unit_m3=pl.col("load_m3") / pl.col("quantity"),
    )


def _numbered(lines: pl.DataFrame, period: dt.date) -> pl.DataFrame:
    orders = lines.select(LANE).unique()
    numbers = [
        f"{'PO' if lane[0] == 'inbound' else 'DN'}-{period:%y%m%d}-{tag(*lane)}"
        for lane in orders.rows()
    ]
    lines = lines.join(orders.with_columns(number=pl.Series(numbers, dtype=pl.String)), LANE)
    return lines.with_columns(pl.col("cases").fill_null(0), period=pl.lit(period)).sort(LINE)

"""The rules that a planner's edits break, each reported at the rows that were changed."""

import polars as pl

from vmi_pipeline.model.inputs.position import RECEIVER
from vmi_pipeline.problems import ERROR, ROW, WARNING, Problems
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import ENDS
from vmi_pipeline.tables.terms import LANE, LINE, SLACK
from vmi_pipeline.validation.firm_orders import DESCRIPTION, check_orders, check_with_lead_times

_UNITS = pl.col("quantity")
_ROSE = pl.col("previous_quantity") < _UNITS


def check_edits(
    changes: pl.DataFrame, edited: Tables, published: Tables, rows: Tables, course: pl.DataFrame
) -> Problems:
    """`rows` are the inputs in force, and `course` is the edited plan's `stock_projection`.

    An error holds whatever else is planned. A replan may get round a warning.
    """
    alone, together = Problems(), Problems()
    check_orders(changes.filter(_UNITS > 0), rows, rows, check_with_lead_times, alone)
    unchanged = edited["order_plan"].join(changes, LINE, "anti")
    check_orders(
        pl.concat([changes.filter(_UNITS > 0), unchanged], how="diagonal"),
        rows,
        rows,
        check_with_lead_times,
        together,
    )
    risen = changes.filter(_ROSE)[ROW].drop_nulls().implode()
    softer = together.frame.filter(pl.col("row").is_in(risen)).join(
        alone.frame, ["row", "cause"], "anti"
    )
    found = pl.concat([alone.frame, softer.with_columns(severity=pl.lit(WARNING))])
    problems = Problems(
        found.with_columns(
            pl.col("cause").str.replace("a firm order", "an order"),
            pl.col("fix").str.replace("Firm orders", "The orders"),
        )
    )

    def report(
        lines: pl.DataFrame, cause: str, fix: pl.Expr | str, severity: str = WARNING
    ) -> None:
        problems.add_rows(
            "firm_orders", lines, None, cause, fix, value=DESCRIPTION, severity=severity
        )

    for lines, cause, fix in (
        *_vehicles(changes, edited, published, rows),
        *_minimums(changes, edited, rows),
    ):
        report(lines, cause, fix)
    at_sites = changes.with_columns(site_type=RECEIVER, site="customer")
    most = rows["retailer_products"].select("product", "max_stock", site="retailer")
    over = (
        course.filter(site_type="retailer")
        .join(most, ["site", "product"])
        .filter(pl.col("closing") > pl.col("max_stock"))
    )
    over = at_sites.filter(_ROSE).join(
        over.sort("date").unique(["site", "product"], keep="first"),
        ["site_type", "site", "product"],
    )
    fix = pl.format(
        "{} would close {} with {}, and holds at most {}.", "site", "date", "closing", "max_stock"
    )
    # No other order can lower what the first arrival leaves on the shelf.
    is_certain = pl.col("closing") - pl.col("opening") > pl.col("max_stock")
    report(over.filter(is_certain), "breaks the shelf limit, max_stock", fix, ERROR)
    report(over.filter(~is_certain), "breaks the shelf limit, max_stock", fix)
    depots = course.filter(site_type="warehouse")
    lacking = changes.filter(_ROSE, echelon="outbound").join(
        depots.filter(pl.col("short") > 0),
        left_on=["period", "supplier", "product"],
        right_on=["date", "site", "product"],
    )
    report(
        lacking,
        "is more than the warehouse has",
        pl.format("{} would lack {}.", "supplier", "short"),
    )
    volume = (
        depots.join(rows["products"], "product")
        .group_by("date", "site")
        .agg(m3=(pl.col("on_hand") * pl.col("volume_m3")).sum())
    )
    full = volume.join(rows["warehouses"], left_on="site", right_on="warehouse").filter(
        pl.col("m3") > pl.col("storage_m3") + SLACK
    )
    full = at_sites.filter(_ROSE, echelon="inbound").join(
        full.sort("date").unique("site", keep="first"), "site"
    )
    report(
        full,
        "breaks storage_m3",
        pl.format(
            "{} would hold {} m³ on {}, and has room for {}.",
            "site",
            pl.col("m3").round(2),
            "date",
            "storage_m3",
        ),
    )
    return problems


Found = list[tuple[pl.DataFrame, str, pl.Expr]]


def _loads(lines: pl.DataFrame, keys: list[str], rows: Tables) -> pl.DataFrame:
    return (
        lines.join(rows["products"], "product")
        .group_by(keys)
        .agg(kg=(_UNITS * pl.col("weight_kg")).sum(), m3=(_UNITS * pl.col("volume_m3")).sum())
    )


def _suppliers(rows: Tables) -> pl.DataFrame:
    names = ("vehicle_capacity_kg", "vehicle_capacity_m3", "min_order_qty")
    return pl.concat(
        rows[f"{kind}s"].select(*names, supplier=kind, echelon=pl.lit(name))
        for name, (kind, _) in ENDS.items()
    )


def _vehicles(changes: pl.DataFrame, edited: Tables, published: Tables, rows: Tables) -> Found:
    risen, vehicles = changes.filter(_ROSE), pl.col("vehicles")
    direct = (
        _loads(edited["order_plan"], LANE, rows)
        .join(published["fleet_plan"], LANE)
        .join(_suppliers(rows), ["echelon", "supplier"])
    )
    direct = direct.with_columns(
        capacity_kg=vehicles * pl.col("vehicle_capacity_kg"),
        capacity_m3=vehicles * pl.col("vehicle_capacity_m3"),
        carrier=pl.when(vehicles > 1)
        .then(pl.format("The lane's {} vehicles", vehicles))
        .otherwise(pl.lit("The lane's vehicle")),
    )
    stops = (
        published["route_stops"]
        .select("route", customer="retailer")
        .join(published["routes"].select("route", "warehouse", "vehicle_type"), "route")
        .with_columns(supplier="warehouse", echelon=pl.lit("outbound"))
    )
    routed = (
        _loads(edited["route_loads"], ["route"], rows)
        .join(stops, "route")
        .join(rows["vehicle_types"], ["warehouse", "vehicle_type"])
    )
    routed = routed.with_columns(carrier=pl.format("Route {}", "route"))
    found: Found = []
    for loads in (direct, routed):
        for measure, unit in (("kg", "kg"), ("m3", "m³")):
            load, room = pl.col(measure), pl.col(f"capacity_{measure}")
            over = loads.filter(load > room + SLACK).select(*LANE, "carrier", load, room)
            fix = pl.format(
                f"{{}} would carry {{}} {unit}, and can take {{}}.", "carrier", load.round(2), room
            )
            found.append((risen.join(over, LANE), "breaks a vehicle's capacity", fix))
    unvisited = risen.filter(
        pl.col("supplier").is_in(rows["vehicle_types"]["warehouse"].implode()), echelon="outbound"
    ).join(stops, LANE, "anti")
    return [
        *found,
        (
            unvisited,
            "is for a store that no route visits",
            pl.lit("The cost of a visit is not counted yet."),
        ),
    ]


def _minimums(changes: pl.DataFrame, edited: Tables, rows: Tables) -> Found:
    orders, total = edited["order_plan"], pl.col("total")
    lanes = (
        orders.group_by(LANE)
        .agg(total=_UNITS.sum())
        .join(_suppliers(rows), ["echelon", "supplier"])
    )
    keys = ["echelon", "supplier", "product"]
    runs = orders.filter(echelon="inbound").group_by(keys).agg(total=_UNITS.sum())
    runs = runs.join(rows["manufacturer_products"].rename({"manufacturer": "supplier"}), keys[1:])
    return [
        (
            changes.join(own.filter(total < pl.col(limit)), by),
            f"breaks {limit}",
            pl.format("It comes to {} in all, and the least is {}.", total, limit),
        )
        for own, by, limit in ((lanes, LANE, "min_order_qty"), (runs, keys, "min_production_qty"))
    ]

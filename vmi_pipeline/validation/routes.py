"""Rules and warnings for the warehouses that deliver by routes."""

import datetime as dt

import polars as pl

from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.problems import WARNING, Problems
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.validation.drivers import check_drivers
from vmi_pipeline.validation.places import check_coordinates, check_distances, check_legs

_TABLES = ("vehicle_types", "warehouses", "retailers", "outbound_lanes", "distances")
# What direct lanes have for their vehicles, and whether they must.
_DIRECT = (
    ("warehouses", "vehicle_capacity_kg", True),
    ("warehouses", "vehicle_capacity_m3", False),
    ("warehouses", "vehicles", False),
    ("outbound_lanes", "vehicle_cost", True),
)


def check_routes(read: Inputs, problems: Problems) -> None:
    """A warehouse may have routes in some periods only, so each version is checked."""
    check_distances(read.rows, problems)
    check_coordinates(read.rows, problems)
    found = Problems()
    for period in _first_periods(read):
        tables = {name: _in_force(read, name, period) for name in _TABLES}
        is_routed = pl.col("warehouse").is_in(tables["vehicle_types"]["warehouse"].implode())
        for name, column, _ in filter(lambda direct: direct[2], _DIRECT):
            found.add_rows(
                name,
                tables[name].filter(~is_routed, pl.col(column).is_null()),
                column,
                "is blank, and its warehouse has no row in vehicle_types",
                f"Fill it in, or give the warehouse vehicle_types that apply on {period}.",
            )
        lanes = tables["outbound_lanes"].filter(is_routed)
        for kind in ("warehouse", "retailer"):
            lanes = lanes.join(tables[f"{kind}s"], kind, "semi", maintain_order="left")
        _check_lead_times(lanes, found)
        check_legs(tables, lanes, found)
    place = ("table", "file", "sheet", "row", "column", "cause")
    problems.extend(Problems(found.frame.unique(place, keep="first", maintain_order=True)))
    _warn_of_unused(read.rows, problems)
    check_drivers(read.rows, problems)


def _first_periods(read: Inputs) -> list[dt.date]:
    """The first period of each version of the tables."""
    periods, starts = read.periods, [pl.Series([dt.date.min])]
    for name in _TABLES:
        starts += [read.rows[name]["valid_from"], read.rows[name]["valid_to"] + dt.timedelta(1)]
    at = periods.search_sorted(pl.concat(starts).drop_nulls().unique()).unique().sort()
    return periods.gather(at.filter(at < len(periods))).to_list()


def _in_force(read: Inputs, name: str, period: dt.date) -> pl.DataFrame:
    """With each row's origin, which `Table.in_force` leaves out."""
    rows = read.rows[name].filter(
        pl.col("valid_from").fill_null(period) <= period,
        pl.col("valid_to").fill_null(period) >= period,
    )
    rows = rows.sort("valid_from", maintain_order=True)
    return rows.unique(read.declared[name].identifiers, keep="last", maintain_order=True)


def _check_lead_times(lanes: pl.DataFrame, problems: Problems) -> None:
    lead = pl.col("lead_time_days").fill_null(0)
    lanes = lanes.with_columns(usual=lead.mode().min().over("warehouse"))
    problems.add_rows(
        "outbound_lanes",
        lanes.filter(lead != pl.col("usual")),
        "lead_time_days",
        "differs from its warehouse's other lanes, but their routes are driven on one day",
        pl.format("Give all the lanes of {} one lead time. Most have {}.", "warehouse", "usual"),
    )


def _warn_of_unused(tables: Tables, problems: Problems) -> None:
    types = tables["vehicle_types"]
    always = types.filter(pl.col("valid_from").is_null(), pl.col("valid_to").is_null())
    for name, column, _ in _DIRECT:
        given = tables[name].drop_nulls(column).join(always, "warehouse", "semi")
        problems.add_rows(
            name,
            given,
            column,
            "has no effect, since its warehouse delivers by routes",
            "Leave it blank. vehicle_types has the vehicles and their costs.",
            severity=WARNING,
        )

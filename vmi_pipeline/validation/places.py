"""Where the sites are: coordinates that look wrong, and legs that have no length."""

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from vmi_pipeline.forecast.history import positions
from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.transport.roads import EARTH_KM
from vmi_pipeline.problems import ERROR, ORIGIN, WARNING, Problems
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.validation.legs import check_leg_figures

_KINDS, _ENDS = ("warehouse", "retailer"), ("origin", "destination")
# A site is far if its nearest neighbour is beyond this, and so many times the usual distance.
_FAR_KM, _FAR_TIMES = 150, 10


def check_distances(tables: Tables, problems: Problems) -> None:
    warehouses, stores = (tables[f"{kind}s"][kind].implode() for kind in _KINDS)
    for end in _ENDS:
        rows = tables["distances"].unique(end, keep="first", maintain_order=True)
        is_warehouse, is_store = (pl.col(end).is_in(own) for own in (warehouses, stores))
        problems.add_rows(
            "distances",
            rows.filter(is_warehouse & is_store),
            end,
            "names both a warehouse and a store",
            "Give one of the two another code.",
        )
        problems.add_rows(
            "distances",
            rows.filter(~is_warehouse & ~is_store),
            end,
            "is neither a warehouse nor a store, so its legs are not used",
            "Correct it, or delete its rows.",
            severity=WARNING,
        )


def check_legs(tables: Tables, lanes: pl.DataFrame, problems: Problems) -> None:
    """`lanes` are those with routes. Any two sites of one warehouse make a leg."""
    unplaced = pl.col("latitude").is_null() | pl.col("longitude").is_null()
    sites = pl.concat(
        lanes.select("warehouse", origin=kind).unique(maintain_order=True) for kind in _KINDS
    )
    given = tables["distances"].select("origin", "destination")
    given = pl.concat([given, given.select(origin="destination", destination="origin")])
    for kind in _KINDS:
        rows = tables[f"{kind}s"].filter(unplaced).select(*ORIGIN, origin=kind)
        has_rows = pl.col("origin").is_in(given["origin"].implode())
        theirs = sites.join(rows, "origin", maintain_order="left")
        others = sites.rename({"origin": "destination"})
        # A site with no row at all lacks its first legs, and pairing it with all would be slow.
        legs = pl.concat(
            [
                theirs.filter(has_rows).join(others, "warehouse"),
                theirs.filter(~has_rows).join(others.group_by("warehouse").head(2), "warehouse"),
            ]
        )
        missing = legs.filter(pl.col("origin") != pl.col("destination")).join(
            given, ["origin", "destination"], "anti"
        )
        problems.add_rows(
            f"{kind}s",
            missing.sort("origin", "destination").unique("origin", maintain_order=True),
            kind,
            "lacks a latitude or longitude, and a leg that could be driven is not in distances",
            pl.format("Give both, or add the leg from {} to {}.", "origin", "destination"),
            value=pl.col("origin"),
        )


def check_coordinates(tables: Tables, problems: Problems) -> None:
    """Then the legs are set against those that look right."""
    sites = pl.concat(
        tables[f"{kind}s"].select(*ORIGIN, "latitude", "longitude", kind=pl.lit(kind), code=kind)
        for kind in _KINDS
    ).drop_nulls(["latitude", "longitude"])
    is_zero = (pl.col("latitude") == 0) & (pl.col("longitude") == 0)
    zeros, sites = sites.filter(is_zero), sites.filter(~is_zero)
    # Routes would be laid to a wrong place, unless the site's legs are given.
    has_legs = pl.col("code").is_in(pl.concat(tables["distances"][own] for own in _ENDS).implode())

    def report(rows: pl.DataFrame, cause: str, fix: str | pl.Expr, severity: str) -> None:
        for kind in _KINDS:
            own, code = rows.filter(kind=kind), pl.col("code")
            problems.add_rows(
                f"{kind}s", own, "latitude", cause, fix, value=code, severity=severity
            )

    slips = [(zeros, "is at latitude 0 and longitude 0, which is at sea", "Give its true place.")]
    if sites["code"].n_unique() > 2:
        sites = _with_distances(sites)
        reach = pl.max_horizontal(_FAR_KM, _FAR_TIMES * pl.col("to_middle").median())
        is_swapped = (pl.col("to_middle") > reach) & (pl.col("if_swapped") < reach)
        is_far = pl.col("to_nearest") > pl.max_horizontal(
            _FAR_KM, _FAR_TIMES * pl.col("to_nearest").median()
        )
        far = pl.format("The nearest is {} km away.", pl.col("to_nearest").round().cast(int))
        report(sites.filter(is_far & ~is_swapped), "is far from all other sites", far, WARNING)
        cause = "seems to have latitude and longitude swapped"
        slips.append((sites.filter(is_swapped), cause, "Swap them, or give its legs in distances."))
    for rows, cause, fix in slips:
        report(rows.filter(has_legs), cause, fix, WARNING)
        report(rows.filter(~has_legs), cause, fix, ERROR)
        sites = sites.join(rows, "code", "anti")
    check_leg_figures(_with_straight_lines(tables["distances"], sites), problems)


def _with_straight_lines(legs: pl.DataFrame, sites: pl.DataFrame) -> pl.DataFrame:
    """A site that has moved has no one place, and so no line."""
    sites = sites.unique(["code", "latitude", "longitude"]).filter(pl.col("code").is_unique())
    points = _in_space(sites["latitude"].to_numpy(), sites["longitude"].to_numpy())
    points = np.vstack([points, np.full(3, np.nan)])
    origin, destination = (points[positions(legs[end], sites["code"])] for end in _ENDS)
    straight = np.linalg.norm(origin - destination, axis=1)
    return legs.with_columns(straight_km=pl.Series(straight, nan_to_null=True))


def _with_distances(sites: pl.DataFrame) -> pl.DataFrame:
    """In straight kilometres: to the nearest site, and to the middle as given and if swapped."""
    north, east = (sites[name].to_numpy() for name in ("latitude", "longitude"))
    points = _in_space(north, east)
    middle = np.median(points, axis=0)
    return sites.with_columns(
        to_nearest=KDTree(points).query(points, 2)[0][:, 1],
        to_middle=np.linalg.norm(points - middle, axis=1),
        if_swapped=np.linalg.norm(_in_space(east, north) - middle, axis=1),
    )


def _in_space(latitude: Floats, longitude: Floats) -> Floats:
    north, east = np.radians(latitude), np.radians(longitude)
    across = np.cos(north)
    return EARTH_KM * np.column_stack([across * np.cos(east), across * np.sin(east), np.sin(north)])

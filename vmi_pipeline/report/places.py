"""The page of each site and product: `place.html`, and a script of data for each."""

import datetime as dt
import hashlib
import json
from collections import defaultdict
from pathlib import Path
from urllib.parse import quote

import polars as pl

from vmi_pipeline.model.inputs.period import digest
from vmi_pipeline.report.plants import plant_days, plant_table
from vmi_pipeline.report.rendering import write_page
from vmi_pipeline.report.risks import in_words, risks_of
from vmi_pipeline.report.story import Story
from vmi_pipeline.store import files
from vmi_pipeline.store.manifests import damaged_files, manifest_of, write_manifest
from vmi_pipeline.store.output import Output, revisions
from vmi_pipeline.tables.labels import named

_KINDS = ("retailer", "warehouse", "manufacturer", "product")
_FIGURES = (
    "opening",
    "arrivals",
    "demand",
    "backordered",
    "short",
    "waste",
    "closing",
    "safety_stock",
)
_MOST_PROBLEMS, _MOST_REMEDIES = 200, 2000
_PLACE = ["kind_of_place", "code"]


def write_places(output: Output, today: dt.date) -> None:
    """Only if a plan, a name or the day has changed."""
    story, labels, folder = Story(output, today), output.labels(), output.reports / "places"
    version = repr((revisions(output, story.periods), story.open, story.sent, digest(labels)))
    manifest = manifest_of(folder)
    if manifest and manifest.revision == version and not damaged_places(output):
        return
    write_page(output, "place.html", "place.html")
    with files.replacing(folder) as partial:
        partial.mkdir()
        _write_scripts(story, labels, partial)
        write_manifest(partial, version, "*.js")


def damaged_places(output: Output) -> list[Path]:
    """Earlier releases wrote none."""
    page, folder = output.reports / "place.html", output.reports / "places"
    if not manifest_of(folder):
        return []
    return [page] * (not files.ends_with(page, b"</html>")) + damaged_files(folder, hashing=False)


def _write_scripts(story: Story, labels: pl.DataFrame, folder: Path) -> None:
    data: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    parts = (
        {
            "deliveries": _deliveries,
            "course": _course,
            "problems": _problems,
            "risks": _risks,
            "making": _making,
        }
        if story.periods
        else {}
    )
    for name, rows_of in parts.items():
        places = rows_of(story).with_columns(pl.col(pl.Date).cast(pl.String)).group_by(_PLACE).all()
        lines = places.drop(_PLACE).write_ndjson().split("\n")
        for place, line in zip(places.select(_PLACE).rows(), lines, strict=False):
            data[place].append(f'"{name}":{line}')
    listed = []
    for kind in _KINDS if story.periods else ():
        codes = {
            *story.input(story.open[0], f"{kind}s")[kind],
            *(code for own, code in data if own == kind),
        }
        frame = pl.DataFrame({kind: sorted(codes)}, {kind: pl.String})
        for code, label in zip(frame[kind], named(frame, labels)[kind], strict=True):
            file = hashlib.sha256(f"{kind}/{code}".encode()).hexdigest()[:16]
            (folder / f"{file}.js").write_text(
                f'showPlace("{file}",{{{",".join(data[kind, code])}}});', encoding="utf-8"
            )
            listed.append((kind, code, label, file))
    for period, route, kind, name, departure in (
        story["routes"].select("period", "route", "vehicle_type", "round", "departure").rows()
    ):
        label = ", ".join(filter(None, (route, name, kind, f"{departure:%a %F %H:%M}")))
        listed.append(("route", route, label, f"{period}.html#route-{quote(route)}"))
    (folder / "list.js").write_text(f"listPlaces({json.dumps(listed)});")


def _for_each_place(rows: pl.DataFrame, of_products: pl.DataFrame) -> pl.DataFrame:
    """Rows of sites and products, under their site and then under their product."""
    return pl.concat(
        [
            rows.with_columns(kind_of_place="site_type", code="site"),
            of_products.with_columns(kind_of_place=pl.lit("product"), code="product"),
        ]
    )


def _deliveries(story: Story) -> pl.DataFrame:
    """What is on its way as the first period opens, and each period's own orders."""
    columns = ["echelon", "supplier", "customer", "product", "arrival"]
    moving = (
        story.input(story.periods[0], "open_orders").group_by(columns).agg(pl.col("quantity").sum())
    )
    orders = story["order_plan"].with_columns(pl.coalesce("arrival", "period"))
    stops = story["route_stops"].join(
        story["routes"].select("period", "route", supplier="warehouse"), ["period", "route"]
    )
    loads = stops.join(story["route_loads"], ["period", "route", "stop"]).select(
        *("period", "supplier", "product", "route"),
        echelon=pl.lit("outbound"),
        customer="retailer",
        time=pl.col("unloading").dt.strftime("%H:%M"),
        unloaded="quantity",
    )
    orders = orders.join(loads, ["period", *columns[:4]], "left").with_columns(
        quantity=pl.coalesce("unloaded", "quantity")
    )
    rows = (
        pl.concat([moving, orders], how="diagonal")
        .select(
            "arrival",
            "time",
            "route",
            "supplier",
            "product",
            "quantity",
            sent="period",
            site="customer",
            site_type=pl.when(echelon="inbound")
            .then(pl.lit("warehouse"))
            .otherwise(pl.lit("retailer")),
        )
        .sort("arrival", "time", "supplier", "site", "sent", "product")
    )
    inbound = rows.filter(site_type="warehouse")
    of_plants = inbound.with_columns(kind_of_place=pl.lit("manufacturer"), code="supplier")
    return pl.concat([_for_each_place(rows, inbound), of_plants])


def _course(story: Story) -> pl.DataFrame:
    ranges = (
        story["forecast"]
        .select("product", "low", "high", date="period", site="retailer")
        .with_columns(site_type=pl.lit("retailer"))
    )
    keys = ["site_type", "site", "product", "date"]
    rows = story["stock_projection"].select(*keys, *_FIGURES).join(ranges, keys, "left")
    stores = (
        rows.filter(site_type="retailer")
        .group_by("site_type", "product", "date")
        .agg(pl.col(_FIGURES).sum())
    )
    by_product = pl.concat(
        [rows.filter(site_type="warehouse"), stores.with_columns(site=pl.lit(""))], how="diagonal"
    )
    return _for_each_place(rows, by_product).sort("date")


def _making(story: Story) -> pl.DataFrame:
    """Each day is from its own plan, and the days after the last from that one's window."""
    parts = []
    for period in story.periods:
        rows = plant_table(plant_days(story.output, period, period in story.sent))
        parts.append(rows if period == story.periods[-1] else rows.filter(date=period))
    return (
        pl.concat(parts)
        .rename({"manufacturer": "code"})
        .with_columns(kind_of_place=pl.lit("manufacturer"))
    )


def _risks(story: Story) -> pl.DataFrame:
    rows = in_words(risks_of(story)).select(
        "kind",
        "period",
        "product",
        "money",
        "what",
        "case",
        site="retailer",
        site_type=pl.lit("retailer"),
    )
    return _for_each_place(rows, rows).filter(pl.int_range(pl.len()).over(_PLACE) < _MOST_PROBLEMS)


def _problems(story: Story) -> pl.DataFrame:
    rows = story.problems
    short = (
        rows.filter(kind="short")
        .select("period", "product")
        .unique(maintain_order=True)
        .head(_MOST_REMEDIES)
    )
    remedies = pl.Series([story.remedy_for(*own) for own in short.rows()], dtype=pl.String)
    rows = rows.join(
        short.with_columns(remedy=remedies, kind=pl.lit("short")),
        ["kind", "period", "product"],
        "left",
        maintain_order="left",
    )
    rows = _for_each_place(rows, rows).with_columns(
        pl.col("money").round(2), of=pl.len().over(_PLACE)
    )
    return rows.filter(pl.int_range(pl.len()).over(_PLACE) < _MOST_PROBLEMS)

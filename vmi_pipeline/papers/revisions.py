"""Each order's revision and its changed lines, counted from the papers that were last written."""

import datetime as dt
import logging
from pathlib import Path

import polars as pl

from vmi_pipeline.store import files
from vmi_pipeline.store.manifests import manifest_of
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.formulas import restored
from vmi_pipeline.tables.terms import LANE, LINE

log = logging.getLogger(__name__)
_EXPORTED = pl.Schema(
    {
        **dict.fromkeys([*LINE, "status", "lots", "carriage"], pl.String()),
        **dict.fromkeys(["quantity", "previous_quantity", "revision", "list_revision"], pl.Int64()),
        "unit_cost": pl.Float64(),
        "arrival": pl.Date(),
    }
)


_ROUTES = pl.Schema({"route": pl.String(), "content": pl.String(), "list_revision": pl.Int64()})


def was_exported(output: Output, period: dt.date) -> bool:
    return output.last_export(period).exists() or output.papers(period).exists()


def damaged_records(output: Output, period: dt.date) -> list[Path]:
    """Earlier releases kept less of a record, or none, and gave their papers no manifest."""
    last, history = output.last_export(period), output.export_history(period)
    routes = _route_record(output, period)
    has_manifest = bool(manifest_of(output.papers(period)))
    is_whole = files.is_whole_parquet(last)
    has_history = "list_revision" in files.read_parquet(last) if is_whole else has_manifest
    is_due = {last: has_manifest, history: has_history, routes: False}
    return [
        path
        for path in is_due
        if (is_due[path] or path.exists()) and not files.is_whole_parquet(path)
    ]


def last_exported(output: Output, period: dt.date) -> pl.DataFrame:
    path = output.last_export(period)
    if files.is_whole_parquet(path):
        return pl.concat([_EXPORTED.to_frame(), files.read_parquet(path)], how="diagonal")
    lines = _from_papers(output, period)
    if path in damaged_records(output, period):
        outcome = "It is restored from the papers" if lines.height else "Revisions start again at 1"
        log.warning("%s. %s.", files.fault_of(path), outcome)
    return lines


def record_export(
    output: Output, period: dt.date, plan_id: str, rows: Tables, counts: bool
) -> None:
    """Unless the export `counts`, the next one has the same revisions."""
    lines, path = rows["orders"].drop_nulls("revision"), output.export_history(period)
    # A row with no lane stands for a plan with no orders, and one with no plan for unknown plans.
    orders = pl.concat([lines.clear(1), lines]).select(*LANE, "revision", plan_id=pl.lit(plan_id))
    earlier = orders.clear(int(output.last_export(period).exists()))
    history = [files.read_parquet(path) if files.is_whole_parquet(path) else earlier, orders]
    files.replace_parquet(pl.concat(history).unique(maintain_order=True), path)
    if counts and rows["routes"].height:
        files.replace_parquet(rows["routes"], _route_record(output, period))
    elif _route_record(output, period) in damaged_records(output, period):
        files.remove(_route_record(output, period))
    lines = lines.select(_EXPORTED.names()) if counts else last_exported(output, period)
    files.replace_parquet(lines, output.last_export(period))


def count_provisional_papers(output: Output, period: dt.date) -> None:
    """They were not to be sent, but a cancellation must cover them in case they were."""
    lines = _from_papers(output, period).filter(revision=0)
    if lines.height and last_exported(output, period).is_empty():
        files.replace_parquet(lines, output.last_export(period))


def revised_routes(output: Output, period: dt.date, contents: pl.DataFrame) -> pl.DataFrame:
    """Each route with the revision of its lists. One that has been cancelled has no `content`."""
    path, first = _route_record(output, period), 1
    last = files.read_parquet(path) if files.is_whole_parquet(path) else _ROUTES.to_frame()
    if last.is_empty() and (sent := last_exported(output, period)).height and contents.height:
        # With no record of the routes, a number is taken that no earlier sheet can have had.
        summary = output.plan(period, "plan_summary")["plan_summary"]
        first = max(summary["revision"].item(), *sent["list_revision"])
    routes = contents.join(last, "route", "full", coalesce=True)
    rises = pl.col("content").ne_missing(pl.col("content_right"))
    revision = (pl.col("list_revision") + rises).fill_null(first)
    return routes.with_columns(list_revision=revision).select(_ROUTES.names()).sort("route")


def _route_record(output: Output, period: dt.date) -> Path:
    return output.last_export(period).with_suffix(".routes.parquet")


def _from_papers(output: Output, period: dt.date) -> pl.DataFrame:
    parts = [pl.DataFrame(schema=_EXPORTED)]
    for kind in ("purchase_orders", "delivery_notes"):
        path = output.papers(period) / f"{kind}.csv"
        if path.exists() and path.stat().st_size:
            rows = pl.read_csv(path.read_bytes(), infer_schema=False)
            parts.append(
                rows.select(name for name in rows.columns if name in _EXPORTED and name != "lots")
            )
    lines = pl.concat(parts, how="diagonal_relaxed").with_columns(
        pl.col(LINE).map_elements(restored, pl.String),
        pl.col("arrival").cast(pl.String).str.to_date("%Y-%m-%d"),
        list_revision="revision",
    )
    return lines.cast(_EXPORTED)


def revised_lines(live: pl.DataFrame, last: pl.DataFrame) -> pl.DataFrame:
    """The plan's lines, and those that were exported and are now cancelled.

    A line's `lots` and its `carriage`, the vehicles and times, are text that changes when they do.
    """
    was = {name: pl.col(f"{name}_was") for name in _EXPORTED if name not in LINE}
    lines = live.join(
        last.rename({name: f"{name}_was" for name in was}), LINE, "full", coalesce=True
    )
    lines = lines.with_columns(
        pl.col("quantity", "quantity_was", "amount", "load_kg").fill_null(0),
        pl.col("firm").fill_null(False),
    )
    # A delivery note has no prices, so one that was read back has none to compare.
    other_terms = (pl.col(own) != was[own] for own in ("unit_cost", "arrival", "lots"))
    differs = (pl.col("quantity") != was["quantity"]) | pl.any_horizontal(other_terms).fill_null(
        False
    )
    moved = (pl.col("carriage") != was["carriage"]).fill_null(False)
    lines = lines.with_columns(differs=differs, is_revised=differs | moved)

    def next_revision(name: str, paper: list[str]) -> pl.Expr:
        return (was[name].max().fill_null(0) + pl.col("is_revised").any()).over(paper).alias(name)

    lines = lines.with_columns(
        next_revision("revision", LANE),
        next_revision("list_revision", ["echelon", "supplier"]),
        arrival=pl.coalesce(pl.col("arrival").max().over(LANE), was["arrival"]),
    )
    is_news = pl.col("differs") & (pl.col("revision") > 1)
    keeps_marks = ~pl.col("is_revised").any().over(LANE) | (pl.col("quantity") == 0)
    status = (
        pl.when(pl.col("quantity") == 0)
        .then(pl.lit("cancelled"))
        .when(is_news)
        .then(pl.when(was["quantity"] == 0).then(pl.lit("new")).otherwise(pl.lit("changed")))
        .when(keeps_marks)
        .then(was["status"])
    )
    previous = (
        pl.when(is_news).then(was["quantity"]).when(keeps_marks).then(was["previous_quantity"])
    )
    return lines.with_columns(status=status, previous_quantity=previous).drop(
        "differs", "is_revised", "^.*_was$"
    )

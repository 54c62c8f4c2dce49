"""Each order's revision and its changed lines, counted from the papers that were last written."""

import datetime as dt
import logging

import polars as pl

from vmi_pipeline.store import files
from vmi_pipeline.store.manifests import manifest_of
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.formulas import restored
from vmi_pipeline.tables.terms import LANE, LINE

log = logging.getLogger(__name__)
_EXPORTED = pl.Schema(
    {
        **dict.fromkeys([*LINE, "status"], pl.String()),
        **dict.fromkeys(["quantity", "previous_quantity", "revision", "list_revision"], pl.Int64()),
        "unit_cost": pl.Float64(),
        "arrival": pl.Date(),
    }
)


def was_exported(output: Output, period: dt.date) -> bool:
    return output.last_export(period).exists() or output.papers(period).exists()


def has_damaged_record(output: Output, period: dt.date) -> bool:
    """Earlier releases kept no record, and gave their papers no manifest."""
    path = output.last_export(period)
    is_due = path.exists() or manifest_of(output.papers(period))
    return bool(is_due) and not files.is_whole_parquet(path)


def last_exported(output: Output, period: dt.date) -> pl.DataFrame:
    path = output.last_export(period)
    if files.is_whole_parquet(path):
        return files.read_parquet(path)
    lines = _from_papers(output, period)
    if has_damaged_record(output, period):
        outcome = "It is restored from the papers" if lines.height else "Revisions start again at 1"
        log.warning("%s. %s.", files.fault_of(path), outcome)
    return lines


def record_export(output: Output, period: dt.date, lines: pl.DataFrame) -> None:
    files.replace_parquet(lines.select(_EXPORTED.names()), output.last_export(period))


def _from_papers(output: Output, period: dt.date) -> pl.DataFrame:
    parts = [pl.DataFrame(schema=_EXPORTED)]
    for kind in ("purchase_orders", "delivery_notes"):
        path = output.papers(period) / f"{kind}.csv"
        if path.exists() and path.stat().st_size:
            rows = pl.read_csv(path.read_bytes(), infer_schema=False)
            parts.append(rows.select(name for name in rows.columns if name in _EXPORTED))
    lines = pl.concat(parts, how="diagonal_relaxed").with_columns(
        pl.col(LINE).map_elements(restored, pl.String),
        pl.col("arrival").cast(pl.String).str.to_date("%Y-%m-%d"),
        list_revision="revision",
    )
    return lines.cast(_EXPORTED)


def revised_lines(live: pl.DataFrame, last: pl.DataFrame) -> pl.DataFrame:
    """The plan's lines, and those that were exported and are now cancelled."""
    was = {name: pl.col(f"{name}_was") for name in _EXPORTED if name not in LINE}
    lines = live.join(
        last.rename({name: f"{name}_was" for name in was}), LINE, "full", coalesce=True
    )
    lines = lines.with_columns(
        pl.col("quantity", "quantity_was", "amount", "load_kg").fill_null(0),
        pl.col("firm").fill_null(False),
    )
    # A delivery note has no prices, so one that was read back has none to compare.
    other_terms = (pl.col(own) != was[own] for own in ("unit_cost", "arrival"))
    differs = (pl.col("quantity") != was["quantity"]) | pl.any_horizontal(other_terms).fill_null(
        False
    )
    lines = lines.with_columns(differs=differs)

    def next_revision(name: str, paper: list[str]) -> pl.Expr:
        return (was[name].max().fill_null(0) + pl.col("differs").any()).over(paper).alias(name)

    lines = lines.with_columns(
        next_revision("revision", LANE),
        next_revision("list_revision", ["echelon", "supplier"]),
        arrival=pl.coalesce(pl.col("arrival").max().over(LANE), was["arrival"]),
    )
    is_news = pl.col("differs") & (pl.col("revision") > 1)
    keeps_marks = ~pl.col("differs").any().over(LANE) | (pl.col("quantity") == 0)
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
    return lines.with_columns(status=status, previous_quantity=previous).drop("differs", "^.*_was$")

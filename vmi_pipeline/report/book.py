"""`book.html`: where what happened differed from the plans, over the last four weeks."""

import contextlib
import datetime as dt
from typing import Any

import polars as pl

from vmi_pipeline.model.inputs.period import digest
from vmi_pipeline.report.rendering import write_page
from vmi_pipeline.report.week import write_week
from vmi_pipeline.store import files
from vmi_pipeline.store.extras import actual_demand
from vmi_pipeline.store.ledger import Ledger
from vmi_pipeline.store.loading import views_over
from vmi_pipeline.store.outlook import outlook
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.labels import named

_SHOWN, _LISTED = dt.timedelta(28), 200
_FOR_THE_MORNING = ("due", "losses")
_QUERIES = {
    "due": f"from counts_due limit {_LISTED + 1}",
    "losses": f"from steady_losses limit {_LISTED + 1}",
    "suppliers": """
        select echelon, supplier, sum(columns('due|received|missing|extra|confirmed'))::bigint
        from supplier_deliveries group by echelon, supplier order by missing desc, echelon, supplier
    """,
    "sites": """
        select site_type, site, max("date") as last_count, sum(book)::bigint as book,
               sum(counted)::bigint as counted, count(*) filter (difference <> 0) as differing,
               sum(value) as value
        from count_differences group by all order by abs(sum(value)) desc, site
    """,
}


def _named(rows: pl.DataFrame, labels: pl.DataFrame) -> list[dict[str, Any]]:
    """A link needs the codes beside the names."""
    codes = {f"{name}_code": name for name in ("site", "product") if name in rows}
    return named(rows.with_columns(**codes), labels).to_dicts()


def write_book(output: Output, today: dt.date) -> None:
    """Only if the book has changed."""
    ledger, note, page = Ledger(output), output.work / "book_written", output.reports / "book.html"
    if not ledger.days:
        return
    last = max(ledger.days)
    version = f"{ledger.days[last]} {today} {digest(actual_demand(output))}"
    pages = (page, output.reports / "week.html")
    is_written = note.exists() and note.read_text() == version
    if is_written and all(files.ends_with(own, b"</html>") for own in pages):
        return
    days = sorted(own for own in ledger.days if own > last - _SHOWN)
    tables = ledger.history(days, "book_lots", "book_shelves", "book_deliveries")
    views = ("counts_due", "steady_losses", "supplier_deliveries", "count_differences")
    with views_over(tables, *views) as db:
        found = {name: db.sql(query).pl() for name, query in _QUERIES.items()}
    labels = output.labels()
    content = {name: _named(rows, labels) for name, rows in found.items()}
    has_sales = tables["book_shelves"].select(pl.col("sales").is_not_null().any()).item()
    write_page(output, "book.html", page.name, days=days, has_sales=has_sales, **content)
    write_week(output, tables, today)
    for name in _FOR_THE_MORNING:
        files.replace_parquet(found[name], output.work / f"book_{name}.parquet")
    files.write_text(note, version)


def doubtful_shelves(output: Output) -> dict[str, list[dict[str, Any]]]:
    """Those that are due a count, and those that steadily lose goods, as `book.html` has them."""
    found, labels = {name: list[dict[str, Any]]() for name in _FOR_THE_MORNING}, output.labels()
    for name in _FOR_THE_MORNING:
        with contextlib.suppress(files.Damaged):
            rows = files.read_parquet(output.work / f"book_{name}.parquet")
            found[name] = _named(rows, labels)
    return found


def expected_shortages(output: Output, labels: pl.DataFrame) -> dict[dt.date, dict[str, Any]]:
    """By frozen day, the shelves on which the book expects another shortage than was planned."""
    found = {}
    for (day,), rows in sorted(outlook(output).partition_by("date", as_dict=True).items()):
        differing = rows.filter(pl.col("short") != pl.col("planned_short"))
        differing = differing.sort(pl.col("planned_short") - pl.col("short"), "site", "product")
        if differing.height:
            found[day] = {
                "period": day,
                "planned": rows["planned_short"].sum(),
                "short": rows["short"].sum(),
                "shelves": named(differing.head(_LISTED + 1), labels).to_dicts(),
            }
    return found

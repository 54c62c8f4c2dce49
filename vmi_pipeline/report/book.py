"""`book.html`: where what happened differed from the plans, over the last four weeks."""

import datetime as dt

import polars as pl

from vmi_pipeline.report.rendering import write_page
from vmi_pipeline.store import files
from vmi_pipeline.store.ledger import Ledger
from vmi_pipeline.store.loading import views_over
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.labels import named

_SHOWN, _LISTED = dt.timedelta(28), 200
_QUERIES = {
    "due": f"from counts_due limit {_LISTED + 1}",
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


def write_book(output: Output) -> None:
    """Only if the book has changed."""
    ledger, note, page = Ledger(output), output.work / "book_written", output.reports / "book.html"
    if not ledger.days:
        return
    last = max(ledger.days)
    if (
        note.exists()
        and note.read_text() == ledger.days[last]
        and files.ends_with(page, b"</html>")
    ):
        return
    days = sorted(own for own in ledger.days if own > last - _SHOWN)
    tables = ledger.history(days, "book_shelves", "book_deliveries")
    with views_over(tables, "counts_due", "supplier_deliveries", "count_differences") as db:
        found = {name: db.sql(query).pl() for name, query in _QUERIES.items()}
    labels = output.labels()
    content = {name: named(rows, labels).to_dicts() for name, rows in found.items()}
    has_sales = tables["book_shelves"].select(pl.col("sales").is_not_null().any()).item()
    write_page(output, "book.html", page.name, days=days, has_sales=has_sales, **content)
    files.write_text(note, ledger.days[last])

"""Writing a period's papers: for the whole network, and in a folder for each site."""

import datetime as dt
import logging
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from vmi_pipeline.decisions.states import State
from vmi_pipeline.papers.revisions import count_provisional_papers, record_export
from vmi_pipeline.papers.routes import as_geojson
from vmi_pipeline.papers.rows import paper_rows
from vmi_pipeline.report.page import PAPERS_STAMP
from vmi_pipeline.report.plants import plant_days, plant_table
from vmi_pipeline.report.rendering import render
from vmi_pipeline.report.workbook import write_workbook
from vmi_pipeline.settings import ORDER_FILE, Export
from vmi_pipeline.store import files
from vmi_pipeline.store.manifests import write_manifest
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.paper_names import SITE_FOLDERS, site_folder
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.formulas import defused
from vmi_pipeline.tables.labels import code_columns, with_details, with_names
from vmi_pipeline.tables.terms import LANE

log = logging.getLogger(__name__)
# For each kind of paper: the columns that set one apart, and the ends of a lane that get it.
_KINDS = {
    "purchase_orders": (["supplier", "customer"], ("supplier", "customer")),
    "pick_lists": (["supplier"], ("supplier",)),
    "load_lists": ([*LANE, "vehicle"], ("supplier",)),
    "driver_sheets": (["route"], ("supplier",)),
    "delivery_notes": (["supplier", "customer"], ("supplier", "customer")),
}
_PRODUCTION = "production_sheet"
_MARKS = {"draft": "draft: not approved", "provisional": "provisional: not to be sent"}


def export_papers(output: Output, period: dt.date, state: State, settings: Export) -> Path:
    """The caller holds the lock."""
    summary = output.published_plan(period, "plan_summary")["plan_summary"].row(0, named=True)
    summary |= _marks(state, settings)
    summary["version"] = version_of_papers(summary["plan_id"], state, settings)
    folder = _write_papers(output, summary, settings, output.papers(period))
    files.remove(output.cancellations(period))
    return folder


def _marks(state: State, settings: Export) -> dict[str, bool]:
    """Papers with either mark are not to be sent, and use up no revision."""
    return {
        "draft": settings.needs_approval and not state.approved,
        "provisional": state.provisional,
    }


def version_of_papers(plan_id: str, state: State, settings: Export) -> str:
    return " ".join(
        [plan_id, *(mark for mark, applies in _marks(state, settings).items() if applies)]
    )


def cancel_papers(output: Output, period: dt.date, settings: Export) -> Path:
    """For a withdrawn period: papers that cancel every line that was exported."""
    count_provisional_papers(output, period)
    summary = {"period": period, "plan_id": "", "version": "", "provisional": False, "draft": False}
    return _write_papers(output, summary, settings, output.cancellations(period))


def _write_papers(output: Output, summary: dict[str, Any], settings: Export, target: Path) -> Path:
    period, labels = summary["period"], output.labels()
    rows = paper_rows(output, period, settings.zero_lines)
    marks = {mark: pl.lit(text) for mark, text in _MARKS.items() if summary[mark]}
    if summary["provisional"]:
        unnumbered = pl.col("^(list_)?revision$") * 0
        rows = {name: own.with_columns(unnumbered) for name, own in rows.items()}
    papers = {
        kind: with_names(with_details(rows[kind], labels), labels).with_columns(**marks)
        for kind in _KINDS
        if kind in rows
    }
    flagged = (
        papers["load_lists"]
        .drop_nulls("warning")
        .unique(["number", "warning"], maintain_order=True)
    )
    for row in flagged.to_dicts():
        log.warning("%s  %s to %s: %s", period, row["supplier"], row["customer"], row["warning"])
    about = {"summary": summary, "scenario": output.root.name if output.is_scenario else None}
    names = {
        (kind, code): name for kind, code, name in labels.select("kind", "code", "name").rows()
    }
    sites = defaultdict(list)
    # Recorded first: a revision may be skipped after a kill, but is never used twice.
    record_export(output, period, summary["plan_id"], rows, counts=not marks)
    with files.replacing(target) as folder:
        folder.mkdir()
        if not summary["draft"]:
            _write_order_file(rows["orders"], settings, folder / "orders.csv")
        _write_tables(papers, folder)
        if rows["stops"].height:
            (folder / "routes.geojson").write_text(as_geojson(rows["stops"]), encoding="utf-8")
        by_site = _by_site(papers)
        for (plant,), days in (
            _production(output, summary, labels).partition_by("manufacturer", as_dict=True).items()
        ):
            by_site["manufacturer", str(plant)][_PRODUCTION] = days
        for (kind, site), own in sorted(by_site.items()):
            place = site_folder(kind, site)
            (folder / place).mkdir(parents=True)
            _write_tables(own, folder / place)
            for name, page in _pages(own, kind == "warehouse", site=site, **about):
                (folder / place / f"{name}.html").write_text(page, encoding="utf-8")
            sites[SITE_FOLDERS[kind]].append((site, names.get((kind, site)), place, list(own)))
        orders = _sheets(papers["purchase_orders"], "purchase_orders")
        for order in orders:
            ((_, page),) = _pages(
                {"purchase_orders": order}, False, site=order["number"][0], **about
            )
            (folder / "orders").mkdir(exist_ok=True)
            (folder / "orders" / f"{order['number'][0]}.html").write_text(page, encoding="utf-8")
        index = render(
            "papers_index.html",
            sites=sites,
            orders=[own.row(0, named=True) for own in orders],
            kinds=list(papers),
            flagged=flagged.to_dicts(),
            cancelled_routes=rows["routes"].filter(pl.col("content").is_null())["route"].to_list(),
            **about,
        )
        (folder / "index.html").write_text(index, encoding="utf-8")
        (folder / PAPERS_STAMP).write_text(summary["plan_id"])
        write_manifest(folder, summary["version"], "**/*")
    return target


def _production(output: Output, summary: dict[str, Any], labels: pl.DataFrame) -> pl.DataFrame:
    """Only a plan that looks ahead has more to tell a plant than its purchase orders do."""
    if not summary.get("horizon_start"):
        return pl.DataFrame(schema={"manufacturer": pl.String})
    is_sent = not (summary["draft"] or summary["provisional"])
    return with_names(plant_table(plant_days(output, summary["period"], is_sent)), labels)


def _pages(papers: Tables, with_all: bool, **about: Any) -> Iterator[tuple[str, str]]:
    """A page for each kind of paper, and perhaps one with all of them, to print at once."""
    every = []
    for kind, rows in papers.items():
        if kind == _PRODUCTION:
            yield kind, render("production_sheet.html", rows=rows.to_dicts(), **about)
            continue
        sheets = [part.to_dicts() for part in _sheets(rows, kind)]
        every.append(render("paper_sheets.html", kind=kind, papers=sheets, **about))
        yield kind, render("papers.html", kind=kind, sheets=every[-1:], **about)
    if with_all:
        yield "all", render("papers.html", kind="all", sheets=every, **about)


def _sheets(rows: pl.DataFrame, kind: str) -> list[pl.DataFrame]:
    """A warehouse has routes or direct lanes, and never both."""
    if kind == "driver_sheets":
        by_vehicle = rows.with_columns(day=pl.coalesce("vehicle_routes", "route"))
        days = by_vehicle.partition_by("day", include_key=False)
        return [own.sort("departure", maintain_order=True) for own in days]
    has_routes = "route" in rows and rows["route"].is_not_null().all()
    return rows.partition_by(["route"] if has_routes else _KINDS[kind][0])


def _by_site(papers: Tables) -> dict[tuple[str, str], Tables]:
    sites: defaultdict[tuple[str, str], Tables] = defaultdict(dict)
    for name, frame in papers.items():
        for end in _KINDS[name][1]:
            owned = frame.with_columns(owner=code_columns(frame.columns)[end])
            for (kind, site), own in owned.partition_by("owner", end, as_dict=True).items():
                sites[str(kind), str(site)][name] = own.drop("owner")
    return sites


def _write_tables(papers: Tables, folder: Path) -> None:
    for name, frame in papers.items():
        with (folder / f"{name}.csv").open("wb") as file:
            defused(frame).write_csv(
                file, include_bom=True, float_scientific=False, datetime_format="%F %R"
            )
    write_workbook(papers, folder / "papers.xlsx")


def _write_order_file(lines: pl.DataFrame, settings: Export, path: Path) -> None:
    days = {*lines["period"].unique(), *lines["arrival"].unique()}
    spelt = {day: day.strftime(settings.date_format) for day in days}
    dates = pl.col(pl.Date).replace_strict(spelt, return_dtype=pl.String)
    rows = defused(lines.select(ORDER_FILE))
    with path.open("wb") as file:
        rows = rows.with_columns(dates) if days else rows
        rows.rename(settings.columns).write_csv(file, separator=settings.separator)

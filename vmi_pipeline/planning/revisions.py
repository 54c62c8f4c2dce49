"""What a plan records of the one that it replaces: the lines that changed, and the inputs."""

from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from heapq import nlargest
from operator import itemgetter
from typing import Any

import polars as pl

from vmi_pipeline.decisions.states import changes_since_planned
from vmi_pipeline.explain.limits import figure
from vmi_pipeline.model.inputs.differences import BEFORE, IS, WAS, keys_of
from vmi_pipeline.model.inputs.intake import SILOS
from vmi_pipeline.model.inputs.period import PeriodInputs, table_of
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import ENDS, INPUTS, OPENING
from vmi_pipeline.tables.outputs import OUTPUTS, is_recut
from vmi_pipeline.tables.terms import LINE

_EXAMPLES = 3
_COMPARED = (
    *("plan_summary", "plan_inputs", "order_plan", "order_history", "input_changes"),
    *("stopped_lines", "routes", "route_stops", "forecast"),
)


def revised(
    output: Output, inputs: PeriodInputs, plan: Tables, was_sendable: bool = True
) -> Tables:
    """The plan as the period's next revision, if one is published.

    Stopped lines wait for a person only if the old plan `was_sendable`.
    """
    period = inputs.period
    if not output.folder(period).exists():
        return plan
    old = output.plan(period, *_COMPARED)
    revision = next_revision(old)
    lines = _priced(plan, inputs.entry).join(
        _priced(old, partial(output.input_of, old)), LINE, "full", suffix=BEFORE, coalesce=True
    )
    differs = (
        pl.col(own).ne_missing(pl.col(own + BEFORE)) for own in ("quantity", "unit_cost", "arrival")
    )
    changed = lines.filter(pl.any_horizontal(differs)).select(
        *LINE,
        revision=revision,
        previous_quantity=pl.col(f"quantity{BEFORE}").fill_null(0),
        quantity=pl.col("quantity").fill_null(0),
    )
    history = [old["order_history"], OUTPUTS["order_history"].of_period(changed, period)]
    differences = _apart_from_carried(changes_since_planned(inputs, output), inputs)
    causes = pl.concat([_new_overrides(old["forecast"], plan["forecast"]), _causes(differences)])
    if is_recut(old):
        # What stopped its lines is behind this revision too.
        causes = pl.concat([causes, old["input_changes"].drop("period")]).unique(
            "input_table", keep="first"
        )
    calls = _calls(plan).join(
        _calls(old), ["warehouse", "retailer"], "full", suffix=BEFORE, coalesce=True
    )
    calls = calls.rename({f"calls{BEFORE}": "previous_calls"})
    moved = calls.filter(pl.col("calls").ne_missing(pl.col("previous_calls")))
    stopped = old["stopped_lines"] if was_sendable else old["stopped_lines"].clear()
    return plan | {
        "plan_summary": plan["plan_summary"].with_columns(revision=pl.lit(revision, pl.Int64)),
        "order_history": pl.concat(history),
        "route_changes": OUTPUTS["route_changes"].of_period(moved, period),
        "stopped_lines": pl.concat([stopped, plan["stopped_lines"]]),
        "input_changes": OUTPUTS["input_changes"].of_period(causes, period),
    }


def next_revision(plan: Tables) -> int:
    return int(plan["plan_summary"]["revision"].item()) + 1


def _calls(plan: Tables) -> pl.DataFrame:
    stops = plan["route_stops"].join(plan["routes"].select("route", "warehouse"), "route")
    call = pl.format("{} at {}", "route", pl.col("unloading").dt.strftime("%H:%M"))
    return stops.sort("unloading").group_by("warehouse", "retailer").agg(calls=call.str.join(", "))


def _new_overrides(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """The overrides that the period's forecast has gained, lost or changed, the largest first."""
    keys, added = ["retailer", "product"], (pl.col("expected") - pl.col("unadjusted"))
    old, new = (rows.filter("overridden") for rows in (old, new))
    same = old.join(new, [*keys, "override_note"], nulls_equal=True).filter(
        pl.col("expected").is_close(pl.col("expected_right"))
        | (pl.col("expected") / pl.col("unadjusted")).is_close(
            pl.col("expected_right") / pl.col("unadjusted_right")
        )
    )
    gained = new.join(same, keys, "anti").with_columns(how=pl.format("set to {}", "quantity"))
    lost = old.join(new, keys, "anti").with_columns(how=pl.lit("no longer overridden"))
    note = pl.format(" ({})", "override_note").fill_null("")
    said = pl.format("{}, {} on {}: {}{}", *keys, "period", "how", note)
    rows = pl.concat([gained, lost]).sort(added.abs(), descending=True, maintain_order=True)
    return rows.select(
        input_table=pl.lit("forecast_overrides"),
        row_count=pl.len().cast(pl.Int64),
        examples=said.head(_EXAMPLES).str.join("; "),
    ).filter(pl.col("row_count") > 0)


def _priced(plan: Tables, table: Callable[[str], pl.DataFrame]) -> pl.DataFrame:
    prices = pl.concat(
        table(f"{kind}_products").select(
            "product", "unit_cost", supplier=kind, echelon=pl.lit(name)
        )
        for name, (kind, _) in ENDS.items()
    )
    return plan["order_plan"].join(prices, ["echelon", "supplier", "product"], "left")


def _apart_from_carried(
    differences: Tables, inputs: PeriodInputs
) -> list[tuple[str, str, pl.DataFrame]]:
    """Each with its entry and the table to name. An opening row is an edit only if counted."""
    found = []
    for entry, rows in differences.items():
        if entry in OPENING:
            keys, counts = INPUTS[entry].identifiers, inputs.counts.get(entry, rows.clear())
            found.append((entry, "carried_stock", rows.join(counts, keys, "anti")))
            rows = rows.join(counts, keys, "semi")
        found.append((entry, "carried_stock" if entry == SILOS else table_of(entry), rows))
    return [own for own in found if own[2].height]


def _causes(differences: list[tuple[str, str, pl.DataFrame]]) -> pl.DataFrame:
    """Of each table, the examples are its largest changes, on whichever day of the window."""
    found: dict[str, list[tuple[float, str]]] = defaultdict(list)
    counts = Counter[str]()
    for entry, table, rows in differences:
        size = pl.lit(0)
        if "quantity" in rows:
            size = (
                pl.col("quantity").fill_null(0) - pl.col(f"quantity{BEFORE}").fill_null(0)
            ).abs()
        largest = rows.with_columns(size=size).sort("size", descending=True, maintain_order=True)
        found[table] += [
            (row["size"], _in_words(entry, row)) for row in largest.head(_EXAMPLES).to_dicts()
        ]
        counts[table] += rows.height
    causes = [
        (
            table,
            counts[table],
            "; ".join(text for _, text in nlargest(_EXAMPLES, own, itemgetter(0))),
        )
        for table, own in found.items()
    ]
    return pl.DataFrame(
        causes, OUTPUTS["input_changes"].empty().drop("period").schema, orient="row"
    )


def _in_words(entry: str, row: dict[str, Any]) -> str:
    def said(value: Any) -> str:
        return (
            "none" if value is None else figure(value) if isinstance(value, int | float) else value
        )

    key = ", ".join(str(row[name]) for name in keys_of(entry) if row.get(name) is not None)
    key += f" on {day}" if (day := entry.partition("@")[2]) else ""
    if "quantity" not in row and row[WAS] != row[IS]:
        return f"{key} {'added' if row[IS] else 'removed'}"
    values = (name.removesuffix(BEFORE) for name in row if name.endswith(BEFORE))
    changes = [
        f"{name} {said(row[name + BEFORE])} → {said(row[name])}"
        for name in values
        if row[name] != row[name + BEFORE]
    ]
    return f"{key}: {', '.join(changes[:_EXAMPLES])}"

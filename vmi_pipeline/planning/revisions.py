"""What a plan records of the one that it replaces: the lines that changed, and the inputs."""

from collections.abc import Callable
from functools import partial
from typing import Any

import polars as pl

from vmi_pipeline.explain.limits import figure
from vmi_pipeline.model.common.differences import BEFORE, IS, WAS, keys_of
from vmi_pipeline.model.common.period import PeriodInputs, table_of
from vmi_pipeline.planning.states import changes_since_planned
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import ENDS, INPUTS, OPENING
from vmi_pipeline.tables.outputs import OUTPUTS
from vmi_pipeline.tables.terms import LINE

_EXAMPLES = 3


def revised(output: Output, inputs: PeriodInputs, plan: Tables) -> Tables:
    """The plan as the period's next revision, if one is published."""
    period = inputs.period
    if not output.folder(period).exists():
        return plan
    old = output.plan(period, "plan_summary", "plan_inputs", "order_plan", "order_history")
    revision = (old["plan_summary"]["revision"].item() or 1) + 1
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
    causes = _causes(_apart_from_carried(changes_since_planned(inputs, output), inputs))
    return plan | {
        "plan_summary": plan["plan_summary"].with_columns(revision=pl.lit(revision, pl.Int64)),
        "order_history": pl.concat(history),
        "input_changes": OUTPUTS["input_changes"].of_period(causes, period),
    }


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
        found.append((entry, table_of(entry), rows))
    return [own for own in found if own[2].height]


def _causes(differences: list[tuple[str, str, pl.DataFrame]]) -> pl.DataFrame:
    rows = [
        (
            table,
            own.height,
            [_in_words(entry, row) for row in own.head(_EXAMPLES).to_dicts()],
        )
        for entry, table, own in differences
    ]
    schema = pl.Schema(
        {"input_table": pl.String(), "row_count": pl.Int64(), "examples": pl.List(pl.String())}
    )
    examples = pl.col("examples").list.explode().head(_EXAMPLES).str.join("; ")
    frame = pl.DataFrame(rows, schema, orient="row")
    return frame.group_by("input_table").agg(pl.col("row_count").sum(), examples)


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

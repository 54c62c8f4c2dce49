"""The page and the workbook that compare a replay's policies."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl

from vmi_pipeline.report.charts import Series, chart
from vmi_pipeline.report.packing import packed
from vmi_pipeline.report.rendering import render
from vmi_pipeline.report.words import count, money, plural, share
from vmi_pipeline.report.workbook import write_workbook
from vmi_pipeline.store import files
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.replays import REALISED, service_level_of

_RIVALS = ("optimized", "rule")
_WEEK = 7


def verdict(summary: pl.DataFrame) -> str:
    ours, rule = (summary.row(by_predicate=pl.col("policy") == own, named=True) for own in _RIVALS)
    saving = rule["realised_cost"] - ours["realised_cost"]
    amount = f"{money(abs(saving))} ({abs(saving) / (rule['realised_cost'] or 1):.1%})"
    text = "The two policies cost the same."
    if abs(saving) >= 0.005:
        text = (
            f"The optimized plans cost {amount} less than the rule."
            if saving > 0
            else f"The rule wins: the optimized plans cost {amount} more."
        )
    if ours["demand"]:
        met = [share(own["demand_met"], 2) for own in (ours, rule)]
        text += f" They meet {met[0]} of demand, and the rule {met[1]}."
    return text


def rule_in_words(rule: dict[str, Any]) -> str:
    every = (
        "every period" if rule["interval"] == 1 else f"every {plural(rule['interval'], 'period')}"
    )
    text = f"The rule tops each store up {every}, to its forecast plus {100 * rule['buffer']:g}%."
    if rule["rules_tried"] > 1:
        text += f" It is the best of {rule['rules_tried']}, picked with hindsight."
    return text


def write_replay(folder: Path, tables: Tables, rule: dict[str, Any], priced: bool) -> Path:
    """`priced` says that every product has a `shortfall_cost`."""
    summary, page = tables["replay_summary"], folder / "comparison.html"
    rows = {row["policy"]: row for row in summary.to_dicts()}
    daily = tables["replay_by_period"]
    by_store = tables["replay_by_store"].filter(pl.col("policy").is_in(_RIVALS))
    text = render(
        "replay.html",
        verdict=verdict(summary),
        wins=rows["optimized"]["realised_cost"] <= rows["rule"]["realised_cost"],
        rule=rule_in_words(rule),
        priced=priced,
        first=daily["period"].min(),
        last=daily["period"].max(),
        ours=rows["optimized"],
        theirs=rows["rule"],
        categories=REALISED,
        levels=[(level, row) for name, row in rows.items() if (level := service_level_of(name))],
        smoothing=_smoothing(daily),
        over_time=_over_time(daily),
        frontier=_frontier(rows),
        data={
            name: packed(_side_by_side(by_store, keys))
            for name, keys in (
                ("by_product", ["product"]),
                ("by_store", ["retailer"]),
                ("by_both", ["retailer", "product"]),
            )
        },
    )
    files.write_text(page, text)
    with files.replacing(page.with_suffix(".xlsx")) as partial:
        write_workbook(tables, partial)
    return page


def _percent(value: float) -> str:
    return f"{round(100 * value, 2):g}%"


def _smoothing(daily: pl.DataFrame) -> int:
    """Orders come every few days, so a long replay's daily figures are a saw blade."""
    return _WEEK if daily["period"].n_unique() >= 3 * _WEEK else 1


def _over_time(daily: pl.DataFrame) -> list[dict[str, Any]]:
    ours, rule = (daily.filter(policy=own) for own in _RIVALS)

    def date(at: float) -> str:
        return f"{ours['period'][int(at)]:%d %b}"

    def line(name: str, values: pl.Series) -> Series:
        return Series(
            name,
            list(enumerate(values.rolling_mean(_smoothing(daily), min_samples=1, center=True))),
        )

    def both(title: str, column: str, write: Callable[[float], str] = count) -> dict[str, Any]:
        series = [
            line(name, own[column].fill_null(1))
            for name, own in (("rule", rule), ("optimized", ours))
        ]
        return chart(title, series, date, write, whole_x=True, from_zero=write is count)

    saved = Series(
        "optimized", list(enumerate((rule["realised_cost"] - ours["realised_cost"]).cum_sum()))
    )
    return [
        chart("Saved so far, against the rule", [saved], date, count, whole_x=True, from_zero=True),
        both("Realised cost", "realised_cost"),
        both("Demand met from stock", "demand_met", _percent),
        both("Units wasted", "waste"),
        both("Vehicles", "vehicles"),
        both("Closing stock", "stock"),
    ]


def _frontier(rows: dict[str, dict[str, Any]]) -> list[dict[str, Any]]:
    levels = {level: row for name, row in rows.items() if (level := service_level_of(name))}
    if not (levels and rows["rule"]["demand"]):
        return []

    def against_service(title: str, column: str) -> dict[str, Any]:
        points = [(row["demand_met"], row[column]) for row in levels.values()]
        series = [Series("levels", points, [_percent(level) for level in levels])]
        series += [
            Series(own, [(rows[own]["demand_met"], rows[own][column])], [own]) for own in _RIVALS
        ]
        return chart(title, series, _percent, count)

    return [
        against_service("Realised cost, by demand met", "realised_cost"),
        against_service("Units wasted, by demand met", "waste"),
    ]


def _side_by_side(rows: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    demand = pl.col("demand")

    def mean(name: str) -> pl.Expr:
        return (pl.col(name) * demand).sum() / demand.sum()

    ours, rule = (
        rows.filter(policy=own)
        .group_by(keys)
        .agg(
            pl.col("demand", "waste", "stock").sum(),
            *(mean(name) for name in ("demand_met", "forecast_bias", "forecast_error")),
        )
        for own in _RIVALS
    )
    both = ours.join(rule, keys, suffix="_by_rule").filter(demand > 0)
    pairs = (
        f"{name}{whose}" for name in ("demand_met", "waste", "stock") for whose in ("", "_by_rule")
    )
    return (
        both.select(*keys, "demand", "forecast_bias", "forecast_error", *pairs)
        .with_columns(pl.col("stock", "stock_by_rule").round())
        .sort("demand_met", *keys)
    )

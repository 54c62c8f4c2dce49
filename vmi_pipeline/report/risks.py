"""The shelves that are likely to run out or to waste goods, in order of money."""

import polars as pl

from vmi_pipeline.report.story import Story

# A shelf is listed from this chance of running empty, or this share of a day's demand wasted.
_LIKELY_EMPTY, _LIKELY_WASTE = 0.1, 0.1
# Later periods are planned again before their orders go out, so their outlook overstates the risk.
_PERIODS = 3


def risks_of(story: Story) -> pl.DataFrame:
    """A row for each shelf and `kind` of risk, empty or waste, on its worst coming period."""
    rows = story["outlook"].filter(pl.col("period").is_in(story.periods[:_PERIODS]))
    rows = rows.join(story.prices, "product", "left")
    price, waste = pl.col("price").fill_null(0), pl.col("expected_waste")
    kinds = {
        "empty": (
            pl.col("chance_empty") >= _LIKELY_EMPTY,
            pl.col("expected_short"),
            pl.coalesce("shortfall_cost", price),
        ),
        "waste": (
            waste >= (_LIKELY_WASTE * pl.col("expected_demand")).clip(0.5),
            waste,
            price + pl.col("waste_cost").fill_null(0),
        ),
    }
    listed = pl.concat(
        rows.filter(is_likely).select(
            *("period", "retailer", "product", "chance_empty", "case_saves", "case_wastes"),
            kind=pl.lit(kind),
            units=units,
            money=(units * each).round(2),
        )
        for kind, (is_likely, units, each) in kinds.items()
    )
    listed = listed.sort(-pl.col("money"), -pl.col("units"), "period", "retailer", "product")
    return listed.unique(["kind", "retailer", "product"], keep="first", maintain_order=True)


def in_words(rows: pl.DataFrame) -> pl.DataFrame:
    """With `what` may happen, and what one more `case` would change."""

    def rounded(name: str) -> pl.Expr:
        return pl.col(name).fill_null(0).round(1)

    chance = (100 * pl.col("chance_empty")).round().cast(pl.Int64)
    return rows.with_columns(
        what=pl.when(kind="empty")
        .then(pl.format("A {}% chance, and {} units short on average.", chance, rounded("units")))
        .otherwise(pl.format("{} units wasted on average.", rounded("units"))),
        case=pl.format(
            "One more case would meet {} more, and add {} to the waste.",
            rounded("case_saves"),
            rounded("case_wastes"),
        ),
    )

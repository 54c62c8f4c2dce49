"""The table `outlook`, and its sums in the summary."""

import numpy as np
import polars as pl

from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.stock.spread import spread_of
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.solve.runtime.machine import usable_cores
from vmi_pipeline.tables.outputs import OUTPUTS


def outlook_rows(indexes: list[Index], totals: StockTotals, periods: int) -> list[pl.DataFrame]:
    """For each of the window's first so many periods. They have no rows if demand is certain."""
    if (spread := spread_of(indexes)) is None:
        return [OUTPUTS["outlook"].empty().drop("period")] * periods
    from vmi_pipeline.solve.stock.hedging.outlook import outlook_of  # Numba is slow to import

    outcomes, names = outlook_of(totals, spread, periods, usable_cores(None)), indexes[0].names
    shelves = pl.DataFrame(
        [
            names["retailer"].gather(spread.store).alias("retailer"),
            names["product"].gather(spread.product).alias("product"),
        ]
    )
    figures = {
        "chance_empty": outcomes["chance_empty"],
        "expected_short": outcomes["short"],
        "expected_waste": outcomes["waste"],
        "expected_demand": spread.mean,
        "case_saves": outcomes["case_saves"],
        "case_wastes": outcomes["case_wastes"],
    }
    return [
        shelves.with_columns(
            pl.Series(name, np.round(own[:, period], 3), nan_to_null=True)
            for name, own in figures.items()
        )
        for period in range(periods)
    ]


def outlook_figures(outlook: pl.DataFrame) -> dict[str, float | None]:
    names = ("expected_short", "expected_waste")
    return {
        name: round(float(outlook[name].sum()), 3) if outlook.height else None for name in names
    }

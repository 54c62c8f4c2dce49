"""The stock that each site should close with, where demand is uncertain and it gives no figure.

Reserves steer the window's visits, routes and production. docs/uncertainty.md has the formula.
"""

import datetime as dt
import itertools
from dataclasses import dataclass

import numpy as np
import polars as pl

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.model.inputs.resupply import usual_lanes, with_resupply
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.outputs import OUTPUTS

_TABLE = OUTPUTS["safety_stock_plan"]
_SITE = ["site", "product"]
# Among the errors of the stores that one warehouse serves.
_CORRELATION = 0.3
# A unit that a warehouse lacks loses a sale this often, since its stores have reserves too.
_PASSED_ON = 0.1
# What is left at the window's end is worth this many times its price, so that buying it pays.
_WORTH_AT_THE_END = 1.3
# A reserve is sought up to so many deviations, by so many halvings.
_FARTHEST, _HALVINGS = 6, 10


def reserves_of(
    tables: Tables, spreads: pl.DataFrame, dates: list[dt.date], unseen: int, goes_on: bool
) -> pl.DataFrame:
    """The rows of `safety_stock_plan` for these dates, with those that come to none.

    The stock of so many periods before each order is `unseen`. If demand `goes_on` after the last
    date, that one also closes with what the following periods need.
    """
    lanes = usual_lanes(tables)
    days = min(((b - a).days for a, b in itertools.pairwise(dates)), default=1)
    at_stores = spreads.rename({"retailer": "site"})
    parts = []
    for kind, rows in (
        ("warehouse", _pooled(at_stores, lanes["retailer"])),
        ("retailer", at_stores),
    ):
        shelves = rows.group_by(_SITE).agg(
            pl.col("periods_seen", "persistence", "service_level").max(),
            forecast=pl.col("expected").sum() / len(dates),
            bias=(pl.col("expected") - pl.col("forecast")).sum() / len(dates),
            error=((pl.col("deviation") ** 2).sum() / len(dates)).sqrt(),
        )
        shelves = with_resupply(shelves, lanes[kind], tables, kind, days, len(dates))
        terms = tables[f"{kind}_products"].rename({kind: "site"})
        shelves = shelves.join(terms, _SITE, "left").filter(pl.col("safety_stock").is_null())
        shelves = shelves.join(tables["products"].drop("service_level"), "product").sort(_SITE)
        if kind == "retailer":
            stores = tables["retailers"].select("priority", site="retailer")
            shelves = shelves.join(stores, "site", "left", maintain_order="left").with_columns(
                pl.col("shortfall_cost") * pl.col("priority").fill_null(1)
            )
        parts += _by_date(
            shelves,
            _deviations(rows, shelves, dates),
            kind,
            dates,
            _terms(shelves, kind, days, unseen),
            goes_on,
        )
    return pl.concat(parts).sort("period", "site_type", *_SITE)


def _pooled(at_stores: pl.DataFrame, lanes: pl.DataFrame) -> pl.DataFrame:
    """Each warehouse's demand. Its stores' errors partly cancel."""
    deviation = pl.col("deviation")
    variance = (1 - _CORRELATION) * (deviation**2).sum() + _CORRELATION * deviation.sum() ** 2
    return (
        at_stores.join(lanes.select(*_SITE, "warehouse"), _SITE, maintain_order="left")
        .group_by("period", "product", site="warehouse")
        .agg(
            pl.col("forecast", "expected").sum(),
            pl.col("periods_seen", "persistence", "service_level").max(),
            deviation=variance.sqrt(),
        )
    )


def _deviations(rows: pl.DataFrame, shelves: pl.DataFrame, dates: list[dt.date]) -> Floats:
    """By shelf and date."""
    rows = rows.join(shelves.select(_SITE).with_row_index("shelf"), _SITE)
    found = np.zeros((shelves.height, len(dates)))
    at = pl.Series(dates).search_sorted(rows["period"])
    found[rows["shelf"].to_numpy(), at.to_numpy()] = rows["deviation"].to_numpy()
    return found


@dataclass(frozen=True)
class _Terms:
    """By shelf. Times are in periods."""

    mean: Floats  # of a period's demand
    error: Floats
    drift: Floats  # the units by which the exposed periods are expected to pass their forecast
    persistence: Floats
    cycle: Floats  # from one delivery to the next
    exposed: Floats  # from the last sales that an order knows of, to the next order's arrival
    life: Floats  # from arrival
    price: Floats
    holding: Floats
    spoiling: Floats  # the price and the disposal of a wasted unit
    margin: Floats  # what a lost unit costs beyond its price; 0 with no shortfall_cost
    allowed: Floats  # the units that the service level lets a cycle lose
    case: Floats
    most: Floats
    following: Floats  # the periods that a window's last close provides for

    def tail(self, periods: Floats, level: Floats) -> tuple[Floats, Floats]:
        """The chance that so many periods' demand exceeds a level, and its mean excess."""
        from scipy.special import gammaincc  # SciPy is slow to import

        mean = np.maximum(self.mean * periods, 1e-9)
        scale = np.maximum(self.deviation(periods) ** 2, 1e-12) / mean
        shape, at = mean / scale, np.maximum(level, 0) / scale
        chance = gammaincc(shape, at)
        return chance, np.maximum(mean * gammaincc(shape + 1, at) - level * chance, 0)

    def deviation(self, periods: Floats) -> Floats:
        return self.error * np.sqrt(periods * (1 + self.persistence * np.maximum(periods - 1, 0)))


def _terms(shelves: pl.DataFrame, kind: str, days: int, unseen: int) -> _Terms:
    def column(name: str, blank: float = 0) -> Floats:
        return shelves[name].cast(pl.Float64).fill_null(blank).to_numpy()

    is_store, mean, price = kind == "retailer", column("forecast"), column("price")
    printed, least = column("shelf_life_days", 1e6), column("min_life_days", 1)
    # Under a printed date, the days beyond the least that a store must get are shared by the two.
    life = (
        np.maximum((printed + least) / 2 - 1, least) if is_store else np.maximum(printed - least, 1)
    )
    life = np.ceil(np.minimum(life, column(f"{kind}_life_days", 1e6)) / days)
    # Deliveries come often enough to leave a part of the life for the reserve.
    cycle = np.maximum(column("interval"), np.minimum(column("cycle"), np.ceil(life / 2)))
    sellable = mean * np.maximum(life - column("interval"), 0)
    # A warehouse knows the first period's shipments as it orders.
    exposed = column("lead") + cycle + (unseen if is_store else -1)
    return _Terms(
        mean=mean,
        drift=column("bias") * exposed,
        error=column("error"),
        persistence=column("persistence"),
        cycle=cycle,
        exposed=exposed,
        life=life,
        price=price,
        holding=column("holding_cost"),
        spoiling=price + column("waste_cost"),
        margin=np.maximum(column("shortfall_cost") - price, 0) * (1 if is_store else _PASSED_ON),
        allowed=np.where(
            shelves["service_level"].is_null(), np.inf, (1 - column("service_level")) * mean
        ),
        case=column("case_pack", 1),
        most=np.minimum(sellable, column("max_stock", np.inf)) if is_store else sellable,
        # A warehouse also provides for the period in which the window's orders no longer arrive.
        following=cycle / 2 if is_store else cycle + 1,
    )


def _level(terms: _Terms) -> tuple[Floats, Floats]:
    """Each shelf's reserve, and what a unit of it saves in a cycle, on average."""
    usual, keeping = terms.mean * terms.exposed, terms.holding * terms.cycle
    low, high = np.zeros(len(usual)), _FARTHEST * terms.deviation(terms.exposed)
    for _ in range(_HALVINGS):
        reserve = (low + high) / 2
        used, lost = terms.tail(terms.exposed, usual + reserve)
        wasted = 1 - terms.tail(terms.exposed - terms.cycle + terms.life, usual + reserve)[0]
        pays = terms.margin * used > keeping * (1 - used) + terms.spoiling * wasted
        is_wanted = pays | ((lost > terms.allowed) & (used > wasted))
        low, high = np.where(is_wanted, reserve, low), np.where(is_wanted, high, reserve)
    saved = terms.tail(terms.exposed, usual)[1] - terms.tail(terms.exposed, usual + low)[1]
    promised = np.isfinite(terms.allowed) * promise_price(terms.spoiling, keeping)
    return low, np.maximum(terms.margin, promised) * saved / np.maximum(low, 1e-9) + keeping


def promise_price(spoiling: Floats, keeping: Floats) -> Floats:
    """What a unit that a service level calls for is worth, if it is sold.

    That is the cost of wasting one, so that no unit goes which is likelier to be wasted than sold.
    Where waste is free, it need only outweigh the cost of `keeping` it for a cycle.
    """
    return np.maximum(np.maximum(spoiling, 50 * keeping), 0.01)


def _by_date(
    shelves: pl.DataFrame,
    deviations: Floats,
    kind: str,
    dates: list[dt.date],
    terms: _Terms,
    goes_on: bool,
) -> list[pl.DataFrame]:
    level, worth = _level(terms)
    exposed: Ints = np.maximum(terms.exposed, 1).astype(np.int64)
    so_far, parts = np.pad((deviations**2).cumsum(axis=1), ((0, 0), (1, 0))), []
    for at, date in enumerate(dates):
        # A reserve grows with the errors of the periods that lead up to its close.
        first = np.maximum(at + 1 - exposed, 0)
        variance = so_far[:, at + 1] - so_far[np.arange(len(first)), first]
        variance += (exposed - (at + 1 - first)) * terms.error**2
        reserve = level * np.sqrt(variance / exposed) / np.maximum(terms.error, 1e-9)
        # Rounding up to whole cases leaves half of one in stock, on average.
        reserve = np.maximum(reserve + terms.drift - (terms.case - 1) / 2, 0)
        reserve = np.where(np.isfinite(terms.allowed), np.ceil(reserve - 0.01), reserve.round())
        is_last = date == dates[-1]
        wanted = reserve + (terms.following * terms.mean * (is_last and goes_on)).round()
        quantity = np.minimum(wanted, np.floor(terms.most + 1e-6))
        rows = shelves.with_columns(
            pl.col("bias", "error").round(3),
            period=date,
            site_type=pl.lit(kind),
            quantity=quantity,
            forecast=(pl.col("forecast") - pl.col("bias")).clip(0).round(3),
            exposed_periods=terms.exposed,
            uncapped=wanted,
            unit_cost=(worth + is_last * _WORTH_AT_THE_END * terms.price).round(4),
            following=np.maximum(quantity - reserve, 0),
        )
        parts.append(rows.select(_TABLE.schema.names()).cast(_TABLE.schema))
    return parts

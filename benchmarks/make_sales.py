"""Made-up daily sales of firms of several kinds, with their events."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import polars as pl

LAST_DAY = dt.date(2026, 6, 28)


@dataclass(frozen=True)
class Firm:
    units: float = 20  # a day, for the median series
    noise: float = 0.15  # beyond that of counting
    weekly: float = 0.25  # the spread of the weekday factors
    yearly: float = 0.15  # the amplitude of the seasons
    drift: float = 0.01  # of a series' level, in a day
    lift: float = 1.8  # of a promotion


FIRMS = {
    "grocer": Firm(),
    "kiosk": Firm(units=0.4, weekly=0.15),
    "steady": Firm(units=200, noise=0.04, yearly=0, drift=0, lift=1),
    "restless": Firm(noise=0.35, weekly=0.5, yearly=0.4, drift=0.04, lift=3),
}


def make_sales(
    firm: Firm, stores: int, products: int, days: int, seed: int = 1
) -> dict[str, pl.DataFrame]:
    random = np.random.default_rng(seed)
    level = firm.units * random.lognormal(0, 0.5, (stores, 1)) * random.lognormal(0, 0.7, products)
    week = np.exp(
        firm.weekly * (random.normal(size=(7, 1, 1)) + random.normal(0, 0.5, (7, stores, 1)))
    )
    peak = random.uniform(0, 2 * np.pi, products)
    names = (
        pl.DataFrame({"retailer": [f"Store {own}" for own in range(stores)]})
        .join(
            pl.DataFrame({"product": [f"Product {own}" for own in range(products)]}),
            how="cross",
            maintain_order="left_right",
        )
        .cast(pl.Categorical)
    )
    first, sales, events = LAST_DAY - dt.timedelta(days - 1), [], []
    for at in range(days + 14):
        day = first + dt.timedelta(at)
        if at % 7 == 0:
            offered = (random.random(products) < 0.08) & (firm.lift != 1)
            events += [
                ("Offer", day, day + dt.timedelta(6), f"Product {own}")
                for own in np.flatnonzero(offered)
            ]
        level *= np.exp(random.normal(0, firm.drift, level.shape))
        mean = level * week[at % 7] * np.where(offered, firm.lift, 1)
        mean *= 1 + firm.yearly * np.sin(2 * np.pi * at / 365.25 + peak)
        mean *= random.gamma(firm.noise**-2, firm.noise**2, mean.shape) * random.lognormal(
            0, firm.noise / 3
        )
        if at < days:
            sales.append(
                names.select(
                    pl.lit(day).alias("period"), pl.all(), quantity=random.poisson(mean).ravel()
                )
            )
    schema = {"event": pl.String, "date": pl.Date, "last_date": pl.Date, "product": pl.String}
    return {"sales": pl.concat(sales), "events": pl.DataFrame(events, schema, orient="row")}

"""Hard weeks for a network that keeps stock. Each changes its tables in place."""

import datetime as dt
from collections import Counter

from benchmarks.make_network import FIRST_PERIOD, Tables


def closed_plant(tables: Tables) -> None:
    """The plant with the most production time is shut on Tuesday and Wednesday."""
    plant = max(tables["manufacturers"], key=lambda row: row["available_minutes"])["manufacturer"]
    tables["closures"] = [
        dict(date=FIRST_PERIOD + dt.timedelta(day), site_type="manufacturer", site=plant)
        for day in (1, 2)
    ]


def promotion(tables: Tables) -> None:
    """The three best sellers go at four times their usual rate from Thursday to Saturday."""
    sales: Counter = Counter()
    for row in tables["demand"]:
        sales[row["product"]] += row["quantity"]
    promoted = dict(sales.most_common(3))
    for row in tables["demand"]:
        if row["product"] in promoted and row["period"].weekday() in (3, 4, 5):
            row["quantity"] *= 4


def empty_stores(tables: Tables) -> None:
    del tables["opening_retailer_stock"]


def short_lives(tables: Tables) -> None:
    for row in tables["products"]:
        row.update(warehouse_life_days=2, retailer_life_days=2)


STOCK_SHAPES = {own.__name__: own for own in (closed_plant, promotion, empty_stores, short_lives)}

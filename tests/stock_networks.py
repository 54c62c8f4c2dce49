"""Networks that keep stock: one to work out on paper, and random tiny ones."""

import contextlib
import random

from tests.networks import DAY, chain, changed, day, over_days, random_network, soon, write_csv
from vmi_pipeline import InputError, plan, read_inputs
from vmi_pipeline.model.inputs.position import Position
from vmi_pipeline.model.inputs.timeline import Timeline
from vmi_pipeline.model.stock.indexing import build_window, window_indexes
from vmi_pipeline.solve.runtime.messages import Job
from vmi_pipeline.solve.runtime.state import SearchState


def week(wants, **changes):
    """The chain from a Monday on, with no backorders. A unit costs 2, then 3."""
    return changed(over_days(chain(retailers=dict(max_backorder_share=0)), wants), **changes)


def with_actual(tables, wants):
    """None leaves a day out."""
    row = tables["demand"][0]
    rows = [
        row | dict(period=day(at), quantity=own) for at, own in enumerate(wants) if own is not None
    ]
    return changed(tables, actual_demand=rows) if rows else tables


def ranged(tables, deviation):
    """With the 10th and 90th percentiles that this standard deviation implies."""
    reach = 1.2816 * deviation
    lows = (max(row["quantity"] - reach, 0) for row in tables["demand"])
    rows = [
        row | dict(low=low, high=low + 2 * reach)
        for row, low in zip(tables["demand"], lows, strict=True)
    ]
    return tables | {"demand": rows}


def at_store(**columns):
    return [dict(retailer="R", product="P", **columns)]


def counted(quantity, on=0, **more):
    return [dict(period=day(on), retailer="R", product="P", quantity=quantity, **more)]


def in_depot(quantity, on=0, **more):
    return [dict(period=day(on), warehouse="W", product="P", quantity=quantity, **more)]


def outbound_order(quantity, on=0, **more):
    ends = dict(echelon="outbound", supplier="W", customer="R")
    return dict(period=day(on), **ends, product="P", quantity=quantity, **more)


# Each day's demand is sent the day before, and the first comes from the store's own stock.
FIVE_DAYS = week(
    [10, 11, 12, 13, 14],
    outbound_lanes=dict(lead_time_days=1),
    products=dict(retailer_life_days=1, warehouse_life_days=1, waste_cost=1),
    opening_retailer_stock=counted(12),
)


class Planned:
    """A plan's tables as plain lists, with one figure for each period."""

    def __init__(self, tables, **options):
        periods = len({row["period"] for row in tables["demand"]})
        options = dict(horizon=periods, gap=0, cores=1) | options
        self.tables = plan(tables, **options)
        self.summary = self.tables["plan_summary"]
        self.cost = self.summary["total_cost"].sum()

    def daily(self, name, column="quantity", **where):
        rows = self.tables[name].filter(**where) if where else self.tables[name]
        return [rows.filter(period=own)[column].sum() for own in self.summary["period"]]

    def sent(self, echelon="outbound"):
        return self.daily("order_plan", echelon=echelon)

    def spent(self, category):
        return sum(self.daily("cost_breakdown", "amount", category=category))


def window_of(tables, horizon):
    timeline = Timeline(read_inputs(tables, horizon=horizon), horizon)
    return build_window(window_indexes(timeline.inputs(timeline.periods[0], Position())))


def random_stock_network(seed, periods=4, firm=False, most=2):
    """The paper's random network over several days, with each new column in some rows."""
    rng, tables = random.Random(seed), random_network(seed, firm)

    def fill(name, **choices):
        for row in tables[name]:
            row.update({column: rng.choice([None, *own]) for column, own in choices.items()})

    stores, goods = (
        [row[key] for row in tables[f"{key}s"]][:most] for key in ("retailer", "product")
    )
    cells = [(store, product) for store in stores for product in goods]
    tables["demand"] = [
        dict(period=day(number), retailer=store, product=product, quantity=rng.randint(1, 9))
        for number in range(periods)
        for store, product in cells
    ]
    tables["opening_backlog"] = [
        row for row in tables["opening_backlog"] if (row["retailer"], row["product"]) in cells
    ]
    fill(
        "products",
        case_pack=[2, 3],
        warehouse_life_days=[1, 2, 3],
        retailer_life_days=[1, 2, 3],
        waste_cost=[0.5, 4],
        shortfall_cost=[None, 25],
    )
    for row in tables["products"]:
        row["safety_stock_cost"] = rng.choice([0.5, 6])
    fill("manufacturer_products", order_multiple=[None, 4])
    fill("warehouse_products", safety_stock=[None, 3])
    fill("retailer_products", safety_stock=[None, 2], max_stock=[6, 15])
    fill("warehouses", vehicle_capacity_m3=[5, 12])
    for name in ("inbound_lanes", "outbound_lanes"):
        fill(name, lead_time_days=[0, 1], delivery_days=[None, "Mon Wed Thu", "Tue Wed Thu"])
    tables["opening_retailer_stock"] = [
        dict(period=DAY, retailer=store, product=product, quantity=rng.randint(1, 12), use_by=last)
        for store, product in cells
        for last in rng.sample([day(0), day(1), day(5)], rng.randint(0, 2))
    ]
    lane = rng.choice(tables["outbound_lanes"])
    ends = dict(echelon="outbound", supplier=lane["warehouse"], customer=lane["retailer"])
    tables["open_orders"] = [
        dict(period=DAY, **ends, product=goods[0], arrival=day(rng.choice([1, 2, 9])), quantity=4)
    ]
    tables["closures"] = [dict(date=day(rng.randint(0, 5)), site_type="manufacturer", site="M0")]
    return tables


def usable(seed, horizon, firm=False, most=2):
    """The tables of the seed's first network that can be planned, and its window."""
    for attempt in range(50):
        tables = random_stock_network(1000 * attempt + seed, firm=firm, most=most)
        with contextlib.suppress(InputError):
            if (window := window_of(tables, horizon)).cells:
                return tables, window
    raise AssertionError("no usable network")


def search_of(window):
    return SearchState(Job(window, soon(), 0, False, False, 0, 1, None), lambda _: None)


def nights(wants, **changes):
    """`wants` is by day. A trip is dear, so stock is carried."""
    tables = week(
        [1],
        products=dict(retailer_life_days=4, shortfall_cost=90),
        outbound_lanes=dict(vehicle_cost=9),
        inbound_lanes=dict(lead_time_days=1, vehicle_cost=30),
        retailer_products=at_store(holding_cost=0.5),
        opening_stock=in_depot(40, on=min(wants)),
    )
    demand = [tables["demand"][0] | dict(period=day(n), quantity=q) for n, q in wants.items()]
    return changed(tables, demand=demand, **changes)


def with_horizon(tables, folder, horizon=3):
    (write_csv(tables, folder) / "settings.toml").write_text(f"horizon = {horizon}\n")
    return folder

"""Why each of a store's deliveries has its size and its day, for `vmi explain`."""

from collections.abc import Iterator
from typing import Any

import polars as pl
from rich.console import RenderableType
from rich.text import Text

from vmi_pipeline.explain.limits import listing
from vmi_pipeline.report.terminal_tables import text_table
from vmi_pipeline.report.words import count, plural
from vmi_pipeline.store.loading import PeriodDatabase

_FIGURES = {
    "opening": "Opens",
    "arrivals": "Arrives",
    "demand": "Demand",
    "backordered": "Late",
    "short": "Short",
    "waste": "Expires",
    "closing": "Closes",
    "safety_stock": "Safety",
}


def tell_deliveries(
    db: PeriodDatabase, store: str, product: str | None
) -> Iterator[RenderableType]:
    """Those sent in this period; for one product, also its course and those that are foreseen."""

    def rows(query: str) -> pl.DataFrame:
        found = db.sql(query, params=[store])
        return found.filter(product=product) if product else found

    course = rows(
        "from stock_projection where site_type = 'retailer' and site = ? order by \"date\""
    )
    orders = rows(
        """
        select o.*, coalesce(case_pack, 1) as case_pack, retailer_life_days, delivery_days,
               f.quantity is not null as firm,
               count(*) over (partition by o.supplier, sent) as products,
               sum(o.quantity) over (partition by o.supplier, sent) as load,
               w.min_order_qty
        from (select *, period as sent from order_plan union all by name from planned_orders) o
        left join products using (product)
        left join outbound_lanes l on l.warehouse = o.supplier and l.retailer = o.customer
        left join warehouses w on w.warehouse = o.supplier
        left join firm_orders f on (f.period, f.echelon, f.supplier, f.customer, f.product)
            = (sent, o.echelon, o.supplier, o.customer, o.product)
        where o.echelon = 'outbound' and o.customer = ? order by o.product, o.arrival, o.supplier
        """
    )
    if product and course.height:
        lines = [
            [f"{row['date']:%a %Y-%m-%d}", *(count(row[name]) for name in _FIGURES)]
            for row in course.to_dicts()
        ]
        yield Text()
        yield text_table(["Date", *_FIGURES.values()], lines)
        yield Text("Later days are as this plan foresaw them. Their own plans may differ.")
    for row in rows("from forecast where retailer = ? order by product").to_dicts():
        yield Text(f"\n{its_forecast(row)}")
    derived = rows(
        "from safety_stock_plan where site_type = 'retailer' and site = ? order by product"
    )
    for row in derived.to_dicts():
        yield Text(f"\n{_its_safety_stock(row)}")
    outlook = rows("from outlook where retailer = ? order by product")
    for row in outlook.to_dicts():
        yield Text(f"\n{_its_outlook(row)}")
    for order in (
        orders if product else orders.filter(pl.col("sent") == pl.col("period"))
    ).to_dicts():
        days = course.filter(product=order["product"]).to_dicts()
        verb = "Sent" if order["sent"] == order["period"] else "Foreseen"
        yield Text(
            f"\n{verb} on {order['sent']}: {order['quantity']:,} of {order['product']} "
            f"from {order['supplier']}."
        )
        yield Text(f"  Its day: {_its_day(order, days)}")
        is_simulated = verb == "Sent" and order["product"] in outlook["product"]
        yield Text(f"  Its size: {_its_size(order, days, is_simulated)}")


def its_forecast(row: dict[str, Any]) -> str:
    text = (
        f"The forecast of {row['product']} is {row['quantity']:,}, probably {row['low']:,} to "
        f"{row['high']:,}."
    )
    if row["method"]:
        text += (
            f" It was made on {row['made_on']}, mostly by {row['method']}, from "
            f"{plural(row['periods_seen'], 'period')} of this store's sales."
            f" With no event, it sells {row['usual']:,.1f} in such a period."
        )
    if row["circumstances"]:
        text += f" It allows for: {row['circumstances']}."
    if row["overridden"]:
        why = f" ({row['override_note']})" if row["override_note"] else ""
        text += f" An override changed it from {row['unadjusted']:,.1f}{why}."
    return text


def _its_safety_stock(row: dict[str, Any]) -> str:
    seen = plural(row["periods_seen"], "period")
    source = f"this store's errors over {seen}" if row["periods_seen"] else "no history of its own"
    aim = "where one more unit would cost more to keep than it saves in lost sales"
    if row["service_level"]:
        aim = f"to meet at least {row['service_level'] * 100:g}% of demand"
    text = (
        f"The safety stock of {row['product']} is {row['quantity']:,}, {aim}. "
        f"The forecast is {row['forecast']:,.1f} a period. "
        f"From {source}, demand is expected to differ from it by {row['bias']:+,.1f}, "
        f"give or take {row['error']:,.1f}. "
        f"An order must last {plural(row['exposed_periods'], 'period')}, until the next arrives."
    )
    if row["following"]:
        text += f" Of that stock, {row['following']:,} are for the days after the window."
    if row["uncapped"] > row["quantity"]:
        text += (
            f" That calls for {row['uncapped']:,}, but no more would sell before it expires "
            "or fit in max_stock."
        )
    return text


def _its_outlook(row: dict[str, Any]) -> str:
    return (
        f"{row['product']} runs out that day with a chance of {row['chance_empty']:.0%}. "
        f"On average, {row['expected_short']:,.1f} are short and {row['expected_waste']:,.1f} "
        f"wasted. One more case would meet {row['case_saves']:,.1f} more."
    )


def _its_day(order: dict[str, Any], days: list[dict[str, Any]]) -> str:
    lead = (order["arrival"] - order["sent"]).days
    text = f"it arrives on {order['arrival']:%A %Y-%m-%d}, " + (
        f"after {plural(lead, 'day')} on the way" if lead else "the day on which it is sent"
    )
    text += f"; the lane delivers on {order['delivery_days']}." if order["delivery_days"] else "."
    wasted = 0
    for day in (own for own in days if own["date"] >= order["arrival"]):
        wasted += day["waste"]
        without = day["closing"] + wasted - order["quantity"]
        if without < day["safety_stock"]:
            what = (
                "run out"
                if without < 0
                else f"fall below its safety stock of {day['safety_stock']:,}"
            )
            text += f" Without it, the store would {what} on {day['date']:%A %Y-%m-%d}."
            break
    if order["products"] > 1:
        text += f" It shares its trip with {plural(order['products'] - 1, 'other product')}."
    return text


def _its_size(order: dict[str, Any], days: list[dict[str, Any]], is_simulated: bool) -> str:
    if order["firm"]:
        return "it is a firm order."
    after = [day for day in days if day["date"] >= order["arrival"]]
    if not after:
        return "it fills a trip that a firm order needs."
    following = next((at for at, day in enumerate(after) if at and day["arrivals"]), None)
    covered = after[:following]
    until = (
        f"the next delivery, on {after[following]['date']:%A}" if following else "the window's end"
    )
    last = covered[-1]
    sold = sum(day["demand"] - day["backordered"] - day["short"] for day in covered)
    waste, pack = sum(day["waste"] for day in covered), order["case_pack"]
    other = last["closing"] + sold + waste - order["quantity"]
    parts = [f"{sold:,} are sold until {until}", *[f"{waste:,} expire"] * bool(waste)]
    parts.append(
        f"{last['closing']:,} are left then"
        + f", for a safety stock of {last['safety_stock']:,}" * bool(last["safety_stock"])
    )
    text = f"{listing(parts)}." + f" Other stock provides {other:,} of these." * bool(other)
    if pack > 1:
        text += f" It comes as {plural(order['quantity'] // pack, 'case')} of {pack}."
    if is_simulated:
        text += " Its size was checked against samples of the demand that may come."
    elif last["closing"] - last["safety_stock"] >= pack:
        at_minimum = order["load"] - pack < (order["min_order_qty"] or 0)
        text += (
            f" The surplus makes up the smallest order, {order['min_order_qty']:,}."
            if at_minimum
            else " The surplus rides on this trip, and is kept for later days."
        )
    return text

"""A depot with two shops, three batches and a day's lead time, and a look at its papers."""

import polars as pl

from tests.networks import chain, changed, day, with_stores
from tests.nights import Nights

SHOPS = dict(R=8, S=4)


def demand(first, last, **wants):
    return [
        dict(period=day(on), retailer=shop, product="P", quantity=units)
        for on in range(first, last + 1)
        for shop, units in (SHOPS | wants).items()
    ]


def lot(batch, quantity, lasts, on=0):
    return dict(
        period=day(on),
        warehouse="W",
        product="P",
        quantity=quantity,
        batch=batch,
        use_by=day(lasts),
    )


def shops(**changes):
    """Each day's orders are the next day's demand, since the shops' shelves are dear."""
    tables = with_stores(
        chain(
            products=dict(case_pack=2),
            inbound_lanes=dict(lead_time_days=1),
            outbound_lanes=dict(lead_time_days=1),
        ),
        SHOPS,
    )
    return changed(
        tables,
        **dict(
            demand=demand(0, 3),
            retailer_products=[dict(retailer=shop, product="P", holding_cost=1) for shop in SHOPS],
            opening_stock=[lot("A", 12, 20), lot("B", 6, 21)],
            opening_retailer_stock=[row for row in demand(0, 0)],
        )
        | changes,
    )


def recall(batch, on=0, action="destroy"):
    return [dict(product="P", batch=batch, date=day(on), action=action)]


class Depot(Nights):
    def paper(self, name, period=0):
        path = self.output / "reports" / "papers" / day(period) / f"{name}.csv"
        return pl.read_csv(path) if path.exists() else None

    def deliveries(self, period=0):
        """By shop: the units and the revision in the order file."""
        rows = self.paper("orders", period).filter(echelon="outbound")
        return {
            shop: (units, revision)
            for shop, units, revision in rows["customer", "quantity", "revision"].rows()
        }

    def approve(self, period=0, today=-1, code=0, *more):
        return self.command(
            "approve", "--period", day(period), "--by", "Ada", *more, today=today, code=code
        )

    def export(self, period=0, today=-1, code=0):
        return self.command("export", "--period", day(period), today=today, code=code)

    def check(self, today=-1, code=0):
        return self.command("status", "--check", today=today, code=code)

    @property
    def morning(self):
        return (self.output / "reports" / "index.html").read_text()

"""A depot and two shops whose plans stay as they are, while the book is kept night after night."""

import polars as pl

from tests.networks import chain, changed, day, with_stores
from tests.nights import Nights, date
from vmi_pipeline.settings import load_settings
from vmi_pipeline.steps.reading import read_standing
from vmi_pipeline.store.ledger import Ledger
from vmi_pipeline.store.output import Output

SHOPS, DAYS = dict(R=40, S=20), 9


def network():
    """Each day, the depot gets 60 of P and sends them on. Q keeps the shops open."""
    tables = with_stores(chain(retailers=dict(max_backorder_share=0)), SHOPS)
    tables["retailers"] = [dict(retailer=shop) for shop in SHOPS]
    for name in ("products", "manufacturer_products", "warehouse_products"):
        tables[name] = [tables[name][0] | dict(product=own) for own in "PQ"]
    lines = [("inbound", "M", "W", sum(SHOPS.values()))]
    lines += [("outbound", "W", shop, units) for shop, units in SHOPS.items()]
    return changed(
        tables,
        products=[row | dict(case_pack=2, shelf_life_days=30) for row in tables["products"]],
        demand=[row for on in range(DAYS) for shop in SHOPS for row in sales(on, shop)],
        opening_retailer_stock=[
            count(units, 0, shop, product)
            for shop in SHOPS
            for product, units in dict(P=100, Q=50).items()
        ],
        firm_orders=[
            dict(period=day(on), echelon=echelon, supplier=supplier, customer=customer)
            | dict(product="P", quantity=units)
            for on in range(DAYS)
            for echelon, supplier, customer, units in lines
        ],
    )


def count(units, on, shop="R", product="P", **more):
    return dict(period=day(on), retailer=shop, product=product, quantity=units, **more)


def sales(on, shop="R", units=None, **more):
    """A shop's day, as forecast unless `units` says otherwise."""
    units = SHOPS[shop] if units is None else units
    return [count(units, on, shop, **more), count(5, on, shop, "Q")]


def usual_sales(*days):
    return [row for on in days for shop in SHOPS for row in sales(on, shop)]


def receipt(units, on, at="W", product="P", **more):
    lane = ("inbound", "M") if at == "W" else ("outbound", "W")
    ends = dict(echelon=lane[0], supplier=lane[1], customer=at)
    return dict(date=day(on), **ends, product=product, quantity=units, **more)


def write_off(units, on, shop="R", product="P"):
    return dict(date=day(on), site_type="retailer", site=shop, product=product, quantity=units)


class Books(Nights):
    def keep(self, today, **changes):
        self.write(**changes)
        return self.keep_as_written(today)

    def keep_as_written(self, today):
        settings = load_settings(self.inputs).as_of(date(today))
        book = read_standing(self.inputs, settings, Output(self.output), date(today)).book
        said = " ".join(book.sources.remarks())
        book.keep()
        assert_balanced(self.book)
        return said

    @property
    def book(self):
        ledger = Ledger(Output(self.output))
        return ledger.history(sorted(ledger.days))

    def shelf(self, column, site="R", product="P"):
        """Day by day."""
        return self.book["book_shelves"].filter(site=site, product=product)[column].to_list()

    def total(self, column, site="R", product="P"):
        return self.book["book_lots"].filter(site=site, product=product)[column].sum()


def assert_balanced(book):
    """Each lot adds up within its day, and opens as it closed."""
    lots, keys = book["book_lots"], ["date", "site_type", "site", "product", "use_by", "batch"]
    gone = pl.sum_horizontal("used", "written_off", "expired", "destroyed", "closing")
    assert lots.filter(pl.sum_horizontal("opening", "corrected", "received") != gone).is_empty()
    assert lots.filter(pl.any_horizontal(pl.col(pl.Int64).exclude("corrected") < 0)).is_empty()
    days = lots["date"].unique().sort()
    closed = lots.filter(pl.col("closing") > 0, pl.col("date") < days.max()).select(
        pl.col("date").replace(days[:-1], days[1:]), *keys[1:], opening="closing"
    )
    opened = lots.filter(pl.col("opening") > 0).select(closed.columns)
    assert opened.sort(keys).equals(closed.sort(keys))

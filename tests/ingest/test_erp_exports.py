"""Stock and order lists as ERPs write them."""

import datetime as dt

import polars as pl
import pytest

from tests.folders import plan_into
from tests.networks import changed, day, write_csv
from tests.nights import Nights, date, received, sold
from tests.stock_networks import counted, in_depot, outbound_order, week
from vmi_pipeline import plan, read_inputs, validate

pytestmark = pytest.mark.slow
BASE = week([5] * 4, products=dict(retailer_life_days=3))


@pytest.fixture
def folder(tmp_path):
    def write(settings="", base=BASE, **changes):
        for path in tmp_path.glob("*.csv"):
            path.unlink()
        write_csv({name: rows for name, rows in changed(base, **changes).items() if rows}, tmp_path)
        (tmp_path / "settings.toml").write_text(f"horizon = 7\ncores = 1\n{settings}")
        return tmp_path

    return write


def said(path, *severities):
    rows = validate(path, today=date(-1)).filter(
        pl.col("severity").is_in(severities or ["error", "warning"])
    )
    return "\n".join(
        f"{own['severity']} row {own['row']} {own['column']}: {own['cause']}. {own['fix']}"
        for own in rows.to_dicts()
    )


def table(path, name):
    return read_inputs(path, today=date(-1))[name]


def short(path):
    return plan(path, today=date(-1))["shortfall"]["quantity"].sum()


WEEKEND = [dict(date=day(5), last_date=day(6), site_type="warehouse", site="W")]


@pytest.mark.parametrize(
    "changes",
    [
        dict(demand=[sold(5 * (on == 7), on) for on in (3, 4, 7, 8)]),
        dict(demand=[sold(5 * (on == 7), on) for on in range(3, 9)], closures=WEEKEND),
    ],
    ids=["weekdays only", "closed at weekends"],
)
def test_fridays_goods_arrive_on_monday(folder, check_plan, tmp_path_factory, changes):
    changes |= dict(outbound_lanes=dict(lead_time_days=1), products=dict(retailer_life_days=1))
    assert "lead_times" in said(folder(**changes))
    assert short(folder('lead_times = "calendar_days"', **changes)) == 5
    path = folder('lead_times = "working_days"', firm_orders=[outbound_order(5, on=4)], **changes)
    assert said(path).count("warning") == said(path).count("far from the usual")
    plan_into(path, output := tmp_path_factory.mktemp("out"), today=date(0))
    assert pl.read_parquet(output / "parquet" / f"period={day(4)}" / "order_plan.parquet")[
        "arrival"
    ].max() == date(7)
    if "closures" not in changes:
        check_plan(path, output, "check_stock_plan")


@pytest.mark.parametrize(
    "heading", ["expiry_date", "Best before", "MHD", "Date de péremption", "SLED/BBD"]
)
def test_usual_names_for_a_lots_date_are_read(folder, heading):
    assert table(folder(opening_stock=in_depot(4, **{heading: day(2)})), "opening_stock")[
        "use_by"
    ].item() == date(2)


@pytest.mark.parametrize("heading", ["last_date", "End date", "to", "Bis"])
def test_a_closure_can_be_a_range(folder, heading):
    rows = [{"date": day(1), heading: day(3), "site_type": "manufacturer", "site": "M"}]
    assert table(folder(closures=rows), "closures")["date"].to_list() == [date(1), date(2), date(3)]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            dict(open_orders=[outbound_order(9, arrival=day(1), qty_received=4)]),
            'received = "qty_received"',
        ),
        (
            dict(open_orders=[outbound_order(9, arrival=day(1), **{"Open Qty": 4})]),
            'quantity = "Open Qty"',
        ),
        (dict(opening_stock=in_depot(9, reserved_quantity=4)), "may change what quantity means"),
        (dict(opening_stock=in_depot(9, removal_date=day(2))), 'use_by = "removal_date"'),
        (dict(opening_stock=in_depot(9, Utgar=day(2))), 'error.*holds dates.*use_by = "Utgar"'),
        (dict(sales=[sold(3, -1, out_of_stock="yes")]), 'sold_out = "out_of_stock"'),
        (dict(manufacturer_products=dict(lead_time_days=3)), "under a second code"),
        (
            dict(open_orders=[outbound_order(9, arrival=day(-400))]),
            "row 2 arrival: is overdue.*400 days late.*overdue_days",
        ),
        (dict(open_orders=[outbound_order(9, arrival="2099-12-31")]), "years away"),
        (dict(open_orders=[outbound_order(9, arrival="9999-12-31")]), "stands for none"),
        (
            dict(
                open_orders=[outbound_order(9, arrival=day(5))],
                closures=[dict(date=day(5), site_type="retailer", site="R")],
            ),
            "row 2 arrival.*site is closed",
        ),
        (dict(opening_stock=in_depot(9) * 2 + in_depot(4, on=1) * 2), "error.*exported twice"),
        (dict(opening_stock=in_depot(9, use_by="2001-05-05")), "error.*over ten years"),
        (
            dict(products=dict(retailer_life_days=0)),
            'Leave it blank.*zero_means_blank = \\["retailer_life_days"',
        ),
        (dict(products=dict(case_pack=0)), "single units.*zero_means_blank"),
        (
            dict(retailer_products=[dict(retailer="R", product="P", max_stock=0)]),
            "allows nothing.*zero_means_blank",
        ),
        (dict(products=dict(service_level="100%", safety_stock_cost=1)), "must be below 100%"),
        (dict(inbound_lanes=dict(lead_time_days="2-3 days")), "one number of days\\.$"),
        (dict(inbound_lanes=dict(lead_time_days="36 h")), "It is 1.5"),
        (dict(inbound_lanes=dict(lead_time_days="2 Werktage")), "lead_times"),
        (dict(products=dict(retailer_life_days="3 months")), "one number of days"),
        (dict(outbound_lanes=dict(delivery_days="1,3,5")), "A blank means every day"),
    ],
)
def test_what_is_doubtful_is_said(folder, changes, words):
    assert pl.Series([said(folder(**changes))]).str.contains(f"(?m){words}").item()


def test_the_settings_that_the_messages_name_work(folder):
    rows = [outbound_order(9, arrival=day(1), come=4), outbound_order(7, arrival=day(-40), come=0)]
    settings = (
        '[tables.open_orders]\noverdue_days = 30\ncolumns.received = "come"\n'
        '[tables.products]\nzero_means_blank = ["retailer_life_days"]'
    )
    path = folder(settings, open_orders=rows, products=dict(retailer_life_days=0))
    assert table(path, "open_orders")["quantity"].to_list() == [5, 0]
    assert table(path, "products")["retailer_life_days"].item() is None


def test_late_goods_do_not_expire_on_the_way(folder):
    found = plan(folder(open_orders=[outbound_order(15, arrival=day(-7))]), today=date(-1))
    assert (
        found["waste"].is_empty()
        and found["order_plan"].filter(echelon="outbound")["quantity"].sum() == 5
    )


TWO = changed(BASE, products=[dict(product=own, weight_kg=1) for own in "PQ"])


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("opening_retailer_stock", [*counted(20), counted(1, on=1)[0] | dict(product="Q")]),
        ("opening_stock", [*in_depot(20), in_depot(1, on=1)[0] | dict(product="Q")]),
        (
            "open_orders",
            [
                outbound_order(20, arrival=day(2)),
                outbound_order(1, on=1, arrival=day(2)) | dict(product="Q"),
            ],
        ),
    ],
)
def test_a_complete_list_leaves_out_what_is_gone(folder, name, rows):
    def bought(path):
        return plan(path, today=date(-1))["production_plan"]["quantity"].sum()

    path = folder(base=TWO, **{name: rows})
    assert f"complete = true under [tables.{name}]" in said(path)
    kept = bought(path)
    path = folder(f"tables.{name}.complete = true", TWO, **{name: rows})
    assert said(path) == ""
    assert bought(path) > kept


def test_a_complete_list_of_purchases_leaves_the_stores_deliveries(folder):
    purchase = outbound_order(1, on=1, arrival=day(1)) | dict(
        echelon="inbound", supplier="M", customer="W"
    )
    changes = dict(outbound_lanes=dict(lead_time_days=1), opening_retailer_stock=counted(5))
    assert (
        short(folder("tables.open_orders.complete = true", open_orders=[purchase], **changes)) == 0
    )


def test_rows_that_vanish_from_one_night_to_the_next(tmp_path):
    nights = Nights(tmp_path, TWO, "horizon = 4\ntables.open_orders.complete = false")
    nights.plan(-1, open_orders=[outbound_order(9, arrival=day(3))])
    assert "W, R, P" in nights.run(
        0, open_orders=[outbound_order(1, on=1, arrival=day(3)) | dict(product="Q")]
    )
    nights.settings += "\ntables.receipts.complete = true"
    nights.plan(0, receipts=[received(5, 0, "inbound"), received(1, -1)])
    assert nights.query(
        "select site, sum(received) from book_lots where product = 'P' and received > 0"
        f" and date = '{day(0)}' group by site"
    ) == [("W", 5)]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        *(
            (own, None)
            for own in (
                "9999-12-31",
                "31.12.9999",
                "12/31/99",
                "1900-01-01",
                "00000000",
                "0001-01-01",
                "1753-01-01 00:00:00",
                "0",
            )
        ),
        *(
            (own, dt.date(2032, 2, 29))
            for own in ("2032-02", "02/2032", "Feb 2032", "février 2032", "2032-02-29 14:35:07")
        ),
    ],
)
def test_a_lots_date_as_it_is_written(folder, written, meant):
    assert (
        table(folder(opening_stock=in_depot(4, use_by=written)), "opening_stock")["use_by"].item()
        == meant
    )


def test_rows_of_one_lot_add_up_before_any_other_rule(folder):
    lots = [(25, day(5), "L1"), (15, day(5), "L2"), (10, day(7), "L3"), (-45, None, None)]
    rows = [in_depot(units, use_by=last, lot=code)[0] for units, last, code in lots]
    path = folder(
        opening_stock=rows,
        open_orders=[outbound_order(own, arrival=day(1)) for own in (9, -4)],
        receipts=[received(own, -1) for own in (3, 4)],
    )
    assert table(path, "opening_stock").filter(pl.col("quantity") > 0).select(
        "use_by", "quantity"
    ).rows() == [(date(7), 5)]
    assert [table(path, own)["quantity"].item() for own in ("open_orders", "receipts")] == [5, 7]
    assert "negatives_as_zero" in said(folder(opening_stock=[rows[0], rows[3]]), "error")


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        *(
            (own, "Mon Wed Fri")
            for own in (
                "Mo,Mi,Fr",
                "lun, mer, ven",
                "Mon-Wed-Fri",
                "lunes, miércoles y viernes",
                "ma wo vr",
                "montags, mittwochs und freitags",
                "pon, śr, pt",
                "seg/qua/sex",
            )
        ),
        *(
            (own, "Mon Tue Wed Thu Fri")
            for own in (
                "Mo bis Fr",
                "du lundi au vendredi",
                "ma t/m vr",
                "mån-fre",
                "пн-пт",
                "de lunes a viernes",
            )
        ),
        ("Di, Do", "Tue Thu"),
        ("täglich", "Mon Tue Wed Thu Fri Sat Sun"),
    ],
)
def test_days_as_people_write_them(written, meant):
    tables = changed(BASE, outbound_lanes=dict(delivery_days=written))
    assert read_inputs(tables, horizon=7)["outbound_lanes"]["delivery_days"].item() == meant


@pytest.mark.parametrize(
    ("written", "days"),
    [
        *(
            (own, 2)
            for own in (
                "2 days",
                "2d",
                "2 Tage",
                "2 jours",
                "48 h",
                "P2D",
                "2 days 00:00:00",
                "2 dni",
                dt.timedelta(2),
            )
        ),
        ("1 week", 7),
        ("2 semanas", 14),
    ],
)
def test_durations_as_people_write_them(written, days):
    tables = changed(BASE, products=dict(retailer_life_days=written))
    assert read_inputs(tables, horizon=7)["products"]["retailer_life_days"].item() == days

"""Evidence outranks the plan, and bookkeeping neither makes nor loses goods."""

import pytest

from tests.book.books import SHOPS, count, receipt, sales, usual_sales, write_off
from tests.networks import day, write_csv
from tests.nights import date
from vmi_pipeline import InputError, VmiError, read_inputs
from vmi_pipeline.book import sources
from vmi_pipeline.decisions.log import record
from vmi_pipeline.store.output import Output

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("receipts", "got"),
    [
        ([receipt(0, 0)], (0, 0)),
        ([receipt(30, 0)], (20, 10)),
        ([receipt(30, 0), receipt(20, 0, "S")], (10, 20)),
        ([receipt(30, 0), receipt(40, 0, "R")], (40, 0)),
    ],
)
def test_the_stores_share_what_their_warehouse_lacks_unless_they_say_otherwise(
    books, receipts, got
):
    books.keep(1, receipts=receipts)
    lots = books.book["book_lots"].filter(date=date(0), product="P")
    assert tuple(lots.filter(site=shop)["received"].sum() for shop in SHOPS) == got
    assert books.shelf("received_basis", "W") == ["reported", "assumed"]


def test_a_late_row_replaces_its_own_stores_day_alone(books):
    books.keep(
        1, sales=sales(0, "R", 90), write_offs=[write_off(3, 0)], receipts=[receipt(9, 0, "R")]
    )
    late = dict(write_offs=[write_off(1, 0, "S")], receipts=[receipt(7, 0, "S")])
    books.keep(1, sales=sales(0, "S", 25), **late)
    assert books.shelf("closing")[0] == 100 + 9 - 90 - 3
    assert books.shelf("closing", "S")[0] == 100 + 7 - 25 - 1
    assert books.shelf("used_basis") == ["reported", "assumed"]
    assert books.shelf("opening_basis") == ["counted", "assumed"]


@pytest.mark.parametrize(("first", "second"), [(0, 1), (1, 0)])
def test_a_receipt_whose_date_is_corrected_counts_once(books, first, second):
    def extra(on):
        return [receipt(60, on), receipt(600, on, product="Q")]

    books.keep(1, receipts=extra(first))
    assert "has moved" in books.keep(1, receipts=extra(second))
    books.keep(2)
    assert books.total("received", "W", "Q") == 600 and books.total("received", "W") == 180


def test_the_same_delivery_on_two_days_is_two_deliveries(books):
    books.keep(0, receipts=[receipt(50, 0)])
    assert books.keep(1, receipts=[receipt(50, 1)]) == ""
    assert books.total("received", "W") == 100


@pytest.mark.parametrize("on", [0, 2], ids=["early", "late"])
def test_an_order_that_comes_on_another_day_counts_once(books, on):
    order = dict(period=day(0), echelon="inbound", supplier="M", customer="W", product="Q")
    books.settings += "\ntables.open_orders.complete = false"
    books.keep(
        3,
        open_orders=[order | dict(arrival=day(1), quantity=24)],
        receipts=[receipt(60, on), receipt(24, on, product="Q")],
    )
    assert books.total("received", "W", "Q") == 24 and books.total("received", "W") == 240


@pytest.mark.parametrize(
    ("settings", "sold", "used"), [("", 1, 40), ("", 70, 70), ('day_ends = "22:00"', 30, 30)]
)
def test_todays_sales_are_a_floor_until_the_day_ends(books, settings, sold, used):
    books.settings += f"\n{settings}"
    books.keep(0, sales=sales(0, "R", sold))
    assert books.total("used") == used
    assert books.shelf("used_basis") == ["reported" if settings else "floor"]


@pytest.mark.parametrize(("next_export", "used"), [((12, 6), 12), ((44, 22), 44), (None, 40)])
def test_a_day_far_below_its_range_is_a_floor_until_it_is_repeated(books, next_export, used):
    def first_day(units):
        return sales(0, "R", units[0]) + sales(0, "S", units[1]) if units else []

    for _ in range(2):
        books.keep(1, sales=first_day((12, 6)))
        assert books.shelf("closing")[0] == 100
    books.keep(2, sales=first_day(next_export) + usual_sales(1))
    assert books.shelf("closing")[0] == 140 - used


def test_one_store_alone_is_believed_when_it_sells_little(books):
    books.keep(1, sales=sales(0, "R", 5) + sales(0, "S"))
    assert books.shelf("closing")[0] == 135


def test_a_shelf_that_sold_out_closes_empty_and_wanted_more(books):
    books.keep(1, sales=sales(0, "R", 45, sold_out=True))
    assert (books.shelf("closing")[0], books.total("unexplained")) == (0, 95)
    assert 45 < books.shelf("wanted")[0] < 60


def test_a_shelf_whose_sales_stop_is_emptied_once(books):
    silent = [row for on in range(6) for row in sales(on, "R", 0) + sales(on, "S")]
    books.keep(6, sales=silent)
    assert books.shelf("closing")[:6] == [140, 0, 40, 80, 120, 160]
    assert books.shelf("closing", "S")[:6] == [100] * 6


@pytest.mark.parametrize(("counts", "loses"), [((90, 80), True), ((80, 80), False)])
def test_a_steady_loss_is_expected_and_a_single_one_is_not(books, counts, loses):
    counted = [count(units, 2 * at + 2) for at, units in enumerate(counts)]
    stock = books.tables["opening_retailer_stock"] + counted
    books.keep(6, sales=usual_sales(*range(6)), opening_retailer_stock=stock)
    assert books.shelf("closing")[5] == (pytest.approx(71, abs=1) if loses else 80)
    assert (books.shelf("loss_rate")[5] > 0) == loses
    assert not any(books.shelf("loss_rate", "S"))


@pytest.mark.parametrize(("on", "written_off"), [(1, 2), (2, 2), (3, 12)])
def test_a_write_off_of_lots_that_have_just_expired_counts_once(books, on, written_off):
    stock = [count(50, 0, use_by=day(0)), count(100, 0, use_by=day(20))]
    books.keep(4, opening_retailer_stock=stock, write_offs=[write_off(12, on)])
    assert (books.total("expired"), books.total("written_off")) == (10, written_off)


@pytest.mark.parametrize(("action", "closing"), [("destroy", [0, 0, 0]), ("hold", [100, 100, 60])])
def test_a_deleted_hold_still_applied_and_what_it_destroyed_stays_so(books, action, closing):
    stock = [count(100, 0, use_by=day(20), batch="B")]
    hold = [dict(product="P", batch="B", date=day(0), action=action)]
    books.keep(1, opening_retailer_stock=stock, holds=hold)
    books.keep(2, holds=[], receipts=[receipt(0, 2, "R")])
    assert books.shelf("closing") == closing


def test_only_approved_orders_arrive_where_they_need_approval(books):
    books.keep(0)
    books.settings += "\nexport.needs_approval = true"
    record(Output(books.output), date(2), "approved", "Ada")
    assert f"approved {day(1)}, {day(3)}," in books.keep(3)
    assert books.shelf("closing") == [100, 60, 60, 20]
    record(Output(books.output), date(3), "approved", "Ada")
    books.keep(3)
    assert books.shelf("closing") == [100, 60, 60, 60]


def test_a_run_with_an_earlier_date_drops_no_fact(books):
    books.keep(2, sales=sales(1, "R", 90), write_offs=[write_off(4, 2)])
    before = books.book
    books.keep(-1, sales=[], write_offs=[])
    books.keep(2)
    assert all(rows.equals(before[name]) for name, rows in books.book.items())


def test_a_lost_index_stops_the_run(books):
    books.keep(1, write_offs=[write_off(4, 0)])
    (books.output / "book" / "index.json").unlink()
    with pytest.raises(VmiError, match=r"index\.json is missing"):
        books.keep(1, write_offs=[])


def test_a_row_that_is_too_late_is_named(books, monkeypatch):
    monkeypatch.setattr(sources, "OPEN_DAYS", 1)
    books.keep(3, sales=usual_sales(0, 1, 2))
    assert books.keep(3) == ""
    said = books.keep(3, receipts=[receipt(600, 0)], sales=sales(1, "R", 41) + sales(1, "S"))
    assert f"receipts has new or changed rows for {day(0)}" in said and "W, P, 600" in said
    assert f"sales has new or changed rows for {day(1)}" in said


def test_a_night_plays_as_many_days_however_old_the_book_is(books):
    written = []
    for today in range(1, 8):
        manifests = sorted(books.output.glob("book/date=*/_manifest.json"))
        before = {path: path.read_text() for path in manifests}
        books.keep(today, sales=usual_sales(*range(today)), receipts=[receipt(60, today - 1)])
        written.append(sum(path.read_text() != text for path, text in before.items()))
    assert written[4:] == [4] * 3


def in_two_files(books, names, first, second, settings=""):
    books.settings += f"\n{settings}"
    books.write()
    write_csv(dict(zip(names, (first, second), strict=True)), books.inputs / "sales")
    return read_inputs(books.inputs)["sales"].filter(product="P")["quantity"].sum()


@pytest.mark.parametrize(
    ("names", "second", "settings", "units"),
    [
        (("week", "day"), sales(0, "R", 7), "", 7),
        (("north", "south"), sales(0, "S", 9), "", 16),
        (("x_20300109", "x_20300108"), sales(0, "R", 9), "", 7),
        (("x_20300108_0600", "x_20300108_2200"), sales(0, "R", 9), "", 9),
        (("part-0", "part-1"), sales(0, "R", 7), "", 14),
        (("till1", "till2"), sales(0, "R", 9), "tables.sales.sum_repeated = true", 16),
    ],
)
def test_a_stores_day_in_two_files_counts_once(books, names, second, settings, units):
    assert in_two_files(books, names, sales(0, "R", 7), second, settings) == units


@pytest.mark.parametrize("names", [("till1", "till2"), ("a_20300108", "b_20300109")])
def test_two_files_that_disagree_are_an_error(books, names):
    with pytest.raises(InputError, match=f"row 2.*disagrees with.*{day(0)}, R, P: 9 against 7"):
        in_two_files(books, names, sales(0, "R", 7), sales(0, "R", 9))

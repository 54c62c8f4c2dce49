"""What nightly exports hold: lists, doubtful rows, and what a table's settings let through."""

import contextlib
import csv
import datetime as dt
import gzip
import io
import re
import shutil

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.folders import plan_into
from tests.networks import chain, day, with_stores, write_csv
from tests.saved_files import BASE, DEMAND, NAMES, SPREADSHEETS, assert_same, refusal
from vmi_pipeline import InputError, read_inputs, validate

pytestmark = pytest.mark.slow
HEAD, FIRST, SECOND = DEMAND.splitlines(keepends=True)
PRICES = "warehouse,product,unit_cost,holding_cost\n"


@pytest.fixture
def folder(tmp_path):
    return write_csv(BASE, tmp_path / "in")


def write(folder, table, text, setting=""):
    (folder / f"{table}.csv").write_text(text, encoding="utf-8")
    (folder / "settings.toml").write_text(f"[tables.{table}]\n{setting}")
    return folder


def dated(first, second):
    return DEMAND.replace("2030-01-17", first).replace("2030-01-07", second)


def ruled(form):
    return [form.format(*line.strip().split(",")) for line in (HEAD, FIRST, SECOND)]


BARS, SPACES = ruled("| {:10} | {:8} | {:7} | {:>8} |\n"), ruled("{:10} {:8} {:7} {:>8}\n")
RULE = "+------------+----------+---------+----------+\n"
TEXTS = {
    "a header in mid-file": HEAD + FIRST + HEAD + SECOND,
    "pages of an ERP list": "".join(
        f"\f08.01.2030   Demand   {page}\n{'-' * 40}\n{BARS[0]}|{'-' * 38}|\n{BARS[page]}"
        for page in (1, 2)
    ),
    "MySQL": f"{RULE}{BARS[0]}{RULE}{BARS[1]}{BARS[2]}{RULE}2 rows in set (0.00 sec)\n",
    "psql": DEMAND.replace(",", " | ").replace("y\n", "y\n---+---+---+---\n") + "(2 rows)\n",
    "box drawing": f"┌───┬───┐\n{''.join(BARS)}└───┴───┘\n".replace("|", "│"),
    "sqlcmd": f"{HEAD}------,---,---,---\n{FIRST}{SECOND}\n(2 rows affected)\n",
    "fixed widths": f"{SPACES[0]}---------- -------- ------- --------\n{SPACES[1]}{SPACES[2]}",
    "a remark of several lines": DEMAND.replace("y\n", "y,remark\n")
    .replace("0\n", '0,"A 12"" crate,\ncool, dry, upright"\n')
    .replace("5\n", "5,\n"),
    "a very long remark": DEMAND.replace("\n", f",{'x' * 200_000}\n"),
    "dashes for nothing": "retailer,product,2030-01-07,2030-01-17\nCafé,P, - ,1200\n007,P,5,–\n",
    "a header of two rows": "retailer,product,Demand,\n"
    ",,2030-01-07,2030-01-17\nCafé,P,,1200\n007,P,5,\n",
    "DuckDB": f"{RULE}{BARS[0]}| date | varchar | varchar | int64 |\n"
    f"{RULE}{BARS[1]}{BARS[2]}| 2 rows  4 columns |\n",
    "ISO weeks": dated("2030-W03-4", "KW 2/2030"),
    **{
        first: dated(first, second)
        for first, second in [
            ("17 janv. 2030", "lundi 7 janvier 2030"),
            ("17. Jänner 2030", "07.JAN.2030"),
            ("17 de enero de 2030", "7-ene-30"),
            ("17 gennaio 2030", "7 de janeiro de 2030"),
            ("17 stycznia 2030 r.", "7. ledna 2030"),
            ("17. tammikuuta 2030", "7 января 2030 г."),
        ]
    },
}


@pytest.mark.parametrize("form", TEXTS)
def test_each_form_of_export(folder, clean, form):
    assert_same(write(folder, "demand", TEXTS[form]), clean)


@pytest.mark.parametrize(
    "matrix",
    [
        "warehouse,Café,007\nW,1234.5,2\nW2,-,3\n",
        ",warehouse,Café,007\n0,W,1234.5,2\n1,W2,,3\n",
        "Unnamed: 0,warehouse,Café,007\n0,W,1234.5,2\n1,W2,,3\n",
        "retailer,W,W2\nCafé,1234.5,\n007,2,3\n",
        ",W,W2\nCafé,1234.5,\n007,2,3\n",
    ],
)
def test_each_form_of_lane_matrix(folder, clean, matrix):
    assert_same(write(folder, "outbound_lanes", matrix), clean)


@pytest.mark.parametrize(
    ("table", "text", "words"),
    [
        (
            "warehouse_products",
            PRICES + "W,P,2,25,\nW2,P,4,5,\n",
            "row 3: 'W2,P,4,5' has more fields",
        ),
        (
            "warehouse_products",
            PRICES + "W,P,2,05\nW2,P,4,50\n",
            "row 2: 'W,P,2,05' has more fields",
        ),
        ("demand", HEAD.replace("\n", ",\n") + FIRST.replace("1200", "1,200"), "has more fields"),
        ("demand", DEMAND.replace("1200", '"120,000"').replace(",5", ',"5,000"'), "120000 or 120"),
        ("demand", FIRST + HEAD + SECOND, "row 1: '2030-01-17,Café,P,1200' is a row of data above"),
        ("products", "Q,2\nproduct,weight_kg\nP,1\n", "row 1: 'Q,2' is a row of data above"),
        ("demand", dated("21931", "21921"), "decades from today"),
        ("retailers", "retailer,valid_to\nCafé,21931\n007,\n", "decades from today"),
        (
            "retailers",
            "retailer,valid_from,valid_to\nCafé,2030-01-02,2030-01-01\n007,,\n",
            "is before valid_from",
        ),
        (
            "demand",
            f'{HEAD[:-1]},remark\n{FIRST[:-1]},"big\n{SECOND[:-1]},box"\n',
            "row 2: has a quotation mark",
        ),
        (
            "warehouse_products",
            PRICES + "W,P,3,1\nwarehouse,product,holding_cost,unit_cost\nW2,P,1,5\n",
            "is not a number",
        ),
        ("outbound_lanes", "warehouse,Café,007\nW,1,x\n", "leave the cell blank for no lane"),
    ],
)
def test_what_would_be_misread_is_refused(folder, table, text, words):
    assert words in refusal(write(folder, table, text))


def test_a_date_in_a_files_name_yields_to_no_column_of_dates(folder, clean):
    (folder / "demand.csv").unlink()
    (folder / "demand").mkdir()
    (folder / "demand" / "export_20300104.csv").write_text(
        DEMAND.replace("period", "Delivery"), encoding="utf-8"
    )
    assert "column Delivery: is not read, but holds dates other than 2030-01-04" in refusal(folder)
    (folder / "settings.toml").write_text('tables.demand.columns.period = "Delivery"')
    assert_same(folder, clean)


@pytest.mark.parametrize("column", ["gueltig bis,2020-01-31,2020-01-31", "active,Y,N"])
def test_a_column_that_may_say_which_rows_apply_is_refused(folder, column):
    lines = zip(("retailer", "Café", "007"), column.split(","), strict=True)
    assert (
        "error"
        in validate(write(folder, "retailers", "".join(f"{a},{b}\n" for a, b in lines)))["severity"]
    )


def test_what_the_settings_name_must_be_there(folder):
    write(
        folder,
        "warehouses",
        "warehouse,vehicle_capacity_kg,Etat (EUR)\nW,1,1\nW2,1,1\n",
        'columns.budget = "Etat"',
    )
    assert "column Etat: is not in the file" in refusal(
        folder
    ) and "Did you mean 'Etat (EUR)'" in refusal(folder)
    (folder / "settings.toml").write_text('tables.firm_orders.name = "Fest"')
    assert "nothing is called 'Fest'" in refusal(folder)


@pytest.mark.parametrize("table", ["demand", "actual_demand"])
@pytest.mark.parametrize(
    ("setting", "text", "rows"),
    [
        (
            "sum_repeated = true",
            HEAD + FIRST.replace("1200", "1000") + SECOND + FIRST.replace("1200", "200"),
            1,
        ),
        ("round_quantities = true", DEMAND.replace("1200", "1199.7").replace(",5", ",5.2"), 2),
        ("negatives_as_zero = true", DEMAND + "2030-01-07,Café,P,4-\n", 1),
        ("fill_down = true", DEMAND + ",Café,P,0\n", 1),
        ("drop_time = true", dated("2030-01-17 08:00", "2030-01-07T23:59:59"), 2),
        (
            'blank_words = ["null"]',
            "retailer,product,2030-01-07,2030-01-17\nCafé,P,NULL,1200\n007,P,5,\n",
            1,
        ),
    ],
)
def test_each_setting_is_off_is_named_by_its_error_and_counts_its_rows(
    folder, clean, table, setting, text, rows
):
    name = setting.split()[0]
    with pytest.raises(InputError, match=rf"set {name}.* under \[tables.{table}\]"):
        read_inputs(write(folder, table, text), horizon=2)
    read = read_inputs(write(folder, table, text, setting), horizon=2)[table]
    assert sorted(read.filter(pl.col("quantity") > 0).rows()) == sorted(clean["demand"].rows())
    assert (
        f"{name} changed {rows} row{'s' * (rows > 1)}"
        in validate(folder, horizon=2).filter(severity="warning")["cause"]
    )


def test_a_subtotal_is_not_filled_down_and_summed(folder):
    write(folder, "demand", DEMAND + ",007,,5\n", "fill_down = true\nsum_repeated = true")
    assert "row 4, column product: is blank" in refusal(folder)
    assert "is a duplicate key" in refusal(
        write(folder, "demand", DEMAND + ",007,,5\n", "fill_down = true")
    )


def rounded(folder, first, quantities):
    lines = "".join(f"{day(first + at)},007,P,{own}\n" for at, own in enumerate(quantities))
    return read_inputs(write(folder, "demand", HEAD + lines, "round_quantities = true"))["demand"][
        "quantity"
    ].to_list()


@pytest.mark.parametrize(
    ("quantities", "total"),
    [([0.3] * 10, 3), ([0.3] * 7, 2), ([1.4, 0.1, 2.45, 0], 4), ([119.7, 129.7], 250)],
)
def test_rounding_keeps_a_slow_sellers_total(folder, quantities, total):
    whole = rounded(folder, 0, quantities)
    assert sum(whole) == total and all(
        abs(a - b) < 1 for a, b in zip(whole, quantities, strict=True)
    )


@pytest.mark.parametrize("periods", [1, 7])
def test_a_slow_seller_gets_its_share_of_first_periods_night_after_night(folder, periods):
    assert sum(rounded(folder, night, [0.3] * periods)[0] for night in range(10)) == 3


def test_the_preview_shows_how_each_table_was_read(folder, vmi):
    write(
        folder,
        "demand",
        "Title\n"
        + dated("17.01.2030", "07.01.2030")
        .replace(",", ";")
        .replace("1200", "1.200,0")
        .replace("quantity", "Menge"),
        'columns.quantity = "Menge"',
    )
    said = " ".join(vmi("validate", "--input", folder, "--preview").split())
    assert "demand: 2 rows From demand.csv, text separated by ';', header in row 2: 2 rows" in said
    assert "period 'period' day-first 2030-01-17 2030-01-07" in said
    assert "quantity 'Menge' decimal comma 1200 5" in said


@pytest.mark.parametrize(
    ("wants", "words"),
    [
        (dict(A=10), "far fewer stores"),
        (dict.fromkeys("ABC", 120), "far more units"),
        (dict.fromkeys("ABC", 12), None),
    ],
)
def test_a_feed_unlike_the_published_periods_draws_a_warning(tmp_path, vmi, wants, words):
    tables = with_stores(chain(), dict.fromkeys("ABC", 10))
    plan_into(write_csv(tables, tmp_path / "in"), tmp_path / "out")
    tables["demand"] = [row | dict(period=day(1)) for row in with_stores(chain(), wants)["demand"]]
    said = vmi(
        "validate", "--input", write_csv(tables, tmp_path / "in"), "--output", tmp_path / "out"
    )
    assert words in said if words else "warning" not in said
    problems = plan_into(tmp_path / "in", tmp_path / "out").standing.read.problems
    assert problems.frame["cause"].str.contains("recent published").any() == bool(words)


@settings(max_examples=120)
@given(
    rows=st.dictionaries(
        st.tuples(st.integers(0, 400), NAMES),
        st.sampled_from([1, 10, 1000]).flatmap(
            lambda unit: st.integers(0, 2000).map(lambda own: own * unit)
        ),
        min_size=1,
        max_size=4,
    ),
    save=st.sampled_from([",", ",", ",", ";", "\t", "|", *SPREADSHEETS]),
    marks=st.sampled_from(
        [("", "."), (",", "."), ("", ","), (".", ","), ("\xa0", ","), ("'", ".")]
    ),
    decimals=st.integers(0, 3),
    dates=st.sampled_from(
        [
            None,
            "%Y-%m-%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d-%m-%y",
            "%d.%m.%Y",
            "%b %d, %Y",
            "%G-W%V-%u",
            "%Y%m%d",
        ]
    ),
    order=st.permutations(range(5)),
    quoted=st.booleans(),
    zipped=st.booleans(),
    header_at=st.sampled_from([0, 0, 0, 1]),
)
def test_a_random_export_reads_back_the_same_or_is_refused(
    tmp_path_factory, rows, save, marks, decimals, dates, order, quoted, zipped, header_at
):
    """Nothing in it settles an ambiguity, and its numbers may have unquoted commas."""
    folder = write_csv(
        with_stores(chain(), {name: 1 for _, name in rows}), tmp_path_factory.mktemp("in")
    )
    wanted = [
        (dt.date.fromisoformat(day(at)), name, "P", units) for (at, name), units in rows.items()
    ]
    table = [
        [
            when.strftime(dates) if dates else when,
            name,
            product,
            f"{units:_.{decimals}f}".replace(".", marks[1]).replace("_", marks[0]),
            None,
        ]
        for when, name, product, units in wanted
    ]
    table.insert(header_at, ["period", "retailer", "product", "quantity", "remark"])
    table, path = [[row[at] for at in order] for row in table], folder / "demand.csv"
    if isinstance(save, str):
        csv.writer(text := io.StringIO(), delimiter=save).writerows(table)
        lines = text.getvalue()
        path.write_bytes((lines if quoted else re.sub(r'"([\d.,]+)"', r"\1", lines)).encode())
    else:
        save(path, table)
    if zipped:
        path.write_bytes(gzip.compress(path.read_bytes()))
    with contextlib.suppress(InputError):
        assert read_inputs(folder)["demand"].rows() == wanted


def test_a_run_goes_on_when_the_kept_inputs_of_earlier_periods_are_gone(tmp_path):
    tables = chain()
    output = plan_into(write_csv(tables, tmp_path / "in"), tmp_path / "out").output
    shutil.rmtree(output.kept_inputs)
    tables["demand"] = [row | dict(period=day(1)) for row in tables["demand"]]
    plan_into(write_csv(tables, tmp_path / "in"), tmp_path / "out", today=output.periods()[0])
    assert [str(own) for own in output.periods()] == [day(0), day(1)]

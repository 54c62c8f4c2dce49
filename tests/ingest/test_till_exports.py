"""Sales as tills and ledgers write them. Each gives the clean file's forecast, or an error."""

import datetime as dt

import polars as pl
import pytest

from tests.forecast.test_seasons_and_jumps import weekly
from tests.sales import TODAY, ago, sales_of
from vmi_pipeline import InputError, forecast_sales
from vmi_pipeline.ingest import limits

CLEAN = sales_of(28, dict(A=30, B=20)).with_columns(price=1.5)
UNITS, DAY = pl.col("quantity"), pl.col("period")


@pytest.fixture
def forecast(tmp_path):
    def of(sales, settings="", today=TODAY, zone="UTC"):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        for name, rows in (sales if isinstance(sales, dict) else {"sales.csv": sales}).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            getattr(rows, f"write_{name.split('.')[1]}")(folder / name)
        top = f'day_ends = 22:00:00\ntimezone = "{zone}"\n[tables.sales]\n'
        (folder / "settings.toml").write_text(top + settings)
        return forecast_sales(folder, today=today)

    return of


def with_refunds(refund, sale=()):
    """Each row as a larger sale and a refund of three units."""
    sales = CLEAN.with_columns(UNITS + 3).with_columns(**dict(sale))
    refunds = CLEAN.with_columns(quantity=pl.lit(3, pl.Int64)).with_columns(**refund)
    return pl.concat([sales, refunds], how="diagonal_relaxed")


def typed(heading, sale, refund):
    return with_refunds({heading: pl.lit(refund)}, {heading: pl.lit(sale)})


def timed(form):
    return CLEAN.with_columns(DAY.dt.strftime(form))


@pytest.mark.parametrize(
    ("sales", "settings"),
    [
        (timed("%Y-%m-%d 20:30:00 -0600"), ""),
        (timed("%Y-%m-%dT07:05:00+13:00"), ""),
        (timed("%Y-%m-%dT18:00:00-06:00"), ""),
        (
            {
                "sales.parquet": CLEAN.with_columns(
                    DAY.dt.combine(dt.time(21)).dt.replace_time_zone("America/Lima")
                )
            },
            "",
        ),
        (with_refunds(dict(price=-1.5)), ""),
        (with_refunds(dict(price=-1.5, quantity=-3)), ""),
        (typed("Event Type", "Payment", "Refund"), ""),
        (typed("Belegart", "Verkauf", "Retoure"), ""),
        (typed("is_return", "0", "1"), ""),
        (typed("note", None, "RETURN").with_columns(type=pl.lit("Dairy")), ""),
        (CLEAN.with_columns(-UNITS), "negated = true"),
    ],
)
def test_the_same_sales_in_another_form(forecast, sales, settings):
    assert forecast(sales, settings).equals(forecast(CLEAN))


def test_a_time_in_utc_is_of_the_planners_day(forecast):
    sales = CLEAN.with_columns((DAY + dt.timedelta(1)).dt.strftime("%Y-%m-%dT02:30:00Z"))
    assert forecast(sales, zone="America/Lima").equals(forecast(CLEAN))


def negated(where):
    return CLEAN.with_columns(pl.when(where).then(-UNITS).otherwise(UNITS).alias("quantity"))


@pytest.mark.parametrize(
    ("sales", "words"),
    [
        (negated(True), "negative in most rows at A.*negated = true"),
        (negated(pl.col("retailer") == "B"), "negative in most rows at B"),
        (negated(DAY == ago(1)), f"negative in most rows on {ago(1)}"),
        (typed("line type", "S", "R"), "column line type: is not read, but may say which rows"),
        (typed("state", "Done", "Voided"), "column state: is not read, but may say which rows"),
        (typed("refund", "no", "partly"), "row 58, column refund: 'partly' is neither"),
    ],
)
def test_signs_that_could_be_misread(forecast, sales, words):
    with pytest.raises(InputError, match=words):
        forecast(sales)


@pytest.mark.parametrize("stores", [dict(A=0.7), dict(A=0.7, B=30)])
def test_days_that_are_left_out_of_a_complete_list_sold_nothing(forecast, stores):
    sales = sales_of(84, stores)
    kept = sales.filter((UNITS > 0) | (DAY == TODAY))
    assert forecast(kept, "complete = true")["expected"].to_list() == pytest.approx(
        forecast(sales)["expected"].to_list(), rel=0.02
    )


def split(weeks, week, other):
    part = weeks.filter(period=week).with_columns(period=other, quantity=pl.lit(200, pl.Int64))
    return pl.concat([weeks.with_columns(UNITS - 200 * (week == DAY)), part])


@pytest.mark.parametrize(
    ("week", "other"),
    [("2029-12-31", "2030-01-01"), ("2029-10-29", "2029-11-01"), ("2029-12-03", "2029-11-30")],
)
def test_a_week_that_is_split_at_a_years_or_months_end(forecast, week, other):
    weeks = weekly(sales_of(140))
    assert forecast(split(weeks, *map(dt.date.fromisoformat, (week, other)))).equals(
        forecast(weeks)
    )


def test_a_stray_date_among_weeks_is_named(forecast):
    sales = split(weekly(sales_of(140)), dt.date(2029, 12, 10), dt.date(2029, 12, 12))
    with pytest.raises(InputError, match="row 22, column period: '2029-12-12' is not a Monday"):
        forecast(sales)


def test_sales_past_the_limit_of_a_table_are_forecast_in_pieces(forecast, monkeypatch):
    whole = forecast(CLEAN)
    monkeypatch.setattr(limits, "PIECE_ROWS", 10)
    monkeypatch.setattr(limits, "ROWS", 45)
    assert forecast({"sales.parquet": CLEAN}).equals(whole)
    first = CLEAN.head(44).with_columns(UNITS + (ago(6) == DAY))
    exports = {"sales/s_20300101.parquet": first, "sales/s_20300107.parquet": CLEAN.tail(14)}
    assert forecast(exports).equals(whole)
    blank = CLEAN.with_columns(pl.when(pl.int_range(pl.len()) != 36).then("retailer"))
    with pytest.raises(InputError, match="row 37, column retailer: is blank"):
        forecast({"sales.parquet": blank})
    monkeypatch.setattr(limits, "FORECAST_ROWS", 50)
    with pytest.raises(InputError, match="has more than 50 rows"):
        forecast({"sales.parquet": CLEAN})

import pytest

from vmi_pipeline import plan

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("gr4x6", 202.35), ("bal8x12", 471.55), ("ran10x10a", 1499), ("cap41", 1040444.375)],
)
def test_the_published_optimum_is_found_and_proved(shared, name, optimum):
    summary = plan(shared / "data" / "published" / name, gap=0, time_limit=120, cores=2)[
        "plan_summary"
    ]
    assert summary.select("total_cost", "lower_bound").row(0) == pytest.approx(
        (optimum, optimum), abs=2e-3
    )


def test_a_hundred_million_units_beside_one(shared):
    summary = plan(shared / "cases" / "big_numbers_unproved", gap=0, cores=2)["plan_summary"]
    assert summary["total_cost"].item() == pytest.approx(229_500_247.20, abs=0.01)


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("wagner_whitin", 1179), ("owmr02", 77_024.945)],
)
def test_the_published_optimum_of_a_window_is_proved(shared, name, optimum):
    summary = plan(shared / "data" / "published" / name, time_limit=300, cores=2)["plan_summary"]
    assert summary["total_cost"].sum() == pytest.approx(optimum, rel=1e-4)
    assert set(summary["status"]) == {"optimal"}

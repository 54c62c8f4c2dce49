import pytest

from vmi_pipeline import plan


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

"""Whether each leg of `distances` is possible: against the straight line, and by its speed."""

import polars as pl

from vmi_pipeline.problems import ERROR, ORIGIN, WARNING, Problems
from vmi_pipeline.settings import under

# Road servers move a site to the nearest road, so a leg may be this much shorter than the line.
_SNAPPED_KM = 0.5
_FASTEST_KMH, _SLOWEST_KMH = 200, 2.5
# No vehicle is back on the day from a leg of this length.
_LONGEST_KM = 2500
_KM, _MINUTES, _STRAIGHT = pl.col("km"), pl.col("minutes"), pl.col("straight_km")
_SPEED = 60 * _KM / _MINUTES


def check_leg_figures(legs: pl.DataFrame, problems: Problems) -> None:
    """`legs` has `straight_km` too, which is null where an end has no coordinates to be trusted."""
    for _, of_file in legs.filter(pl.col("origin") != pl.col("destination")).group_by(
        list(ORIGIN)[:2], maintain_order=True
    ):
        if not (wrong := _wrong_units(of_file)):
            _check_each(of_file, problems)
        for column, (unit, sign) in wrong.items():
            setting = under("distances", f'units.{column} = "{unit}"')
            longest = of_file.drop_nulls(column).top_k(1, by=column)
            cause = f"seems to be in {unit}: {sign}"
            problems.add_rows("distances", longest, column, cause, f"If so, {setting}.")


def _wrong_units(legs: pl.DataFrame) -> dict[str, tuple[str, str]]:
    """By column, the unit that most legs seem to be in, and the sign of that."""
    km, detour, speed = legs.select(
        km=_KM.filter(_MINUTES.fill_null(1) > 0).median(),
        detour=(_KM / _STRAIGHT).filter(_STRAIGHT > 2 * _SNAPPED_KM, _KM > 0).median(),
        speed=_SPEED.filter(_MINUTES > 0, _KM >= 1).median(),
    ).row(0)
    wrong = {}
    if detour > 100 if detour else km and km > _LONGEST_KM:
        wrong["km"] = "metres", f"the usual leg is {km or 0:,.0f}"
        speed = speed and speed / 1000
    elif detour and 0.6 < detour < 0.9:
        wrong["km"] = "miles", "most legs are shorter than the straight line"
    if speed and not _SLOWEST_KMH <= speed <= _FASTEST_KMH:
        unit = "seconds" if speed < _SLOWEST_KMH else "hours"
        wrong["minutes"] = unit, f"as minutes, the usual speed is {speed:,.1f} km/h"
    return wrong


def _check_each(legs: pl.DataFrame, problems: Problems) -> None:
    apart = pl.format(
        "{} and {} are {} km apart. Correct the leg or their coordinates, or delete the row.",
        "origin",
        "destination",
        _STRAIGHT.round(1),
    )
    is_impossible = 0.5 * _STRAIGHT - _SNAPPED_KM > _KM
    is_short = (0.9 * _STRAIGHT - _SNAPPED_KM > _KM) & ~is_impossible
    is_too_fast = (_SPEED > _FASTEST_KMH) & (_STRAIGHT > 3) & ~is_impossible
    for is_wrong, column, cause, severity in (
        (is_impossible, "km", "is far shorter than the straight line", ERROR),
        (is_short, "km", "is shorter than the straight line", WARNING),
        (_KM > 20 * _STRAIGHT + 100, "km", "is far longer than the straight line", WARNING),
        (is_too_fast, "minutes", f"takes a speed of over {_FASTEST_KMH} km/h", ERROR),
        ((_SPEED < _SLOWEST_KMH) & (_STRAIGHT > 3), "minutes", "is slower than walking", WARNING),
    ):
        problems.add_rows(
            "distances", legs.filter(is_wrong), column, cause, apart, severity=severity
        )

"""The geometry of a small chart with two axes. `charts.html` draws it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from vmi_pipeline.report.words import count

WIDTH, HEIGHT = 540, 230
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 34, 16, 28


@dataclass(frozen=True)
class Series:
    kind: str  # its class in the style sheet
    points: Sequence[tuple[float, float]]
    labels: Sequence[str] = ()  # one for each point, which is then marked


def _ticks(values: Sequence[float], least_span: float = 0) -> list[float]:
    """Round numbers that span the values."""
    low, high = min(values), max(values)
    span = max(high - low, least_span) or abs(high) / 10 or 1
    power = 10 ** math.floor(math.log10(span / 4))
    step = power * next(factor for factor in (1, 2, 5, 10) if factor * power * 4 >= span)
    first = math.floor(low / step + 1e-9)
    return [step * at for at in range(first, max(math.ceil(high / step - 1e-9), first + 1) + 1)]


def chart(
    title: str,
    series: list[Series],
    write_x: Callable[[float], str],
    write_y: Callable[[float], str],
    whole_x: bool = False,
    from_zero: bool = False,
) -> dict[str, Any]:
    xs, ys = zip(*(point for own in series for point in own.points), strict=True)
    across, up = _ticks(xs), _ticks([*ys, *[0.0] * from_zero], 4 * (write_y is count))
    left, right = across[0], across[-1]
    if whole_x:
        left, right = min(xs), max(*xs, min(xs) + 1)
        across = list(range(int(left), int(max(xs)) + 1, math.ceil((right - left) / 5)))

    def x(value: float) -> float:
        return round(_LEFT + (WIDTH - _LEFT - _RIGHT) * (value - left) / (right - left), 1)

    def y(value: float) -> float:
        return round(_TOP + (HEIGHT - _TOP - _BOTTOM) * (up[-1] - value) / (up[-1] - up[0]), 1)

    return {
        "title": title,
        "size": (WIDTH, HEIGHT),
        "sides": (_LEFT, WIDTH - _RIGHT),
        "across": [(x(value), write_x(value)) for value in across],
        "up": [(y(value), write_y(value)) for value in up],
        "series": [(own, [(x(a), y(b)) for a, b in own.points]) for own in series],
    }

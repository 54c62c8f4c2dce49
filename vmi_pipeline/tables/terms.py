"""Constants that every layer shares. It imports no library, so the solver processes can use it."""

from typing import Any

ECHELONS = ("inbound", "outbound")
# The columns that name a lane, and one product on it.
LANE = ["echelon", "supplier", "customer"]
LINE = [*LANE, "product"]
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
# Absorbs floating-point error in sums of weights, volumes, minutes and money.
SLACK = 1e-6


def weekday_of(days: Any) -> Any:
    """The position in WEEKDAYS of days since 1970, which began on a Thursday."""
    return (days + 3) % 7


# The share of uncertain demand that stores aim to meet, where a lost sale has no price.
SERVICE_LEVEL = 0.98

"""Totals of a window's trips. Branching on one moves the bound where a single trip would not.

If one trip is forbidden, the relaxation moves its fraction to another day or another supplier.
"""

from collections import defaultdict

import pyomo.environ as pyo

from vmi_pipeline.model.common.expressions import Block, Expression
from vmi_pipeline.model.stock.layout import WindowLayout
from vmi_pipeline.tables.terms import ECHELONS


def add_trip_counts(model: Block, layout: WindowLayout) -> None:
    """The trips to each site, those from each plant, and those from all plants."""
    groups: defaultdict[tuple[str, int], list[Expression]] = defaultdict(list)
    for period, day in enumerate(layout.days):
        for name in ECHELONS:
            side, block = getattr(day, name), getattr(model.day[period], name)
            for lane in side.lanes:
                keys = [(name, side.echelon.customer[lane])]
                if name == "inbound":
                    keys += [("plant", side.echelon.supplier[lane]), ("all", 0)]
                for key in keys:
                    groups[key].append(block.in_use[lane])
    members = list(groups.values())
    model.trip_count = pyo.Var(
        range(len(members)),
        domain=pyo.NonNegativeIntegers,
        bounds=lambda _, at: (0, len(members[at])),
    )

    @model.Constraint(range(len(members)))
    def counted_trips(model: Block, at: int) -> Expression:
        return pyo.quicksum(members[at]) == model.trip_count[at]

"""What the book reads of the published plans."""

import datetime as dt

import polars as pl

from vmi_pipeline.model.inputs.lots import UNITS
from vmi_pipeline.model.inputs.period import WINDOW
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.terms import LINE


class Plans:
    """With no `output`, there are none."""

    def __init__(self, output: Output | None) -> None:
        self.output, self.periods = output, output.periods() if output else []
        self._ids: dict[dt.date, str] = {}

    def note_change(self, period: dt.date) -> None:
        self.periods = self.output.periods() if self.output else []
        self._ids.pop(period, None)

    def read(self, day: dt.date, *names: str) -> Tables:
        """No tables for a day that is not published."""
        return self.output.plan(day, *names) if self.output and day in self.periods else {}

    def id_of(self, day: dt.date) -> str:
        if day not in self._ids and (plan := self.read(day, "plan_summary")):
            self._ids[day] = plan["plan_summary"]["plan_id"].item()
        return self._ids.get(day, "")

    def keeps_stock(self, day: dt.date) -> bool:
        plan = self.read(day, "plan_inputs")
        return bool(plan) and WINDOW in plan["plan_inputs"]["input_table"]

    def inputs(self, day: dt.date, *names: str) -> Tables:
        """Those of these tables that the day was planned from."""
        if self.output is None or not self.keeps_stock(day):
            return {}
        listed = self.read(day, "plan_inputs")["plan_inputs"]
        wanted = {"plan_inputs": listed.filter(pl.col("input_table").is_in([WINDOW, *names]))}
        inputs = self.output.inputs_of(wanted, lost_as_absent=True)
        return {name: inputs.entry(name) for name in names if inputs.entry(name).width}

    def due_on(self, day: dt.date, listed: pl.DataFrame) -> pl.DataFrame:
        """By line, what was to arrive on a day. `listed` are the rows of `open_orders`."""
        before = max((own for own in self.periods if own < day), default=dt.date.min)
        sources = [
            *self.read(before, "in_transit").values(),
            *self.read(day, "order_plan").values(),
        ]
        planned = pl.concat([INPUTS["open_orders"].empty(), *sources], how="diagonal")
        lines = pl.concat(
            own.filter(arrival=day).group_by(*LINE, "arrival", *keys).agg(UNITS.sum()).drop(keys)
            for own, keys in ((planned, []), (listed, ["period"]))
        )
        return lines.group_by(*LINE, "arrival").agg(UNITS.max()).filter(UNITS > 0)

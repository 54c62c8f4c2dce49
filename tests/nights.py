"""An input and an output folder, run night after night."""

import datetime as dt
import shutil

import polars as pl

from tests.conftest import run_command
from tests.folders import query, replan_into
from tests.networks import day, write_csv
from vmi_pipeline.store.database import sync_database


class Nights:
    def __init__(self, folder, tables, settings="horizon = 3"):
        self.tables, self.settings = dict(tables), settings
        # One name is enough to make every page look for labels.
        self.tables["manufacturers"] = [own | dict(name="Mill") for own in tables["manufacturers"]]
        self.inputs, self.output = folder / "in", folder / "out"
        self.folders = "--input", self.inputs, "--output", self.output

    def copied_to(self, folder):
        shutil.copytree(self.inputs.parent, folder, dirs_exist_ok=True)
        return type(self)(folder, self.tables, self.settings)

    def write(self, **changes):
        self.tables |= changes
        for path in self.inputs.glob("*.csv"):
            path.unlink()
        write_csv({name: rows for name, rows in self.tables.items() if rows}, self.inputs)
        (self.inputs / "settings.toml").write_text(f"cores = 1\ntime_limit = 5\n{self.settings}\n")

    def run(self, today, *options, code=(0, 3), **changes):
        self.write(**changes)
        return run_command("run", *self.folders, "--today", day(today), *options, code=code)

    def plan(self, today, **changes):
        """Quicker than a run, with no Dagster and no reports."""
        self.write(**changes)
        planned = replan_into(self.inputs, self.output, today=date(today))
        sync_database(planned.output)
        return planned

    def command(self, name, *options, today=None, code=0):
        more = ("--today", day(today)) if today is not None else ()
        return run_command(name, "--output", self.output, *options, *more, code=code)

    def query(self, sql):
        return query(self.output, sql)

    def table(self, name, period):
        return pl.read_parquet(
            self.output / "parquet" / f"period={day(period)}" / f"{name}.parquet"
        )

    def sent(self, period, echelon="outbound", **where):
        return self.table("order_plan", period).filter(echelon=echelon, **where)["quantity"].sum()

    def opening(self, period, site="R"):
        return self.table("opening_position", period).filter(site=site)["quantity"].sum()


def date(number):
    return dt.date.fromisoformat(day(number))


def sold(quantity, on, store="R", **more):
    return dict(period=day(on), retailer=store, product="P", quantity=quantity, **more)


def received(quantity, on, echelon="outbound", **more):
    supplier, customer = ("M", "W") if echelon == "inbound" else ("W", "R")
    lane = dict(echelon=echelon, supplier=supplier, customer=customer)
    return dict(date=day(on), **lane, product="P", quantity=quantity, **more)

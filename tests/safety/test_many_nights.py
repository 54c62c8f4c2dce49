"""Nights with recalls, closures, edits, approvals, failed runs and late files, in any order."""

import html
import random
import re

import polars as pl
import pytest

from tests.conftest import run_command
from tests.networks import day
from tests.nights import received, sold
from tests.safety.shops import SHOPS, Depot, demand, lot, recall, shops


class Life:
    """Each event changes the inputs or gives a command. Every command is followed by the checks."""

    def __init__(self, folder, seed):
        self.random, self.today, self.is_broken = random.Random(seed), -1, False
        lots = [lot(batch, 14, 30 + at) for at, batch in enumerate("ABCDEFGH")]
        lives = [{}, dict(shelf_life_days=40), dict(retailer_life_days=5)][seed % 3]
        tables = shops(opening_stock=lots, holds=[], closures=[], sales=[], receipts=[])
        tables["products"][0] |= lives
        settings = "horizon = 3\ngap = 0.05\ndiagnosis_seconds = 0\nexport.every_run = true"
        self.depot = Depot(
            folder, tables, settings + "\nexport.needs_approval = true" * (seed % 4 == 3)
        )
        self.run()

    def add(self, name, rows):
        if not all(row in self.depot.tables[name] for row in rows):
            self.depot.tables[name] = self.depot.tables[name] + rows

    def soon(self):
        return self.today + self.random.randint(0, 2)

    def recall(self):
        listed = [self.depot.paper("pick_lists", self.today + ahead) for ahead in (0, 1)]
        text = " ".join(str(rows.rows()) for rows in listed if rows is not None)
        batch = self.random.choice(re.findall(r"batch (\w)", text) or "A")
        if all(row["batch"] != batch for row in self.depot.tables["holds"]):
            self.add("holds", recall(batch, self.soon(), self.random.choice(["hold", "destroy"])))

    def close(self):
        kind, site = self.random.choice([("retailer", "R"), ("retailer", "S"), ("warehouse", "W")])
        self.add("closures", [dict(date=day(self.soon()), site_type=kind, site=site)])

    def report_late(self):
        on = self.today - self.random.randint(0, 2)
        self.add(
            "sales",
            [sold(self.random.randint(1, units), on, shop) for shop, units in SHOPS.items()],
        )
        self.add("receipts", [received(2, on)])

    def break_or_mend(self):
        self.is_broken = not self.is_broken

    def next_night(self):
        self.today += 1
        self.run()

    def run(self):
        self.command("run", "--input", self.depot.inputs, "--time-limit", 1)

    def approve(self):
        self.command("approve", "--period", day(self.soon()), "--by", "Ada")

    def reopen(self):
        self.command("reopen", "--period", day(self.soon()), "--reason", "Snow")

    def export(self):
        self.command("export", "--period", day(self.soon()))

    def edit(self):
        if (orders := self.depot.paper("orders", self.today + 1)) is not None and orders.height:
            more = pl.col("quantity") + 2 * (pl.int_range(pl.len()) == orders.height - 1)
            orders.with_columns(quantity=more).write_csv(
                path := self.depot.inputs.parent / "mine.csv"
            )
            self.command("edits", path, "--apply")

    def command(self, name, *options):
        first = self.today + 1
        self.depot.write(demand=demand(first, first + 2, **({"R": -1} if self.is_broken else {})))
        folders = "--output", self.depot.output, "--today", day(self.today)
        said = run_command(name, *folders, *options, code=(0, 2, 3))
        if name != "edits" or "Planned" in said:
            self.check_papers()
            self.check_pages(said)

    def check_papers(self):
        tables = self.depot.tables
        closed = {(row["site"], row["date"]) for row in tables["closures"]}
        for on in range(self.today, self.today + 4):
            if (notes := self.depot.paper("delivery_notes", on)) is None:
                continue
            for row in notes.filter(pl.col("quantity").cast(int) > 0).to_dicts():
                assert not {(row["supplier"], day(on)), (row["customer"], row["arrival"])} & closed
                for hold in tables["holds"]:
                    if hold["action"] == "destroy" or hold["date"] <= row["arrival"]:
                        assert f"batch {hold['batch']}" not in (row.get("lots") or ""), (on, hold)
            on_paper = notes["quantity"].cast(int).sum()
            assert on_paper == self.depot.sent(on)

    def check_pages(self, said):
        page = html.unescape(self.depot.morning)
        for warning in re.findall(r"^warning: (.*)", said, re.MULTILINE):
            assert "flag fine" not in page
            assert warning in page or (".csv, row" in warning and "The last run failed" in page)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_no_current_paper_ever_has_a_stopped_line(tmp_path, plain_nights, seed):
    life = Life(tmp_path, seed)
    events = [
        life.recall,
        life.close,
        life.report_late,
        life.approve,
        life.export,
        life.next_night,
    ] * 2
    events += [life.break_or_mend, life.break_or_mend, life.reopen, life.edit, life.run]
    for _ in range(2):
        for event in life.random.sample(events, len(events)):
            event()
    assert life.depot.query("select count(*) > 0 from stopped_lines") == [(True,)]

"""The docs against the product. Run this module to write docs/tables.md again."""

import re
from pathlib import Path

import pytest

from tests.folders import plan_into, query
from tests.networks import chain, first_period, write_csv
from vmi_pipeline.cli import vmi
from vmi_pipeline.settings import (
    Cluster,
    Dialect,
    Export,
    Holidays,
    Replay,
    Routes,
    Schedule,
    Settings,
)
from vmi_pipeline.tables.book import BOOK
from vmi_pipeline.tables.decisions import DECISIONS
from vmi_pipeline.tables.forecasts import BACKTEST, LATEST
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.labels import LABELS
from vmi_pipeline.tables.outputs import COMPARISONS, OUTPUTS
from vmi_pipeline.tables.replays import REPLAYS

ROOT = Path(__file__).parents[1]


def text_of(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def reference():
    lines = ["# Tables", "", "This page is generated from the schemas. Key columns are in bold."]
    for title, tables in (
        ("Inputs", INPUTS),
        ("Outputs", OUTPUTS | {"labels": LABELS}),
        ("The book", BOOK | {"decisions": DECISIONS}),
        ("Forecasts", LATEST | {"backtest": BACKTEST}),
        ("Scenarios also", COMPARISONS),
        ("Replays", REPLAYS),
    ):
        lines += ["", f"## {title}"]
        for table in tables.values():
            lines += ["", f"### {table.name}", "", table.grain + " Optional." * table.optional, ""]
            headings = ["Column", "Type", *["Unit", "If blank"] * (tables is INPUTS), "Meaning"]
            lines += [f"| {' | '.join(headings)} |", "|---" * len(headings) + "|"]
            for column in table.as_read().columns:
                name = f"**{column.name}**" if column.name in table.key_names else column.name
                extra = [column.unit, column.blank.value] * (tables is INPUTS)
                lines.append(f"| {' | '.join([name, column.kind.value, *extra, column.meaning])} |")
    lines += ["", "## Views", "", "They are in `plans.duckdb`."]
    for path in sorted((ROOT / "sql" / "views").glob("*.sql")):
        about, *columns = re.findall(r"comment on \w+ \w+\.?(\S*) is '(.*)';", path.read_text())
        lines += [
            "",
            f"### {path.stem}",
            "",
            about[1].replace("''", "'"),
            "",
            "| Column | Meaning |",
            "|---|---|",
        ]
        lines += [
            f"| {name} | {meaning} |".replace("''", "'").replace('"', "")
            for name, meaning in columns
        ]
    return "\n".join(lines) + "\n"


def test_the_table_reference_is_current():
    assert text_of("tables.md") == reference()


def test_every_command_and_setting_is_documented():
    sections = {
        "schedule": Schedule,
        "reading": Dialect,
        "cluster": Cluster,
        "replay": Replay,
        "export": Export,
        "routes": Routes,
        "forecast": Holidays,
    }
    keys = set(Settings.model_fields) - {*sections, "tables"}
    keys |= {f"{name}.{key}" for name, model in sections.items() for key in model.model_fields}
    page = text_of("settings.md")
    assert set(re.findall(r"^\| `([a-z_.]+)` \|", page, re.MULTILINE)) == keys
    assert set(re.findall(r"^\| `vmi ([\w-]+)", page, re.MULTILINE)) == set(vmi.commands)


def test_the_worked_queries_run(tmp_path):
    plan_into(write_csv(chain(warehouses=dict(vehicles=1)), tmp_path / "in"), tmp_path / "out")
    queries = re.findall(r"```sql\n(select.*?)```", text_of("outputs.md"), re.DOTALL)
    assert [len(query(tmp_path / "out", sql)) for sql in queries] == [1, 1, 1]


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_input_hashes_never_change():
    """Published periods carry these hashes, and would all turn stale."""
    assert first_period(chain()).fingerprint == "d49a831fe36fdec017c3da0e7dca8fbb"


if __name__ == "__main__":
    (ROOT / "docs" / "tables.md").write_text(reference(), encoding="utf-8")

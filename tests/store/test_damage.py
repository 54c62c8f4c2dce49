"""Any one published file that is deleted or cut short is restored, or reported by name."""

import json
import shutil

import duckdb
import pytest
from click.testing import CliRunner

from tests.agreement import assert_everything_agrees, table
from tests.networks import day, write_csv
from tests.stock_networks import nights
from vmi_pipeline.cli import vmi as command

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("plain_nights")]
ORDERS = f"parquet/period={day(0)}/order_plan.parquet"
TODAY = "--today", day(-1)


@pytest.fixture(scope="module")
def pristine(tmp_path_factory):
    """With a name, a derived safety stock, a replaced plan and papers."""
    folder = tmp_path_factory.mktemp("damage")
    for units in (9, 10):
        tables = nights({0: units, 1: 45}, retailers=dict(name="Old Town"))
        tables["products"][0] |= dict(service_level=0.9, safety_stock_cost=0.1)
        (write_csv(tables, folder / "in") / "settings.toml").write_text("cores = 1\nhorizon = 3")
        for words in (("run", "--input", folder / "in"), ("export", "--period", day(0))):
            arguments = list(map(str, (*words, "--output", folder / "out", *TODAY)))
            assert CliRunner().invoke(command, arguments).exit_code == 0
    return folder


@pytest.fixture
def copy(pristine, tmp_path):
    def fresh():
        shutil.rmtree(tmp_path / "out", ignore_errors=True)
        return shutil.copytree(pristine / "out", tmp_path / "out")

    return fresh


def published_files(root):
    paths = (path.relative_to(root) for path in sorted(root.rglob("*")) if path.is_file())
    return [path for path in paths if path.parts[0] not in (".work", ".dagster")]


def harm(path, deleting):
    path.unlink() if deleting else path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


@pytest.mark.parametrize("deleting", [True, False], ids=["deleted", "truncated"])
def test_every_file_at_once_is_named_by_the_check(pristine, copy, vmi, deleting):
    """Group by group, since it looks at the pages only if the record is whole."""
    groups = ["reports/", "audit/exported", "audit/inputs", "audit/replaced", "parquet/", "labels"]
    for group in groups:
        root = copy()
        paths = [
            root / own
            for own in published_files(root)
            if str(own).startswith(group) and own.name != "_manifest.json"
        ]
        for path in paths:
            harm(path, deleting)
        said = vmi("status", "--check", "--output", root, *TODAY, code=(0, 1))
        assert paths and [path for path in paths if f"{path} is " not in said] == []


@pytest.mark.parametrize(("verb", "deleting"), [("run", True), ("export", False)])
def test_a_file_of_each_kind_is_restored_or_named(pristine, copy, vmi, verb, deleting):
    root = copy()
    alike = [
        root / "labels.parquet",
        root / ORDERS,
        root / f"parquet/period={day(1)}/plan_summary.parquet",
        *root.glob("audit/inputs/products/*"),
        root / f"reports/papers/{day(0)}/orders.csv",
    ]
    others = [root / f"reports/{day(1)}.xlsx", min(root.glob("audit/replaced/*/order_plan.*"))]
    before, index = {path: path.read_bytes() for path in alike}, root / "reports/index.html"
    for path in (*alike, *others, index):
        harm(path, deleting)
    folders = "--input", pristine / "in", "--output", root, *TODAY
    said = vmi(verb, *folders)
    assert [path for path in (*alike, *others) if str(path) not in said] == []
    assert f'class="flag late">{root / ORDERS} is ' in index.read_text()
    assert before == {path: path.read_bytes() for path in alike}

    others = [root / name for name in ("plans.duckdb", "inputs.duckdb")]
    others += [root / f"parquet/period={day(1)}/_manifest.json"]
    others += [root / "format.json"] * deleting
    for path in (*others, root / f"audit/exported/{day(0)}.parquet"):
        harm(path, deleting)
    said = vmi("status", "--check", *folders, code=1)
    assert all(str(path) in said for path in others)
    said = vmi(verb, *folders)
    assert (str(root / "inputs.duckdb") in said) == (verb == "export")
    assert before == {path: path.read_bytes() for path in alike}
    assert '"format_version": 5' in (root / "format.json").read_text()
    assert_everything_agrees(root)
    # A back-up and one run mend the rest, and the run after that has nothing to warn of.
    replaced = "audit/replaced"
    shutil.copytree(pristine / "out" / replaced, root / replaced, dirs_exist_ok=True)
    for _ in range(2):
        vmi("run", *folders)
    # The index has commands that name its folder.
    page = (pristine / "out" / "reports" / "index.html").read_bytes()
    assert index.read_bytes() == page.replace(bytes(pristine / "out"), bytes(root))


def test_every_table_and_kept_input_is_restored(pristine, copy, vmi):
    root = copy()
    paths = [*root.glob("parquet/*/*.parquet"), *root.glob("audit/inputs/*/*")]
    before = {path: path.read_bytes() for path in paths}
    for number, path in enumerate(paths):
        harm(path, number % 2)
    # As after a copy that keeps no times, so that only the hashes can vouch for the database.
    (root / "plans.duckdb").touch()
    assert "Planned 0 periods" in vmi("run", "--input", pristine / "in", "--output", root, *TODAY)
    assert all(path.read_bytes() == before[path] for path in root.glob("parquet/*/*.parquet"))
    assert_everything_agrees(root)


def as_released(root):
    for path in (*root.rglob("_manifest.json"), *root.rglob("firm_order_cuts.parquet")):
        path.unlink()
    shutil.rmtree(root / "audit" / "exported")
    (root / "format.json").write_text('{"format_version": 2}')
    note = json.loads((root / ".work" / "database.json").read_text())
    (root / ".work" / "database.json").write_text(json.dumps(note | {"has_manifests": False}))
    return root


@pytest.mark.parametrize("is_released", [False, True])
def test_an_edited_database_restores_nothing_and_the_advice_works(pristine, copy, vmi, is_released):
    root = as_released(copy()) if is_released else copy()
    with duckdb.connect(root / "plans.duckdb") as db:
        db.execute("update order_plan set quantity = quantity + 1")
    (root / ORDERS).unlink()
    folders = "--input", pristine / "in", "--output", root, *TODAY
    for verb in ("run", "export"):
        assert f"{root / ORDERS} is missing, and plans.duckdb has no sound" in vmi(
            verb, *folders, code=1
        )
    assert str(root / ORDERS) in vmi(
        "explain", "--output", root, "--period", day(0), "--product", "P", code=1
    )
    shutil.move((root / ORDERS).parent, root.parent / "aside")
    vmi("run", *folders)
    assert_everything_agrees(root)


def test_an_earlier_releases_folder_is_restored_and_its_papers_keep_their_revisions(
    pristine, copy, vmi
):
    root = as_released(copy())
    vmi("status", "--check", "--output", root, *TODAY)
    (root / ORDERS).unlink()
    assert str(root / ORDERS) in vmi("status", "--check", "--output", root, *TODAY, code=1)
    assert "It is restored" in vmi("export", "--output", root, *TODAY)
    assert table(root, day(0), "order_plan").equals(table(pristine / "out", day(0), "order_plan"))
    for name in ("orders.csv", "delivery_notes.csv"):
        now, then = (own / "reports/papers" / day(0) / name for own in (root, pristine / "out"))
        assert now.read_bytes() == then.read_bytes()

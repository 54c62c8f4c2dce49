"""The commands and the Dagster definitions, end to end."""

import datetime as dt
import json
import signal
import subprocess
import sys
from functools import partial

import openpyxl
import pytest

from benchmarks.make_network import dairy_network
from tests.folders import assert_database_matches_parquet, query
from tests.networks import DAY, chain, day, over_days, write_csv
from tests.servers import VMI
from vmi_pipeline import read_inputs, validate
from vmi_pipeline.settings import Settings
from vmi_pipeline.store.output import Output


def test_help_imports_no_heavy_library():
    script = (
        "import sys, vmi_pipeline.cli; print({'dagster', 'polars', 'numpy', 'pyomo'} &"
        " set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.slow
def test_the_python_interface_needs_no_dagster():
    script = (
        "import sys, vmi_pipeline; from tests.networks import chain; vmi_pipeline.plan(chain(),"
        " cores=1); print('dagster' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


def test_init_writes_the_same_clean_sample_in_both_forms(vmi, tmp_path):
    vmi("init", tmp_path / "csv")
    vmi("init", tmp_path / "xlsx", "--format", "xlsx")
    from_text, from_book = read_inputs(tmp_path / "csv"), read_inputs(tmp_path / "xlsx")
    assert all(from_text[name].equals(from_book[name]) for name in from_text)
    assert from_text["demand"]["period"].min() == Settings().today() + dt.timedelta(1)
    assert validate(tmp_path / "xlsx").is_empty()
    assert (
        "Unit: kg"
        in openpyxl.load_workbook(tmp_path / "xlsx" / "inputs.xlsx")["products"]["B1"].comment.text
    )
    assert "is not empty" in vmi("init", tmp_path / "csv", code=2)


@pytest.mark.slow
def test_nights_of_a_pipeline(vmi, tmp_path, webhook):
    inputs, output = tmp_path / "in", tmp_path / "out"
    tables = chain(manufacturer_products=dict(max_production_qty=12))
    write_csv(over_days(tables, [10, 10]), inputs)
    (inputs / "settings.toml").write_text(
        f'cores = 1\nwebhook = "http://127.0.0.1:{webhook.server_port}/"'
    )
    run = ("run", "--input", inputs, "--output", output)

    said = vmi(*run)
    assert (
        "Planned 2 periods" in said
        and str(output / "plans.duckdb") in said
        and len(said.splitlines()) < 18
    )
    assert {path.name for path in output.glob("reports/[i0-9]*")} == {"index.html"} | {
        f"{day(n)}.{end}" for n in (0, 1) for end in ("html", "xlsx")
    }
    said = vmi(*run, "--today", day(1))
    assert "Planned 0 periods" in said and "no demand for the coming period" in said
    assert webhook.calls == []

    write_csv(over_days(tables, [10, 15]), inputs)
    said = vmi(*run, code=3)
    assert (
        "max_production_qty of P at M from 12 to 15" in said
        and "webhook could not be called" in said
    )
    assert_database_matches_parquet(output)

    write_csv(over_days(tables, [10, -1]), inputs)
    vmi(*run, code=2)
    assert [call["event"] for call in webhook.calls] == ["short", "failed"]
    assert "row 3, column quantity" in webhook.calls[1]["text"]
    assert query(output, "select status from plan_summary order by period") == [
        ("optimal",),
        ("short",),
    ]
    assert json.loads((output / ".dagster" / "dagster.yaml").read_text())["telemetry"] == {
        "enabled": False
    }


def test_usage_errors(vmi, tmp_path):
    run = ("run", "--input", write_csv(chain(), tmp_path / "in"), "--output", tmp_path / "out")
    assert "is not a period in demand" in vmi(*run, "--period", day(5), code=2)
    assert "time_limit" in vmi(*run, "--time-limit", "-1", code=2)
    assert "gap" in vmi(*run, "--gap", "nan", code=2)
    assert "does not exist" in vmi("validate", "--input", tmp_path / "nowhere", code=2)
    assert "a folder of its own" in vmi(*run[:-1], tmp_path / "in", code=2)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_periods_before_a_refused_one_are_reported(vmi, tmp_path):
    tables = over_days(chain(), [10, 10])
    tables["firm_orders"] = [
        dict(
            period=day(1), echelon="outbound", supplier="W", customer="R", product="P", quantity=11
        )
    ]
    inputs = write_csv(tables, tmp_path / "in")
    (inputs / "settings.toml").write_text('impossible_firm_orders = "refuse"')
    said = vmi("run", "--input", inputs, "--output", tmp_path / "out", code=2)
    assert "exceeds demand" in said
    reports = {path.name for path in (tmp_path / "out" / "reports").glob("[i0-9]*")}
    assert reports == {"index.html", f"{DAY}.html", f"{DAY}.xlsx"}


@pytest.mark.slow
def test_an_interrupted_run_says_so_and_publishes_nothing(tmp_path):
    inputs = write_csv(dairy_network("small", 1, 1), tmp_path / "in")
    (inputs / "settings.toml").write_text("cores = 1\ngap = 0\ntime_limit = 60")
    command = [*VMI, "run", "--input", inputs, "--output", tmp_path / "out"]
    # A shell's background jobs ignore the signal, and their children would too.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as run:
        assert "Reading the inputs" in run.stderr.readline()
        assert "2026-01-05" in run.stderr.readline()
        run.send_signal(signal.SIGINT)
        said = run.stderr.read()
    assert run.returncode == 1 and "was interrupted" in said and "Traceback" not in said
    assert Output(tmp_path / "out").periods() == []


@pytest.mark.slow
def test_two_runs_on_one_folder_queue(tmp_path):
    inputs, output = write_csv(chain(), tmp_path / "in"), Output(tmp_path / "out")
    with output.locked():
        second = subprocess.Popen(
            [*VMI, "run", "--input", inputs, "--output", output.root],
            stderr=subprocess.PIPE,
            text=True,
        )
        second.stderr.readline()
        assert "Waiting for another run" in second.stderr.readline()
        assert output.periods() == []
    second.communicate()
    assert second.returncode == 0 and len(output.periods()) == 1

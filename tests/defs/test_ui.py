"""`vmi ui`: Dagster's real daemon and web server, driven through a browser."""

import contextlib
import datetime as dt
import os
import re
import subprocess
from http.client import HTTPConnection

import dagster as dg
import pytest
from playwright.sync_api import Error as PlaywrightError
from playwright.sync_api import expect

from benchmarks.make_network import paper_network
from tests.folders import assert_database_matches_parquet
from tests.networks import DAY, chain, day, over_days, write_csv
from tests.scenario_files import SURGE, write_scenario
from tests.servers import VMI, free_port, is_listening, kill_with_children, running, wait_until
from vmi_pipeline.defs.instance import QUEUED, open_instance
from vmi_pipeline.defs.runs import tags_for
from vmi_pipeline.model.common.verify import RULE_FAMILIES
from vmi_pipeline.settings import Settings
from vmi_pipeline.store.output import Output

pytestmark = pytest.mark.daemon
expect.set_options(timeout=45_000)


def ui(tmp_path, port, output="out"):
    return running(
        [*VMI, "ui", "--input", tmp_path / "in", "--output", tmp_path / output, "--port", port],
        tmp_path / "ui.log",
    )


def sign_in(page, tmp_path, port):
    wait_until(lambda: is_listening(port), "the web server")
    page.goto(re.search(r"Dagster: (\S+)", (tmp_path / "ui.log").read_text())[1])


def picture(page, name):
    if folder := os.environ.get("VMI_SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png")


def test_the_schedule_publishes_a_period_despite_dead_runs_and_an_odd_folder(tmp_path):
    at = dt.datetime.now(dt.UTC) + dt.timedelta(seconds=100)
    (write_csv(chain(), tmp_path / "in") / "settings.toml").write_text(
        f'timezone = "UTC"\nschedule.time = "{at:%H:%M}"'
    )
    output = Output(tmp_path / "plans [50%20?]")
    with open_instance(output, Settings()) as instance:
        for status in ("STARTED", "STARTING", "CANCELING"):
            instance.add_run(
                dg.DagsterRun(
                    "scenarios", status=dg.DagsterRunStatus[status], tags=QUEUED | tags_for(output)
                )
            )
    with ui(tmp_path, free_port(), output.root.name):
        wait_until((output.reports / "index.html").exists, "the scheduled run")
    assert list(map(str, output.periods())) == [DAY]


def test_the_service_fails_and_alerts_when_its_scheduler_dies(tmp_path, webhook):
    (write_csv(chain(), tmp_path / "in") / "settings.toml").write_text(
        f'webhook = "{webhook.address}"'
    )
    with ui(tmp_path, port := free_port()) as service:
        wait_until(lambda: is_listening(port), "the web server")
        (scheduler,) = (own for own in service.children() if "dagster._daemon" in own.cmdline())
        kill_with_children(scheduler)
        assert service.wait(timeout=60) == 1 and not is_listening(port)
    assert "scheduler has stopped" in webhook.calls[0]["text"]


def test_new_files_start_a_run_and_its_failure_calls_the_webhook(tmp_path, webhook):
    (write_csv(chain(demand=dict(quantity=-1)), tmp_path / "in") / "settings.toml").write_text(
        f'webhook = "http://127.0.0.1:{webhook.server_port}/"\n'
        "schedule = { enabled = false, sensor = true, settle_seconds = 0 }"
    )
    with ui(tmp_path, free_port()):
        (call,) = wait_until(lambda: webhook.calls, "the webhook")
    assert call["event"] == "failed" and "row 2, column quantity" in call["text"]


def test_a_run_from_the_terminal_shows_as_one_run_with_figures_and_checks(tmp_path, page):
    inputs, port = write_csv(over_days(chain(), [10, 11]), tmp_path / "in"), free_port()
    (inputs / "settings.toml").write_text("schedule.enabled = false")
    subprocess.run([*VMI, "run", "--input", inputs, "--output", tmp_path / "out"], check=True)
    site = f"http://127.0.0.1:{port}"
    with ui(tmp_path, port):
        sign_in(page, tmp_path, port)
        for address in ("runs", "locations/vmi_pipeline/jobs/nightly/runs"):
            page.goto(f"{site}/{address}")
            expect(page.get_by_text("Success", exact=True)).to_have_count(1)
        picture(page, "nightly")
        page.goto(f"{site}/assets/plan_summary?view=events")
        expect(page.get_by_text(f"{DAY}, {day(1)}").first).to_be_visible()
        picture(page, "figures")
        page.goto(f"{site}/assets/verified_plan?view=checks")
        expect(page.get_by_text("Succeeded").nth(len(RULE_FAMILIES) - 1)).to_be_visible()
        picture(page, "rules")
        secret = (tmp_path / "out" / ".work" / "ui_secret").read_text()
        for host, given, status in (
            (f"localhost:{port}", secret, 200),
            (f"localhost:{port}", "a guess", 403),
            (f"other.example:{port}", secret, 403),
        ):
            headers = {"Host": host, "Authorization": f"Bearer {given}"}
            with contextlib.closing(HTTPConnection("127.0.0.1", port)) as connection:
                connection.request("GET", "/graphql?query={version}", headers=headers)
                assert connection.getresponse().status == status


def test_a_planner_starts_a_scenario_by_its_name(tmp_path, page):
    inputs, port = write_csv(chain(), tmp_path / "in"), free_port()
    (inputs / "settings.toml").write_text("schedule.enabled = false")
    for name in ("surge", "other"):
        write_scenario(inputs, name, SURGE)
    subprocess.run([*VMI, "run", "--input", inputs, "--output", tmp_path / "out"], check=True)
    page.set_default_timeout(45_000)
    with ui(tmp_path, port):
        sign_in(page, tmp_path, port)
        page.goto(f"http://127.0.0.1:{port}/locations/vmi_pipeline/jobs/scenario_surge")
        page.get_by_role("button", name="Materialize").first.click()
        wait_until((tmp_path / "out" / "reports" / "scenarios.html").exists, "the scenario", 120)
    assert Output(tmp_path / "out").scenario_names() == ["surge"]


def shows(page, address, text):
    page.goto(address)
    with contextlib.suppress(PlaywrightError):
        page.get_by_text(text).first.wait_for(timeout=8000)
    return page.get_by_text(text).count()


def materialize(page, site, asset):
    page.goto(f"{site}/assets/{asset}")
    page.get_by_role("button", name="Materialize").first.click()
    # Dagster asks first if an upstream asset was never materialized.
    with contextlib.suppress(PlaywrightError):
        page.get_by_role("button", name="Confirm").click(timeout=2000)
    expect(page.get_by_text("Launched run")).to_be_visible()


def test_a_planner_materializes_the_orders_and_opens_their_report(tmp_path, page, request):
    inputs, port = write_csv(paper_network("es1", 1, 3), tmp_path / "in"), free_port()
    (inputs / "settings.toml").write_text("gap = 0.01\nschedule.enabled = false")
    output, site = Output(tmp_path / "out"), f"http://127.0.0.1:{port}"
    page.set_default_timeout(45_000)
    with ui(tmp_path, port):
        sign_in(page, tmp_path, port)
        materialize(page, site, "order_plan")
        wait_until(lambda: len(list(output.reports.glob("2026*.xlsx"))) == 3, "the three periods")
        page.goto(f"{site}/assets/order_plan?view=lineage&lineageScope=upstream&lineageDepth=9")
        expect(page.get_by_text("sales_forecast").first).to_be_visible()
        picture(page, "lineage")
        materialize(page, site, "report")
        link = page.get_by_role("link", name=re.compile("index.html")).first
        wait_until(
            lambda: shows(page, f"{site}/assets/report?view=events", "index.html"), "the link"
        )
        page.goto(link.get_attribute("href"))
        expect(page.get_by_text("2026-01-05").first).to_be_visible()
    assert_database_matches_parquet(output.root)
    request.getfixturevalue("check_plan")(inputs, output.root)


def test_the_ui_shows_stale_and_short_periods_and_replans_the_stale_ones(tmp_path, page):
    limited = chain(manufacturer_products=dict(max_production_qty=11))
    inputs, port = write_csv(over_days(limited, [10, 11, 12]), tmp_path / "in"), free_port()
    (inputs / "settings.toml").write_text("schedule.enabled = false")
    output, site = Output(tmp_path / "out"), f"http://127.0.0.1:{port}"
    subprocess.run([*VMI, "run", "--input", inputs, "--output", output.root])
    write_csv(over_days(limited, [9, 8, 12]), inputs)
    page.set_default_timeout(45_000)

    with ui(tmp_path, port):
        sign_in(page, tmp_path, port)
        wait_until(
            lambda: shows(page, f"{site}/assets/plan_status", f"{DAY}, {day(1)}"),
            "the sensor's run",
        )
        expect(page.get_by_text(day(2), exact=True).first).to_be_visible()
        picture(page, "status")
        page.goto(f"{site}/assets/plan_status?view=checks&checkDetail=no_period_is_stale")
        expect(page.get_by_text("Failed").first).to_be_visible()
        picture(page, "stale")

        page.goto(f"{site}/locations/vmi_pipeline/jobs/nightly")
        page.get_by_role("button", name="Materialize all").click()
        expect(page.get_by_text("Launched run")).to_be_visible()
        wait_until(lambda: shows(page, f"{site}/runs", "planned 2 periods"), "its outcome")
        picture(page, "outcomes")
    assert output.history("plan_summary")["revision"].to_list() == [2, 2, 1]

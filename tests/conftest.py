import contextlib
import json
import logging
import shutil
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from tests.networks import chain, over_days, write_csv
from vmi_pipeline.cli import vmi as command
from vmi_pipeline.garbage import collect_seldom

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
collect_seldom()


def seeds(numbers, quick):
    """The first `quick` run in every suite, and the rest in the slow one."""
    slow = [pytest.param(seed, marks=pytest.mark.slow) for seed in numbers[quick:]]
    return [*numbers[:quick], *slow]


def run_command(*arguments, code=0):
    """In this process. It insists on an exit code, or on one of several."""
    result = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code in (code if isinstance(code, tuple) else [code]), result.output
    assert "Traceback" not in result.output
    return result.output


@pytest.fixture
def plain_nights(monkeypatch):
    """`vmi run` calls the night's steps as Python does. Dagster's history would double the time."""
    from vmi_pipeline.defs import launch
    from vmi_pipeline.night import night

    monkeypatch.setattr(launch, "run_nightly", night)


@pytest.fixture
def vmi():
    return run_command


@pytest.fixture
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the reference folder ../shared is not here")
    return folder


@pytest.fixture
def check_plan(shared):
    def check(inputs, output, checker="check_plan", *options):
        result = subprocess.run(
            [sys.executable, shared / "tools" / f"{checker}.py", inputs, output, *options],
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, result.stdout + result.stderr

    return check


@contextlib.contextmanager
def browsing(name):
    path = next(filter(None, map(shutil.which, (name, f"{name}-browser", f"{name}-esr"))), None)
    if not path:
        pytest.skip(f"{name} is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        if name == "chromium":
            quiet = ["--disable-background-networking", "--disable-quic"]
            browser = playwright.chromium.launch(executable_path=path, args=quiet)
        else:
            browser = playwright.firefox.launch(channel="moz-firefox", executable_path=path)
        yield browser.new_page(viewport={"width": 1500, "height": 950})
        browser.close()


@pytest.fixture
def page():
    with browsing("chromium") as own:
        yield own


@contextlib.contextmanager
def receiver():
    """It gives each of its `answers` in turn, as a status and headers, and then status 500."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.server.calls.append(json.loads(body) if body else self.path)
            self.server.logins.append(self.headers["Authorization"])
            status, headers = self.server.answers.pop(0) if self.server.answers else (500, {})
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()

        do_GET = do_POST

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.logins, server.answers = [], [], []
        server.address = f"http://127.0.0.1:{server.server_port}/"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def webhook():
    with receiver() as server:
        yield server


@pytest.fixture
def launch(tmp_path, monkeypatch):
    """Start a job, or some of its assets, as Dagster's UI does."""
    import dagster as dg

    from vmi_pipeline.defs.definitions import build_definitions

    write_csv(over_days(chain(), [10, 11, 12]), tmp_path / "in")
    (tmp_path / "in" / "settings.toml").write_text(
        'cores = 1\ntimezone = "Asia/Tokyo"\nschedule.time = "03:30"'
    )
    monkeypatch.setenv("VMI_INPUT", str(tmp_path / "in"))
    monkeypatch.setenv("VMI_OUTPUT", str(tmp_path / "out"))
    definitions = build_definitions()
    instance = dg.DagsterInstance.ephemeral(settings={"telemetry": {"enabled": False}})

    # A command sends the log to the terminal alone.
    monkeypatch.setattr(logging.getLogger("vmi_pipeline"), "propagate", True)

    def start(job, assets=None, **options):
        selection = assets and list(map(dg.AssetKey, assets))
        return definitions.resolve_job_def(job).execute_in_process(
            instance=instance, asset_selection=selection, **options
        )

    start.definitions, start.instance = definitions, instance
    return start


@pytest.fixture
def faulty_solver(monkeypatch):
    """Changes one table of each plan between the solve and its verification."""
    from vmi_pipeline.steps import planning

    def alter(table, change, solve=planning.solve):
        def altered(*arguments):
            drafts = solve(*arguments).items()
            return {at: own | {table: own[table].with_columns(change)} for at, own in drafts}

        monkeypatch.setattr(planning, "solve", altered)

    return alter

"""Alerts arrive, a missed night is noticed, and no address leaks."""

import base64
import logging

import pytest
import requests

from tests.conftest import receiver
from tests.folders import plan_into
from tests.networks import DAY, chain, day, over_days, write_csv
from tests.scenario_files import SURGE, write_scenario
from vmi_pipeline.alerts import sending as alerts
from vmi_pipeline.defs.definitions import build_definitions
from vmi_pipeline.report.morning import write_index
from vmi_pipeline.report.writer import write_report
from vmi_pipeline.settings import Settings, load_settings

SENT = {"event": "failed", "text": "Milk"}


@pytest.fixture(autouse=True)
def no_waits(monkeypatch):
    monkeypatch.setattr(alerts, "_WAITS", (0.01, 0.01))
    monkeypatch.setattr(alerts, "_RETRIES", alerts._RETRIES.new(backoff_factor=0))
    monkeypatch.setattr(logging.getLogger("vmi_pipeline"), "propagate", True)


@pytest.mark.parametrize("status", [301, 302, 307, 308, 429, 503])
def test_the_message_survives_a_redirect_or_a_busy_receiver(webhook, caplog, status):
    webhook.answers = [(status, {"Location": "/moved", "Retry-After": "0"}), (204, {})]
    alerts.alert(webhook.address, **SENT)
    assert webhook.calls == [SENT, SENT] and not caplog.text


@pytest.mark.parametrize(("status", "calls"), [(503, 3), (302, 6), (404, 1)])
def test_tries_are_bounded_and_the_warning_keeps_the_address_secret(webhook, caplog, status, calls):
    webhook.answers = [(status, {"Location": "/s3cret"})] * 20
    alerts.alert(f"{webhook.address}s3cret", **SENT)
    assert len(webhook.calls) == calls
    assert "could not be called" in caplog.text and "s3cret" not in caplog.text


def test_a_login_goes_to_its_own_server_and_no_further(webhook):
    with receiver() as other:
        webhook.answers = [(307, {"Location": "/again"}), (307, {"Location": other.address})]
        alerts.alert(webhook.address.replace("//", "//night:p%40%C3%9F@"), **SENT)
    assert webhook.logins == [f"Basic {base64.b64encode('night:p@ß'.encode()).decode()}"] * 2
    assert (other.calls, other.logins) == ([SENT], [None])


@pytest.mark.parametrize("typo", ["time_limt = 5", "time_limit = five", "schedule.time = 'noon'"])
def test_a_mistake_in_the_settings_is_alerted_and_leaves_the_schedule(
    vmi, tmp_path, webhook, monkeypatch, typo
):
    inputs = write_csv(chain(), tmp_path / "in")
    (inputs / "settings.toml").write_text(
        f'{typo}\nwebhook = "{webhook.address}"\ntimezone = "Asia/Tokyo"'
    )
    vmi("run", "--input", inputs, "--output", tmp_path / "out", code=2)
    (call,) = webhook.calls
    assert call["event"] == "failed" and call["text"].startswith("settings.toml: ")
    monkeypatch.setenv("VMI_INPUT", str(inputs))
    assert (
        build_definitions().resolve_schedule_def("every_night").execution_timezone == "Asia/Tokyo"
    )


def test_addresses_can_come_from_the_environment(tmp_path, monkeypatch):
    (tmp_path / "settings.toml").write_text('webhook = "http://old.invalid/"')
    given = {
        "WEBHOOK": "https://a.invalid/s3cret",
        "HEARTBEAT": "https://b.invalid/s3cret",
        "CLUSTER_BROKER": "redis://:s3cret@c.invalid",
        "CLUSTER_STORAGE": "postgresql://v:s3cret@d.invalid",
    }
    for name, address in given.items():
        monkeypatch.setenv(f"VMI_{name}", address)
    own = load_settings(tmp_path)
    assert [own.webhook, own.heartbeat, own.cluster.broker, own.cluster.storage] == list(
        given.values()
    )
    assert "s3cret" not in repr(own)


@pytest.mark.slow
def test_only_a_good_run_beats_and_no_address_reaches_the_output(vmi, tmp_path, webhook):
    inputs, output = write_csv(chain(), tmp_path / "in"), tmp_path / "out"
    (inputs / "settings.toml").write_text(
        f'heartbeat = "{webhook.address}s3cret"\nwebhook = "{webhook.address}s3cret"'
    )
    write_scenario(inputs, "more", SURGE)
    folders = "--input", inputs, "--output", output
    said = vmi("run", *folders) + vmi("scenario", *folders)
    write_csv(chain(demand=dict(quantity=-1)), inputs)
    said += vmi("run", *folders, code=2)
    assert [call if isinstance(call, str) else call["event"] for call in webhook.calls] == [
        "/s3cret",
        "failed",
    ]
    assert "s3cret" not in said
    assert [
        path for path in output.rglob("*") if path.is_file() and b"s3cret" in path.read_bytes()
    ] == []


@pytest.mark.slow
def test_the_check_fails_unless_the_coming_period_has_a_current_plan(vmi, tmp_path):
    inputs, root = write_csv(chain(), tmp_path / "in"), tmp_path / "out"

    def check(today, code):
        return vmi("status", "--check", "--output", root, "--today", day(today), code=code)

    assert "No run has published" in check(-1, 1)
    output = plan_into(inputs, root).output
    assert "has not finished" in check(-1, 1)
    write_report(output, output.periods()[0])
    write_index(output)
    assert f"has a current plan: {DAY}" in check(-1, 0)
    assert "no demand after today" in check(0, 1)
    write_csv(over_days(chain(), [11, 12]), inputs)
    assert "is stale: demand changed" in check(-1, 1)
    assert f"{day(1)}, has no plan" in check(0, 1)
    write_csv(chain(demand=dict(quantity=-1)), inputs)
    assert "row 2, column quantity" in check(-1, 2)


DISCORD = f"https://discord.com/api/webhooks/{'1' * 18}/{'t' * 68}"
TEAMS = (
    "https://prod-1.westeurope.logic.azure.com:443/workflows/abc123/triggers/manual/paths/invoke"
    "?api-version=2016-06-01&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0&sig=s3cret"
)


GOOGLE_CHAT = "https://chat.googleapis.com/v1/spaces/AAAA/messages?key=k3y&token=s3cret"


@pytest.fixture
def service(webhook, monkeypatch):
    """Each request is turned to the test's own server before it is sent."""
    send = requests.Session.send

    def to_the_receiver(session, request, **options):
        request.url = webhook.address
        return send(session, request, **options)

    monkeypatch.setattr(requests.Session, "send", to_the_receiver)
    return webhook


@pytest.mark.parametrize(
    ("address", "key"), [(DISCORD, "content"), (TEAMS, "attachments"), (GOOGLE_CHAT, "text")]
)
def test_chat_services_get_their_own_formats(service, address, key):
    service.answers = [(200, {})]
    alerts.alert(address, "short", "Milk " * 2000)
    (call,) = service.calls
    assert "Milk" in str(call[key]) and len(call.get("content", "")) <= 2000
    assert "event" not in call


def test_one_target_that_fails_gives_the_others_no_second_copy(webhook):
    webhook.answers = [(200, {}), (500, {})]
    alerts.alert(f"{webhook.address.replace('http', 'ntfy')}north/south?mode=private", **SENT)
    assert sorted(call["topic"] for call in webhook.calls) == ["north", "south"]


def test_a_list_may_mix_plain_addresses_and_apprises(webhook, caplog):
    webhook.answers = [(200, {})] * 2
    addresses = [webhook.address, f"{webhook.address.replace('http', 'json')}s3cret"]
    alerts.alert(Settings(webhook=addresses).webhook, **SENT)
    assert webhook.calls[0] == SENT and webhook.calls[1]["message"] == "Milk"
    alerts.alert(addresses[1], **SENT)
    assert "could not be called" in caplog.text and "s3cret" not in caplog.text
    with pytest.raises(ValueError, match="that Apprise knows"):
        Settings(webhook="nowhere://x")

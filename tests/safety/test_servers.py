"""The servers answer the planner's own browser, and no other site's page in it."""

import itertools
import os
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlencode

import pytest
import requests

from tests.networks import day
from tests.servers import Site, free_port, is_listening, running, served, wait_until
from vmi_pipeline.decisions.log import Log
from vmi_pipeline.hosts import is_own_request
from vmi_pipeline.store.files import write_text
from vmi_pipeline.store.output import Output

HERE = {"host": "127.0.0.1:3000"}
FOREIGN = {"sec-fetch-site": "cross-site"}


@pytest.mark.parametrize(
    ("headers", "path", "is_answered"),
    [
        (HERE, "/", True),
        ({"host": "[::1]:3000"}, "/", True),
        (HERE | {"origin": "http://127.0.0.1:3000"}, "/graphql", True),
        (HERE | {"origin": "https://vmi.example"}, "/graphql", True),
        (HERE | FOREIGN | {"sec-fetch-dest": "document"}, "/runs", True),
        ({"host": "other.example:3000"}, "/", False),
        ({}, "/", False),
        (HERE | {"origin": "http://127.0.0.1:8000"}, "/graphql", False),
        (HERE | {"origin": "null"}, "/graphql", False),
        (HERE | FOREIGN | {"sec-fetch-dest": "script"}, "/status.js", False),
        (HERE | FOREIGN | {"sec-fetch-dest": "document"}, "/graphql?query=mutation", False),
    ],
)
def test_which_requests_are_answered(headers, path, is_answered):
    assert is_own_request(headers, path, ["vmi.example"]) == is_answered


def test_no_browser_keeps_a_page(depot):
    with served(depot.inputs, depot.output) as site:
        assert site.get("/").headers["Cache-Control"] == "no-store"
        assert site.get("/", Host="other.example").status_code == 403


COUNT = dict(kind="store-count", retailer="R", product="P", period=day(0), quantity="3", seen=0)


def test_a_page_arrives_whole_while_a_run_replaces_it(depot):
    page, texts = Output(depot.output).reports / "index.html", ["a" * 1000, "b" * 200_000]
    write_text(page, texts[0])
    with served(depot.inputs, depot.output) as site, ThreadPoolExecutor(1) as pool:
        fetched = pool.submit(lambda: {site.get("/").text for _ in range(100)})
        for text in itertools.takewhile(lambda _: not fetched.done(), itertools.cycle(texts)):
            write_text(page, text)
    assert fetched.result() == set(texts)


def test_no_secret_and_a_foreign_host_or_origin_change_nothing(depot):
    forms = {
        "enter": COUNT,
        "approve": dict(period=day(0), revision=1),
        "order": dict(period=day(0), customer="R", product="P", quantity=9, was=0, seen=0),
        "replan": {},
    }
    with served(depot.inputs, depot.output) as site:
        stranger = Site(site.address, "a guess")
        for name, form in forms.items():
            answers = (
                stranger.post(f"/act/{name}", form),
                stranger.post(f"/act/{name}", form, Authorization="Bearer "),
                site.post(f"/act/{name}", form, Host="other.example"),
                site.post(f"/act/{name}", form, Origin="http://127.0.0.1:1"),
                site.post(f"/act/{name}", form, Origin="null"),
            )
            assert [own.status_code for own in answers] == [403] * len(answers)
            site.get(f"/act/{name}?{urlencode(form)}")
        assert "showActions" not in stranger.get("/status.js").text
        for path in ("/.work/ui_secret", "/%2e%2e/.work/ui_secret", "/reports/%2e%2e/format.json"):
            assert stranger.get(path).status_code == 404
    assert Log(Output(depot.output)).rows.is_empty()
    assert (depot.output / ".work" / "ui_secret").stat().st_mode & 0o077 == 0


@pytest.mark.slow
def test_behind_the_manuals_proxy_the_author_is_whoever_signed_in(depot, tmp_path):
    if not (nginx := shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")):
        pytest.skip("nginx is not on the PATH")
    manual = (Path(__file__).parents[2] / "docs" / "browser.md").read_text()
    depot.settings += "\n" + re.search(r"```toml\n(ui_hosts.*?)```", manual, re.S)[1]
    depot.write()
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", "key.pem"]
    name = ["-subj", "/CN=localhost", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(
        ["openssl", "req", "-x509", *key, *name, "-out", "cert.pem"], cwd=tmp_path, check=True
    )
    (tmp_path / "planners").write_text("anna:{PLAIN}hers\n")
    with served(depot.inputs, depot.output) as site:
        port, block = free_port(), re.search(r"```nginx\n(.*?)```", manual, re.S)[1]
        for written, here in {
            "443": f"127.0.0.1:{port}",
            "http://127.0.0.1:3001": site.address,
            "/etc/vmi": str(tmp_path),
            "SECRET": site.secret,
        }.items():
            block = block.replace(written, here)
        folders = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        scratch = "".join(f"{own}_temp_path {own};" for own in folders)
        (tmp_path / "nginx.conf").write_text(
            "daemon off; master_process off; pid pid; events {} "
            f"http {{ access_log off; {scratch} {block} }}"
        )
        with running([nginx, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"], tmp_path / "log"):
            wait_until(lambda: is_listening(port), "nginx", 10)

            def post(auth=("anna", "hers"), origin="https://vmi.example.com"):
                headers = {"Host": "vmi.example.com", "Origin": origin, "X-Remote-User": "the boss"}
                address, trusted = f"https://127.0.0.1:{port}/act/enter", tmp_path / "cert.pem"
                options = dict(auth=auth, headers=headers, verify=trusted, allow_redirects=False)
                return requests.post(address, COUNT, **options).status_code

            assert [post(None), post(origin="https://other.example"), post()] == [401, 403, 303]
        assert site.post("/act/enter", COUNT, **{"X-Remote-User": "the boss"}).status_code == 403
    assert Log(Output(depot.output)).rows["decided_by"].to_list() == ["anna"]

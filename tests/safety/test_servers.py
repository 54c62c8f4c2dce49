"""The servers answer the planner's own browser, and no other site's page in it."""

import urllib.request

import pytest

from vmi_pipeline.hosts import is_own_request
from vmi_pipeline.report.server import serve_reports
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
    address = f"http://127.0.0.1:{serve_reports(Output(depot.output), 0)}/"
    with urllib.request.urlopen(address) as answer:
        assert answer.headers["Cache-Control"] == "no-store"
    with pytest.raises(OSError, match="403"):
        urllib.request.urlopen(urllib.request.Request(address, headers={"Host": "other.example"}))

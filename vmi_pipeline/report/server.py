"""Serving the reports on loopback, since a browser will not follow a web page's link to a file."""

import threading
from collections.abc import Collection
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from vmi_pipeline.hosts import REFUSAL, is_own_request
from vmi_pipeline.store.files import write_text
from vmi_pipeline.store.output import Output

DEFAULT_PORT = 3001


class _Handler(SimpleHTTPRequestHandler):
    def __init__(self, *arguments: Any, directory: str, hosts: Collection[str]) -> None:
        self.hosts = hosts
        super().__init__(*arguments, directory=directory)

    def send_head(self) -> Any:
        if not is_own_request(self.headers, self.path, self.hosts):
            return self.send_error(403, explain=REFUSAL)
        return super().send_head()

    def end_headers(self) -> None:
        # A run replaces the pages under their old names, so a kept copy would be yesterday's.
        self.send_header("Cache-Control", "no-store")
        super().end_headers()

    def translate_path(self, path: str) -> str:
        """The reports are at the top, and also where the scenarios' pages link to them."""
        root = Path(self.directory)
        parts = Path(super().translate_path(path)).relative_to(root).parts
        if parts[:1] in (("reports",), ("forecast",)) or (
            parts[:1] == ("scenarios",) and parts[2:3] == ("reports",)
        ):
            root = root.parent
        return str(root.joinpath(*parts))

    def log_message(self, *_: Any) -> None:
        pass


def serve_reports(output: Output, port: int, hosts: Collection[str] = ()) -> int:
    """Serve in the background, on `port` if it is free. Returns the port."""
    handler = partial(_Handler, directory=str(output.reports), hosts=hosts)
    try:
        server = ThreadingHTTPServer(("127.0.0.1", port), handler)
    except OSError:
        server = ThreadingHTTPServer(("127.0.0.1", 0), handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    write_text(output.work / "reports_port", str(server.server_port))
    return server.server_port


def report_url(output: Output) -> str:
    noted = output.work / "reports_port"
    return f"http://127.0.0.1:{noted.read_text() if noted.exists() else DEFAULT_PORT}/index.html"

"""Serving the reports on loopback, since a browser will not follow a web page's link to a file."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from vmi_pipeline.store.files import write_text
from vmi_pipeline.store.output import Output

DEFAULT_PORT = 3001


class _Handler(SimpleHTTPRequestHandler):
    def send_head(self) -> Any:
        # A page elsewhere could otherwise read the reports by pointing its own name at loopback.
        if self.headers.get("Host", "").rsplit(":", 1)[0] not in ("127.0.0.1", "localhost"):
            return self.send_error(403)
        return super().send_head()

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


def serve_reports(output: Output, port: int) -> int:
    """Serve in the background, on `port` if it is free. Returns the port."""
    handler = partial(_Handler, directory=str(output.reports))
    try:
        server = ThreadingHTTPServer(("127.0.0.1", port), handler)
    except OSError:
        server = ThreadingHTTPServer(("127.0.0.1", 0), handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    write_text(output.work / "reports_port", str(server.server_port))
    return server.server_port


def report_url(output: Output, page: Path) -> str:
    noted = output.work / "reports_port"
    return f"http://127.0.0.1:{noted.read_text() if noted.exists() else DEFAULT_PORT}/{page.name}"

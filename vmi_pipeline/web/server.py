"""Serving the reports on loopback, with the actions of `views.py` beside them."""

import contextlib
import json
import socket
import threading
from collections.abc import Iterator
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from vmi_pipeline.store.files import write_text
from vmi_pipeline.store.output import Output
from vmi_pipeline.web.access import Access, guarded
from vmi_pipeline.web.views import Views

DEFAULT_PORT = 3001
_HEADERS = {
    # A run replaces the pages under their old names, so a kept copy would be yesterday's.
    "Cache-Control": "no-store",
    # In another site's frame, a planner could be led to click on an action.
    "Content-Security-Policy": "frame-ancestors 'none'; form-action 'self'",
    "X-Content-Type-Options": "nosniff",
}


class _Reports(StaticFiles):
    async def check_config(self) -> None:
        """The folder is made by the first run, which may be yet to come."""

    def get_path(self, scope: Scope) -> str:
        """The reports are at the top, and also where the scenarios' pages link to them."""
        parts = [own for own in Path(super().get_path(scope)).parts if own != ".."]
        is_placed = parts[:1] in (["reports"], ["forecast"])
        is_placed |= parts[:1] == ["scenarios"] and parts[2:3] == ["reports"]
        return str(Path(*parts) if is_placed else Path("reports", *parts))

    async def get_response(self, path: str, scope: Scope) -> Response:
        """A file is read in one step, since a run may replace it after its length was taken."""
        found = await super().get_response(path, scope)
        if not isinstance(found, FileResponse):
            return found
        content = await run_in_threadpool(Path(found.path).read_bytes)
        return Response(content, found.status_code, media_type=found.media_type)


def _application(views: Views, access: Access) -> ASGIApp:
    output = views.output

    def status(request: Request) -> Response:
        """Every page loads this script, and so learns that it may show its actions."""
        path = output.reports / "status.js"
        text = path.read_text(encoding="utf-8") if path.exists() else ""
        if request.scope["author"]:
            text += f"showActions({json.dumps(views.offered())});"
        return Response(text, media_type="text/javascript")

    routes = [
        *(Route(own, status) for own in ("/status.js", "/reports/status.js")),
        *views.routes(),
        Mount("/", _Reports(directory=output.root, html=True, check_dir=False)),
    ]
    app = guarded(Starlette(routes=routes), access, may_read=True)

    async def with_headers(scope: Scope, receive: Receive, send: Send) -> None:
        async def sending(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await app(scope, receive, sending)

    return with_headers


@contextlib.contextmanager
def serving(output: Output, inputs: Path, access: Access, port: int) -> Iterator[int]:
    """In the background, on `port` if it is free. Gives the port."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError:
        listener = socket.create_server(("127.0.0.1", 0))
    views, port = Views(output, inputs), listener.getsockname()[1]
    config = uvicorn.Config(
        _application(views, access), log_config=None, access_log=False, lifespan="off"
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    write_text(output.work / "reports_port", str(port))
    views.resume()
    try:
        yield port
    finally:
        server.should_exit = server.force_exit = True
        views.jobs.stop()
        thread.join()


def report_url(output: Output) -> str:
    noted = output.work / "reports_port"
    return f"http://127.0.0.1:{noted.read_text() if noted.exists() else DEFAULT_PORT}/index.html"

"""Who may act through the product's servers: whoever has the secret that `vmi ui` prints."""

import hashlib
import secrets
from dataclasses import dataclass

from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from vmi_pipeline.decisions.log import person
from vmi_pipeline.hosts import REFUSAL, is_own_request
from vmi_pipeline.settings import Settings
from vmi_pipeline.store.output import Output

NO_SECRET = "Open the address that `vmi ui` printed when it started. It has the secret for this."
_A_YEAR = 365 * 24 * 3600


@dataclass(frozen=True)
class Access:
    secret: str
    hosts: tuple[str, ...] = ()
    user_header: str | None = None  # in which a proxy names whoever it has signed in

    @classmethod
    def of(cls, output: Output, settings: Settings) -> "Access":
        """The secret outlasts a restart, in a file that only this account can read."""
        path = output.work / "ui_secret"
        with output.locked("secret"):
            if not path.exists() or not path.stat().st_size:
                path.touch(0o600)
                path.write_text(secrets.token_urlsafe(24))
        return cls(path.read_text().strip(), tuple(settings.ui_hosts), settings.ui_user_header)

    @property
    def cookie(self) -> str:
        """A browser shares its cookies among all ports, so each output folder has its own."""
        return f"vmi_{hashlib.sha256(self.secret.encode()).hexdigest()[:8]}"

    def is_secret(self, given: str | None) -> bool:
        return secrets.compare_digest((given or "").encode(), self.secret.encode())

    def author(self, request: HTTPConnection) -> str | None:
        """None if the request may not act."""
        is_bearer = self.is_secret(request.headers.get("authorization", "").removeprefix("Bearer "))
        if self.user_header:
            name = (
                request.headers.get(self.user_header, "").encode("latin-1").decode(errors="replace")
            )
            return (name.strip() or None) if is_bearer else None
        return (
            person(None) if is_bearer or self.is_secret(request.cookies.get(self.cookie)) else None
        )


def guarded(app: ASGIApp, access: Access, may_read: bool) -> ASGIApp:
    """Without the secret, a request gets at most what anyone `may_read`."""

    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None if scope["type"] == "lifespan" else _screened(scope, access, may_read)
        if refusal and scope["type"] == "websocket":
            await WebSocketClose()(scope, receive, send)
        else:
            await (refusal or app)(scope, receive, send)

    return answer


def _screened(scope: Scope, access: Access, may_read: bool) -> Response | None:
    request = HTTPConnection(scope)
    if not is_own_request(request.headers, scope["path"], access.hosts):
        return PlainTextResponse(REFUSAL, 403)
    if access.is_secret(request.query_params.get("secret")) and not access.user_header:
        # The secret leaves the address at once, so that no copied link has it.
        onward = RedirectResponse("/", 303)
        onward.set_cookie(access.cookie, access.secret, _A_YEAR, httponly=True, samesite="lax")
        return onward
    scope["author"] = access.author(request)
    is_reading = scope.get("method") in ("GET", "HEAD") and not scope["path"].startswith("/act")
    return (
        None if scope["author"] or (may_read and is_reading) else PlainTextResponse(NO_SECRET, 403)
    )

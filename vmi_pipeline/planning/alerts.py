"""Calling the user's webhook and heartbeat: the only requests that the product makes itself."""

import json
import logging
import time
from typing import Any
from urllib.parse import unquote_to_bytes, urljoin, urlsplit

from vmi_pipeline.services import listed_addresses, service_at

log = logging.getLogger(__name__)
_TIMEOUT_SECONDS = 10
_WAITS, _LONGEST_WAIT = (0.5, 2), 10
_BUSY = (429, 502, 503, 504)
_MOST_REDIRECTS = 5


def alert(addresses: str | list[str] | None, event: str, text: str, **details: Any) -> None:
    body = json.dumps({"event": event, "text": text, **details}, default=str).encode()
    for address in listed_addresses(addresses):
        if (service := service_at(address)) is None:
            _call("webhook", address, body)
        else:
            notify(service, event, text)


def notify(service: Any, event: str, text: str) -> None:
    import apprise

    # A text that is too long for a chat message would be refused whole.
    service.overflow_mode = apprise.OverflowMode.TRUNCATE
    kind = apprise.NotifyType.FAILURE if event == "failed" else apprise.NotifyType.WARNING
    title = f"vmi-pipeline: {event.replace('_', ' ')}"
    # Apprise does not say which of several targets failed, and the others have their copy.
    for wait in (*_WAITS, None) if len(service) == 1 else (None,):
        if apprise.Apprise([service]).notify(text, title, kind, apprise.NotifyFormat.TEXT):
            return
        time.sleep(wait or 0)
    log.warning("The webhook could not be called (%s).", service.service_name)


def beat(url: str | None) -> None:
    _call("heartbeat", url, None)


def _call(what: str, url: str | None, body: bytes | None) -> None:
    """An address that fails is a warning, never a failed run."""
    if not url:
        return
    import requests

    for wait in (*_WAITS, None):
        # The address may hold a secret, so only the kind of failure is logged.
        try:
            response = _send(url, body)
        except (requests.RequestException, ValueError) as error:
            failure, passing = type(error).__name__, isinstance(error, requests.ConnectionError)
        else:
            if response.status_code < 300:
                return
            failure, passing = f"HTTP {response.status_code}", response.status_code in _BUSY
            if wait and (asked := response.headers.get("Retry-After", "")).isdecimal():
                wait = min(int(asked), _LONGEST_WAIT)
        if wait is None or not passing:
            break
        time.sleep(wait)
    log.warning("The %s could not be called (%s).", what, failure)


def _send(url: str, body: bytes | None) -> Any:
    """Follows redirects itself, since HTTP clients drop the body on 301 and 302."""
    import requests

    given = urlsplit(url)
    # requests encodes these as Latin-1, which gives the address's own bytes again.
    user, password = (
        unquote_to_bytes(own or "").decode("latin-1") for own in (given.username, given.password)
    )
    url = given._replace(netloc=given.netloc.rpartition("@")[2]).geturl()
    first = url
    with requests.Session() as session:
        for _ in range(_MOST_REDIRECTS + 1):
            trusted = (user or password) and not session.should_strip_auth(first, url)
            with session.request(
                "POST" if body else "GET",
                url,
                data=body,
                headers={"Content-Type": "application/json"} if body else {},
                auth=(user, password) if trusted else None,
                timeout=_TIMEOUT_SECONDS,
                allow_redirects=False,
                stream=True,
            ) as response:
                if not response.is_redirect:
                    return response
                url = urljoin(url, response.headers["Location"])
                # 303 says that the message was taken, and where to read the answer.
                body = None if response.status_code == 303 else body
    raise requests.TooManyRedirects

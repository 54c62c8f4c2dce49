"""Calling the user's webhook and heartbeat: the only requests that the product makes itself."""

import json
import logging
import time
from typing import Any
from urllib.parse import unquote

import urllib3

from vmi_pipeline.services import listed_addresses, service_at

log = logging.getLogger(__name__)
_TIMEOUT_SECONDS = 10
_RETRIES = urllib3.Retry(
    connect=2,
    status=2,
    redirect=5,
    # The receiver may have taken a message whose answer was lost.
    read=0,
    other=0,
    allowed_methods=None,
    status_forcelist=(429, 502, 503, 504),
    backoff_factor=1,
    retry_after_max=10,
    raise_on_redirect=False,
    raise_on_status=False,
)
_WAITS = (0.5, 2)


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
    # The address may hold a secret, so only the kind of failure is logged.
    logging.getLogger("urllib3").setLevel(logging.ERROR)
    try:
        status = _send(url, body)
    except (urllib3.exceptions.HTTPError, ValueError) as error:
        failure = type(getattr(error, "reason", error)).__name__
    else:
        if status < 300:
            return
        failure = f"HTTP {status}"
    log.warning("The %s could not be called (%s).", what, failure)


def _send(url: str, body: bytes | None) -> int:
    """Through urllib3, since requests would drop the body at a 301 or a 302."""
    from requests import adapters, utils

    given, headers = urllib3.util.parse_url(url), {"Content-Type": "application/json"}
    if given.auth:
        headers |= urllib3.make_headers(basic_auth=unquote(given.auth), basic_auth_encoding="utf-8")
    adapter, proxy = adapters.HTTPAdapter(), utils.select_proxy(url, utils.get_environ_proxies(url))
    with adapter.proxy_manager_for(proxy) if proxy else adapter.poolmanager as pools:
        return pools.request(
            "POST" if body else "GET",
            given._replace(auth=None).url,
            body=body,
            headers=headers,
            retries=_RETRIES,
            timeout=_TIMEOUT_SECONDS,
            preload_content=False,
        ).status

"""Calling the user's webhook. This is the only network request that the product makes itself."""

import json
import logging
import urllib.request
from http.client import HTTPException
from typing import Any

log = logging.getLogger(__name__)
_TIMEOUT_SECONDS = 10


def alert(url: str | None, event: str, text: str, **details: Any) -> None:
    """A webhook that fails is a warning, never a failed run."""
    if not url:
        return
    body = json.dumps({"event": event, "text": text, **details}, default=str).encode()
    try:
        request = urllib.request.Request(url, body, {"Content-Type": "application/json"})
        urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS).close()
    except (OSError, HTTPException, ValueError) as error:
        # The address may hold a secret, so only the kind of failure is logged.
        log.warning(
            "The webhook could not be called (%s).", getattr(error, "reason", type(error).__name__)
        )

"""Which requests the product's servers answer. Another site's page gets nothing."""

from collections.abc import Collection, Mapping
from email.message import Message
from urllib.parse import urlsplit

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
REFUSAL = (
    "This address is not served. To allow a proxy's name, add it to ui_hosts in settings.toml."
)


def is_own_request(headers: Mapping[str, str] | Message, path: str, hosts: Collection[str]) -> bool:
    """`hosts` are the names of any proxy in front of the server."""
    host, origin = headers.get("host", ""), headers.get("origin")
    proxies = [name.lower() for name in hosts]
    try:
        name, source = urlsplit(f"//{host}").hostname, urlsplit(origin or "")
    except ValueError:
        return False
    # Another site could point its own name at loopback, and then read the answers.
    if name not in (*_LOOPBACK, *proxies):
        return False
    # Or it could send a request blind, or load a page's data as a script. It may only link here.
    if origin is not None and source.netloc != host and source.hostname not in proxies:
        return False
    is_link = headers.get("sec-fetch-dest") == "document" and not path.startswith("/graphql")
    return headers.get("sec-fetch-site") not in ("cross-site", "same-site") or is_link

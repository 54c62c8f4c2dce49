"""Which chat, mail or paging service an alert's address belongs to."""

import logging
import re
from typing import Any

# These show the `text` of the product's own JSON, and keep the webhook's own name and channel.
_TAKES_OUR_FORMAT = re.compile(r"https://hooks\.slack(-gov)?\.com/", re.IGNORECASE)


def listed_addresses(addresses: str | list[str] | None) -> list[str]:
    return [addresses] if isinstance(addresses, str) else addresses or []


def service_at(address: str) -> Any:
    """Apprise's plug-in for it. None for a web address that it does not know as a service's."""
    if address.startswith("http://") or _TAKES_OUR_FORMAT.match(address):
        return None
    import apprise

    # Its messages may quote the address, which is a secret.
    logging.getLogger("apprise").disabled = True
    # Discord's test builds hand out addresses on hosts of their own.
    return apprise.Apprise.instantiate(re.sub(r"//(ptb|canary)\.discord", "//discord", address))

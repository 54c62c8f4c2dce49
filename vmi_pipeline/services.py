"""Which chat, mail or paging service an alert's address belongs to."""

import logging
import re
from typing import Any

# These refuse the product's own JSON. Any other web address gets that, as it always has.
_OWN_FORMAT = re.compile(
    r"https?://[^/]*(discord(app)?\.com|logic\.azure\.|(power|apps)platform\.)", re.IGNORECASE
)


def listed_addresses(addresses: str | list[str] | None) -> list[str]:
    return [addresses] if isinstance(addresses, str) else addresses or []


def service_at(address: str) -> Any:
    """Apprise's plug-in for it, or None."""
    if re.match("https?://", address) and not _OWN_FORMAT.match(address):
        return None
    import apprise

    # Its messages may quote the address, which is a secret.
    logging.getLogger("apprise").disabled = True
    # Discord's test builds hand out addresses on hosts of their own.
    return apprise.Apprise.instantiate(re.sub(r"//(ptb|canary)\.discord", "//discord", address))

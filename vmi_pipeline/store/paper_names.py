"""The numbers of papers, and the folders of each site's."""

import base64
import hashlib
import json
import re

SITE_FOLDERS = {"manufacturer": "plants", "warehouse": "warehouses", "retailer": "stores"}


def tag(*parts: object) -> str:
    """Eight characters that depend on these alone."""
    digest = hashlib.sha256(json.dumps(list(map(str, parts))).encode()).digest()
    return base64.b32encode(digest[:5]).decode()


def site_folder(kind: str, site: str) -> str:
    """Safe on any file system, and distinct even where that ignores letter case."""
    plain = re.sub(r"[^A-Za-z0-9]+", "_", site)[:40].strip("_") or "site"
    return f"{SITE_FOLDERS[kind]}/{plain}-{tag(site).lower()}"

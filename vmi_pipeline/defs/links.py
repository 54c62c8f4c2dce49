"""Reaching a folder whose path Dagster would read as a pattern or as an address."""

import contextlib
import hashlib
import os
import re
import tempfile
from pathlib import Path

from vmi_pipeline.errors import VmiError


def by_a_plain_path(folder: Path) -> Path:
    """The folder itself, or a link to it if its path is odd."""
    if not re.search(r"[][*?%#]", str(folder)):
        return folder
    user = os.getuid() if hasattr(os, "getuid") else 0
    links = Path(tempfile.gettempdir()) / f"vmi-links-{user}"
    links.mkdir(mode=0o700, exist_ok=True)
    if links.lstat().st_uid != user:
        raise VmiError(f"{links} belongs to another user. Remove it, or set TMPDIR.")
    link = links / hashlib.sha256(os.fsencode(folder)).hexdigest()[:16]
    with contextlib.suppress(FileExistsError):
        link.symlink_to(folder, target_is_directory=True)
    return link

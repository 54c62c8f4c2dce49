"""Runs a `vmi` command, and acts just before each change that it makes to an output folder.

python -m tests.stopping OUT copy:FOLDER ARGUMENT...       copies OUT to FOLDER/N each time
python -m tests.stopping OUT SIGKILL:NAME:N ARGUMENT...    dies as it writes the Nth file NAME
"""

import itertools
import os
import shutil
import signal
import sys
from pathlib import Path

from vmi_pipeline.cli import vmi

CHANGES = ("os.rename", "os.remove", "os.rmdir", "os.mkdir", "os.link", "os.truncate")


def main(root, how, *arguments):
    action, *details = how.split(":")
    numbers, busy = itertools.count(1), False

    def is_change(event, path, *more):
        # A tree is removed by names within an open folder.
        if event in ("os.remove", "os.rmdir") and more[0] not in (-1, None):
            return True
        # Folders are exchanged through ctypes, and flushed straight afterwards.
        writes = event == "open" and (more[1] & (os.O_WRONLY | os.O_RDWR) or Path(path).is_dir())
        if event == "os.mkdir" and Path(path).exists():
            return False
        return (writes or event != "open") and root in str(path) and ".dagster" not in str(path)

    def is_nth_write(event, path, *more):
        is_named = action != "copy" and event == "open" and Path(path).name == details[0]
        return is_named and more[1] & os.O_CREAT and next(numbers) == int(details[1])

    def hook(event, facts):
        nonlocal busy
        if busy or event not in (*CHANGES, "open") or not isinstance(facts[0], str | Path):
            return
        busy = True
        try:
            if action == "copy" and is_change(event, *facts):
                target = Path(details[0], f"{next(numbers):04}")
                ignored = shutil.ignore_patterns(".dagster")
                # Only a partial file is ever written to, so a link serves as a copy.
                shutil.copytree(root, target, ignore=ignored, copy_function=os.link)
            elif is_nth_write(event, *facts):
                os.kill(os.getpid(), getattr(signal, action))
        finally:
            busy = False

    sys.addaudithook(hook)
    vmi(list(arguments))


if __name__ == "__main__":
    main(*sys.argv[1:])

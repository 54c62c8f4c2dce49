"""Starting servers on loopback for a test, and stopping them with all their children."""

import contextlib
import socket
import sys
import time

import psutil
import requests

from vmi_pipeline.settings import load_settings
from vmi_pipeline.store.output import Output
from vmi_pipeline.web.access import Access
from vmi_pipeline.web.server import serving

VMI = [sys.executable, "-m", "vmi_pipeline"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, what, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.3)
    return found


def is_listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


def kill_with_children(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        for own in [process, *process.children(recursive=True)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                own.kill()


@contextlib.contextmanager
def running(command, log, **options):
    with log.open("w") as file:
        process = psutil.Popen(list(map(str, command)), stdout=file, stderr=file, **options)
    try:
        yield process
    finally:
        children = process.children(recursive=True) if process.poll() is None else []
        if process.poll() is None:
            process.terminate()
        for survivor in psutil.wait_procs([process, *children], timeout=10)[1]:
            kill_with_children(survivor)


class Site:
    """The planner's pages, as a browser that has opened the address with this secret sees them."""

    def __init__(self, address, secret):
        self.address, self.secret, self.session = address, secret, requests.Session()
        self.session.trust_env = False
        self.get(f"/?secret={secret}")

    def get(self, path, **headers):
        return self.session.get(self.address + path, headers=headers)

    def post(self, path, form, **headers):
        headers["Cookie"] = "; ".join(map("=".join, self.session.cookies.items()))
        return self.session.post(self.address + path, form, headers=headers, allow_redirects=False)


@contextlib.contextmanager
def served(inputs, output):
    access = Access.of(Output(output), load_settings(inputs))
    with serving(Output(output), inputs, access, 0) as port:
        yield Site(f"http://127.0.0.1:{port}", access.secret)

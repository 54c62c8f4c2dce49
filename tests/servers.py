"""Starting servers on loopback for a test, and stopping them with all their children."""

import contextlib
import socket
import sys
import time

import psutil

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

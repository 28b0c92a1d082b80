"""Real proxies, on loopback."""

import socket
import subprocess
import time
from contextlib import contextmanager, suppress

from tests import tools

PROXIES = ["haproxy", "nginx", "envoy"]


def _nginx(path, settings=""):
    scratch = path.parent.parent
    return [
        tools.program("nginx"),
        "-c",
        path,
        "-e",
        "stderr",
        "-g",
        f"pid {scratch}/{abs(hash(path))}.pid; {settings}",
    ]


def check(format, path):
    """Pass a file through its format's own checker, and return what that says."""
    command = {
        "haproxy": lambda: [tools.program("haproxy"), "-c", "-f", path],
        "nginx": lambda: [*_nginx(path), "-t"],
        "envoy": lambda: [tools.program("envoy"), "--mode", "validate", "--log-level", "error", "-c", path],
        "nftables": lambda: [*tools.own_network(), tools.program("nft"), "-c", "-f", path],
        "network-policy": lambda: [tools.program("kubernetes-validate"), "--strict", path],
    }[format]()
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=150)
    if format == "nginx" and "Permission denied" in done.stderr:
        tools.unavailable("this user may not use nginx's own folders")
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout + done.stderr


@contextmanager
def proxy(format, path, port, *more_files, output=subprocess.DEVNULL, reloadable=False):
    """Yields the process. One that is ``reloadable`` has a master and workers, and needs a namespace of its own."""
    files = [part for file in (path, *more_files) for part in ("-f", file)]
    envoy = ["--disable-hot-restart", "--concurrency", "1", "--file-flush-interval-msec", "50", "-l", "error"]
    command = {
        "haproxy": lambda: [tools.program("haproxy"), "-db", *(["-W"] if reloadable else []), *files],
        "nginx": lambda: _nginx(path, f"daemon off; {'user root' if reloadable else 'master_process off'};"),
        "envoy": lambda: [tools.program("envoy"), *envoy, "-c", path],
    }[format]()
    with subprocess.Popen(command, stdout=output, stderr=output) as process:
        try:
            deadline = time.monotonic() + 90
            while not is_listening(port):
                if process.poll() is not None:
                    check(format, path)
                assert process.poll() is None and time.monotonic() < deadline, f"{format} did not start"
                time.sleep(0.03)
            yield process
        finally:
            process.terminate() if reloadable else process.kill()


def eventually(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "It did not come to pass"
        time.sleep(0.05)


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False


@contextmanager
def reserved_port():
    """Held, so that no outgoing connection takes it. With these options a proxy can still bind it."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]

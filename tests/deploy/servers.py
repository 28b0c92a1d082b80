"""Real proxies and small HTTP targets, all on loopback."""

import http.client
import socket
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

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
def proxy(format, path, port):
    command = {
        "haproxy": lambda: [tools.program("haproxy"), "-db", "-n", "200", "-f", path],
        "nginx": lambda: _nginx(path, "daemon off; master_process off;"),
        "envoy": lambda: [
            tools.program("envoy"),
            "--disable-hot-restart",
            "--concurrency",
            "1",
            "-l",
            "error",
            "-c",
            path,
        ],
    }[format]()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            deadline = time.monotonic() + 90
            while not _is_listening(port):
                if process.poll() is not None:
                    check(format, path)
                assert process.poll() is None and time.monotonic() < deadline, f"{format} did not start"
                time.sleep(0.03)
            yield
        finally:
            process.kill()


def _is_listening(port):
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


class Target:
    """Answers every request with its name, until it is stopped."""

    def __init__(self, name, port):
        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.rfile.read(int(self.headers.get("Content-Length", 0)))
                self.send_response(200)
                self.send_header("Content-Length", str(len(name)))
                self.end_headers()
                self.wfile.write(name.encode())

            do_POST = do_GET

            def log_message(self, *_):
                pass

        class Server(ThreadingHTTPServer):
            request_queue_size = 128

            def handle_error(self, *_):
                """Health checks hang up without a word."""

        self._server = Server(("127.0.0.1", port), Handler)
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def stop(self):
        self._server.shutdown()
        self._server.server_close()


def request(port, tenant=None, method="GET"):
    """The name of the target that answered, or else the status."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=20)
    try:
        connection.request(
            method,
            "/some/path?x=1",
            b"body" if method == "POST" else None,
            {} if tenant is None else {"X-Scope-OrgID": tenant.encode()},
        )
        response = connection.getresponse()
        return response.read().decode() if response.status == 200 else response.status
    finally:
        connection.close()

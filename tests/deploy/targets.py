"""Small targets and a name server to stand behind the proxies, and a client to stand before them."""

import http.client
import socket
import socketserver
import ssl
import struct
import subprocess
import threading
import time
from collections import Counter
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests import tools


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def setup(self):
        super().setup()
        self.server.target.connections.append(self.connection)

    def do_GET(self):
        target, body = self.server.target, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        target.requests.append((self.path, self.headers, body, self.client_address))
        if target.is_frozen or self.path == "/slow":
            target.released.wait(60)
        if self.path == "/poison":
            target.stop()
        if self.path in ("/poison", "/hang-up"):
            self.close_connection = True
        elif self.path == "/socket":
            self._echo_after_upgrade()
        elif self.path == "/stream":
            self._drip()
        else:
            self.send_response(target.status)
            self.send_header("Content-Length", str(len(target.name)))
            if self.path == "/large-headers":
                self.send_header("X-Large", "x" * 12_000)
            self.end_headers()
            self.wfile.write(target.name.encode())

    do_POST = do_PUT = do_DELETE = do_GET

    def _echo_after_upgrade(self):
        self.send_response(101 if self.headers["Upgrade"] == "websocket" else 400)
        self.send_header("Upgrade", "websocket")
        self.send_header("Connection", "Upgrade")
        self.send_header("Sec-WebSocket-Accept", "s3pPLMBiTxaQ9kYGzzhZRbK+xOo=")
        self.end_headers()
        self.wfile.write(self.rfile.read(4).upper())
        self.close_connection = True

    def _drip(self):
        self.send_response(200)
        self.send_header("Content-Length", "6")
        self.end_headers()
        for _ in range(6):
            self.wfile.write(b".")
            time.sleep(0.45)

    def log_message(self, *_):
        pass


class _Server(ThreadingHTTPServer):
    request_queue_size, block_on_close = 2048, False

    def handle_error(self, *_):
        """Health checks hang up without a word."""


class Target:
    """Answers with its name, until it is stopped. Some paths make it misbehave."""

    def __init__(self, name, port, certificate=None, host="127.0.0.1"):
        self.name, self.status, self.is_frozen, self.is_running = name, 200, False, True
        self.requests, self.connections, self.released = [], [], threading.Event()
        self._server = _Server((host, port), _Handler)
        self._server.target = self
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            self._server.socket = context.wrap_socket(self._server.socket, True, do_handshake_on_connect=False)
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def seen(self, path):
        return [each for each in self.requests if each[0] == path]

    def stop(self):
        self.is_running = False
        self._server.shutdown()
        self._server.server_close()
        self.released.set()
        for connection in self.connections:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)


class NameServer:
    """Knows the IPv4 ``addresses`` of some names, and counts the ``questions`` for them."""

    def __init__(self, addresses):
        self.addresses, self.questions = addresses, Counter()
        self._server = socketserver.UDPServer(
            ("127.0.0.1", 0), lambda request, client, _: self._answer(*request, client)
        )
        self.address = f"127.0.0.1:{self._server.server_address[1]}"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def _answer(self, query, connection, client):
        labels, at = [], 12
        while query[at]:
            labels.append(query[at + 1 : at + 1 + query[at]].decode().lower())
            at += 1 + query[at]
        name, is_for_ipv4, record = ".".join(labels), query[at + 2] == 1, b""
        self.questions[name] += is_for_ipv4
        if name in self.addresses and is_for_ipv4:
            record = struct.pack("!HHHIH", 0xC00C, 1, 1, 1, 4) + socket.inet_aton(self.addresses[name])
        head = struct.pack("!HHHHH", 0x8180 if name in self.addresses else 0x8183, 1, bool(record), 0, 0)
        connection.sendto(query[:2] + head + query[12 : at + 5] + record, client)

    def stop(self):
        self._server.shutdown()
        self._server.server_close()


def self_signed(path):
    """A key and its certificate, in one file."""
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-keyout", path]
    command = [tools.program("openssl"), "req", "-x509", *key, "-subj", "/CN=localhost", "-out", path]
    subprocess.run(command, check=True, capture_output=True)
    return path


def send(port, tenant=None, method="GET", path="/some/path?x=1", headers=None, server_name=None):
    """The connection, once the request is on its way. With a ``server_name``, it is over TLS."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    if server_name:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        connection.connect()
        connection.sock = context.wrap_socket(connection.sock, server_hostname=server_name)
    named = {} if tenant is None else {"X-Scope-OrgID": tenant.encode()}
    connection.request(method, path, b"body" if method in ("POST", "PUT") else None, named | (headers or {}))
    return connection


def request(*arguments, **options):
    """The name of the target that answered, or else the status; or None if the connection was closed."""
    try:
        connection = send(*arguments, **options)
    except (ConnectionError, ssl.SSLError):
        return None
    try:
        response = connection.getresponse()
        return response.read().decode() if response.status == 200 else response.status
    except (ConnectionError, http.client.IncompleteRead):
        return None
    finally:
        connection.close()

"""A stand-in for Prometheus's API, on loopback."""

import json
import ssl
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit


class Asked(NamedTuple):
    method: str
    path: str
    form: dict
    headers: object

    @property
    def moments(self):
        return range(int(self.form["start"]), int(self.form["end"]) + 1, int(self.form["step"]))


def reply(result, **more):
    return {"status": "success", "data": {"resultType": "matrix", "result": result}} | more


def matrix(asked, values, label="tenant", **more):
    """``values`` has a number, or a function of the moment, for each name."""

    def samples(value):
        return [[when, str(value(when) if callable(value) else value)] for when in asked.moments]

    return reply([{"metric": {label: name}, "values": samples(value)} for name, value in values.items()], **more)


def vector(values, moment=1.8e9, **more):
    series = [
        {"metric": {"__name__": "up", "instance": name}, "value": [moment, str(each)]} for name, each in values.items()
    ]
    return reply(series, **more)


@contextmanager
def serving(answer, certificate=None):
    """Yields the URL, and what was asked so far. An ``answer`` is a body, or a status, a body and perhaps headers."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
            asked.append(Asked(self.command, url.path, dict(parse_qsl(f"{url.query}&{form}")), self.headers))
            found = answer(asked[-1])
            status, body, headers = (*found, {})[:3] if isinstance(found, tuple) else (200, found, {})
            data = body if isinstance(body, bytes) else json.dumps(body).encode()
            self.send_response(status)
            for name, value in ({"Content-Length": len(data)} | headers).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(data)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *_: None
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http{'s' * bool(certificate)}://127.0.0.1:{server.server_address[1]}", asked
        finally:
            server.shutdown()

"""Ordinary traffic passes, alike on all three proxies."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import grpc
import pytest

from tests.deploy import servers
from tests.deploy.targets import request, self_signed, send

SET_UPS = [
    *((format, name, {}) for format in servers.PROXIES for name in ("", "acme")),
    ("envoy", "", {"health_path": "/healthz"}),
]
UPGRADE = "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n"


def opened(port, text):
    connection = socket.create_connection(("127.0.0.1", port), timeout=20)
    connection.sendall(f"{text}X-Scope-OrgID: acme\r\n\r\n".encode())
    head = b""
    while not head.endswith(b"\r\n\r\n"):
        head += connection.recv(1) or b"\r\n\r\n"
    return connection, head.split()[1]


def test_silence_ends_a_request_but_a_slow_stream_goes_on(side_by_side):
    side_by_side(outlast_the_timeout, SET_UPS)


def outlast_the_timeout(rig, format, name, options):
    port = rig.proxy(rig.plan({"acme": ["t1"]}), format, name, timeout=2, **options)
    with ThreadPoolExecutor() as pool:
        stream = pool.submit(request, port, "acme", path="/stream")
        silence = pool.submit(request, port, "acme", path="/slow")
    assert stream.result() == "......"
    assert silence.result() in (504, 408)


@pytest.mark.parametrize(("format", "name", "options"), SET_UPS, ids=str)
def test_http_of_every_ordinary_kind(format, name, options, rig):
    port = rig.proxy(rig.plan({"acme": ["t1"]}), format, name, **options)
    target = rig.running["t1"]

    connection, status = opened(port, f"GET /socket HTTP/1.1\r\nHost: a\r\n{UPGRADE}")
    with connection:
        connection.sendall(b"ping")
        assert (status, connection.recv(4)) == (b"101", b"PING")
    for host in ("Host: a\r\n", ""):
        connection, status = opened(port, f"GET / HTTP/1.0\r\n{host}")
        connection.close()
        assert status == b"200"
    connection = send(port, "acme", path="/large-headers")
    assert len(connection.getresponse().headers["X-Large"]) == 12_000
    connection.close()

    told = {"X-Forwarded-For": "192.0.2.1", "X-Forwarded-Proto": "https", "X-Forwarded-Host": "a", "Api_Key": "k"}
    for path, headers in (("/told", told), ("/a%2Fb//c?x=%20", {})):
        assert request(port, "acme", path=path, headers=headers) == "t1"
    [(_, passed_on, *_)] = target.seen("/told")
    [(_, fresh, *_)] = target.seen("/a%2Fb//c?x=%20")
    client = fresh["X-Forwarded-For"]  # For a client on loopback, Envoy writes its host's own address.
    assert client == "127.0.0.1" or format == "envoy"
    assert [each.replace(" ", "") for each in passed_on.get_all("X-Forwarded-For")] == [f"192.0.2.1,{client}"]
    assert [passed_on[each] for each in list(told)[1:]] == ["http" if name else "https", "a", "k"]
    assert {key.lower(): value for key, value in fresh.items() if key.lower().startswith("x-")} == {
        "x-forwarded-for": client,
        "x-forwarded-proto": "http",
        "x-scope-orgid": "acme",
    }

    assert {request(port, "acme", path="/again") for _ in range(30)} == {"t1"}
    assert len({source for *_, source in target.seen("/again")}) <= 6


def grpc_target(rig, name):
    def echo(messages, _):
        return (name.encode() + message for message in messages)

    server = grpc.server(ThreadPoolExecutor(2))
    handlers = {"Echo": grpc.stream_stream_rpc_method_handler(echo)}
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("test", handlers)])
    server.add_insecure_port(f"127.0.0.1:{rig.ports[name]}")
    server.start()
    rig.stack.callback(server.stop, 0)


@pytest.mark.parametrize(
    ("format", "name", "options"),
    [*(each for each in SET_UPS if not each[2]), ("envoy", "", {"balance": "least-requests"})],
    ids=str,
)
def test_grpc_streams_stay_in_the_shard_and_pass_a_dead_target(format, name, options, rig):
    plan = rig.plan({"acme": ["t1", "t2", "t3"], "other": ["t4"]}, start=False)
    for target in ("t1", "t3", "t4"):
        grpc_target(rig, target)
    port = rig.proxy(plan, format, name, protocol="grpc", **options)
    with grpc.insecure_channel(f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)]) as channel:

        def call(tenant):
            replies = channel.stream_stream("/test/Echo")(iter([b"a", b"b"]), 20, [("x-scope-orgid", tenant)])
            return b"".join(replies)

        assert {call("acme") for _ in range(30)} == {b"t1at1b", b"t3at3b"}
        if not name:
            assert call("other") == b"t4at4b"
            with pytest.raises(grpc.RpcError):
                call("stranger")


@pytest.mark.parametrize("format", servers.PROXIES)
def test_tcp_goes_by_the_tls_server_name(format, rig):
    shards = {"Acme.example": ["t1", "t2"], "b.example": ["t3"], "gone.example": []}
    plan = rig.plan(shards, certificate=self_signed(rig.folder / "tls.pem"))
    router, lenient = (
        rig.proxy(plan, format, protocol="tcp", max_per_tenant=4, default=each) for each in (None, "b.example")
    )
    edge = rig.proxy(plan, format, "Acme.example", protocol="tcp")
    for port in (router, edge):
        assert {request(port, server_name="acme.EXAMPLE") for _ in range(12)} == {"t1", "t2"}
    for port, stranger in ((router, None), (lenient, "t3")):
        assert [request(port, server_name=f"{each}.example") for each in ("b", "gone", "new")] == ["t3", None, stranger]

    def hold_a_connection():
        with suppress(OSError):  # One that has just closed may still count against the limit.
            return rig.stack.callback(send(router, path="/slow", server_name="b.example").close)

    for _ in range(4):
        servers.eventually(hold_a_connection)
    assert request(router, server_name="b.example") is None
    rig.running["t1"].stop()
    assert {request(router, server_name="acme.example") for _ in range(6)} == {"t2"}

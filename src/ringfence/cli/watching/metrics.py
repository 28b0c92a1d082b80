"""A watch's own state, for Prometheus."""

from collections.abc import Iterator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry, Counter, Gauge, Info, start_http_server

from ringfence.deploy.text.addresses import listener
from ringfence.model.errors import InputError


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()

        def gauge(name: str, meaning: str) -> Gauge:
            return Gauge(f"ringfence_watch_{name}", meaning, registry=registry)

        self.events = Counter("ringfence_watch_events", "Lines logged, by kind.", ["event"], registry=registry)
        self.plan = Info("ringfence_watch_plan", "The plan in force.", registry=registry)
        self.last_poll = gauge("last_good_poll_timestamp_seconds", "When a poll last gave a reply to trust.")
        self.down = gauge("targets_down", "Targets that count as down.")
        self.incident = gauge("incident", "1 while a rescue is in force.")
        self.left_out = gauge("tenants_left_out", "Tenants to which the plan in force gives no target.")
        self.pending = gauge("command_pending", "1 while the command has yet to succeed for the plan in force.")

    @contextmanager
    def served_at(self, address: str | None) -> Iterator[None]:
        if address is None:
            yield
            return
        host, port, _ = listener(f"127.0.0.1:{address}" if address.isdigit() else address, "`metrics`")
        try:
            server, _ = start_http_server(port, host, self._registry)
        except OSError as error:
            raise InputError(f"Cannot serve `metrics` on port {port}: {error.strerror}.") from None
        with server:
            try:
                yield
            finally:
                server.shutdown()

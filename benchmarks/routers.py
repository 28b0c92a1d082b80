"""Exporting a router for 10,000 tenants, and the memory that each proxy takes to run it."""

import socket
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import ringfence
from benchmarks.instances import Instance, fleet
from benchmarks.live import PROXY_ARGUMENTS, free_port, proxy_program, running_proxy
from benchmarks.measure import Row, command

TENANTS, TARGETS, SHARD_SIZE = 10_000, 100, 3
_SETTLING_SECONDS = 3


def routers(_instances: list[Instance]) -> Iterator[Row]:
    """The targets are addresses on loopback, at a port that is held but takes no connection."""
    with TemporaryDirectory() as folder, socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        network, plan_file = fleet(TENANTS, TARGETS), Path(folder, "plan.json")
        addresses = [f"127.0.1.{number + 1}:{held.getsockname()[1]}" for number in range(TARGETS)]
        network = replace(network, targets=replace(network.targets, address=addresses))
        drawn = ringfence.plan(network, ringfence.Constraints(shard_size=SHARD_SIZE), algorithm="shuffle")
        ringfence.write_plan(drawn, plan_file)
        for format, *options in [
            ("haproxy",),
            ("nginx",),
            ("envoy",),
            ("envoy", "--health-path", "/up"),
            ("envoy-json",),
            ("envoy-json", "--health-path", "/up"),
            ("thanos",),
            ("dns",),
        ]:
            port, output = free_port(), Path(folder, format)
            program = format.removesuffix("-json")
            router = ["--layout", "router", "--listen", f"127.0.0.1:{port}"] if program in PROXY_ARGUMENTS else []
            run = command("export", plan_file, "--format", format, *router, *options, "-o", output, "--json")
            yield {
                "format": " ".join([format, *options]),
                "seconds to export": f"{run.seconds:.2f}",
                "the proxy's peak MB": _peak_megabytes(program, output / run.json()["files"][""], port)
                if router
                else "",
            }


def _peak_megabytes(format: str, path: Path, port: int) -> str:
    if proxy_program(format) is None:
        return "not installed"
    with running_proxy(format, path, port) as process:
        time.sleep(_SETTLING_SECONDS)
        status = Path(f"/proc/{process.pid}/status").read_text()
        return f"{int(status.partition('VmHWM:')[2].split()[0]) / 1000:.0f}"

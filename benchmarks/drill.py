"""A fire drill on loopback: one tenant turns poisonous, and ``ringfence watch`` deals with it. Run ``make drill``."""

import argparse
import asyncio
import json
import shlex
import sys
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import ringfence
from benchmarks.live import free_port, proxy_program, status_of

CULPRIT = "mallow"
SHARDS = {
    "acme": ["w1", "w2"],
    "birch": ["w1", "w2"],
    "cedar": ["w1", "w2"],
    CULPRIT: ["w1", "w2"],
    "dune": ["w2", "w3"],
    "elm": ["w3", "w4"],
    "fir": ["w4", "w5"],
    "gorse": ["w5", "w6"],
}
WORKERS = [f"w{number}" for number in range(1, 7)]
SPARES = ["spare1", "spare2"]
POISON_FROM, POISON_UNTIL, LONGEST = 3, 28, 90  # Seconds.
HOLD, RESTART, PACE = 2, 1, 0.1

_HAPROXY = """frontend tenants
    bind 127.0.0.1:{port}
    mode http
    timeout client 10s
    use_backend %[req.fhdr(X-Tenant),url_enc,map({folder}/router.map)]
    default_backend not--listed
"""
_TYPE = "type.googleapis.com/envoy.extensions"
_ENVOY = """node: {{id: router, cluster: drill}}
dynamic_resources:
  cds_config: {{path_config_source: {{path: {folder}/router.cds.yaml}}}}
static_resources:
  listeners:
    - address: {{socket_address: {{address: 127.0.0.1, port_value: {port}}}}}
      filter_chains:
        - filters:
            - name: http
              typed_config:
                "@type": {type}.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: tenants
                rds:
                  route_config_name: ringfence
                  config_source: {{path_config_source: {{path: {folder}/router.rds.yaml}}}}
                http_filters: [{{name: router, typed_config: {{"@type": {type}.filters.http.router.v3.Router}}}}]
"""


@dataclass
class Record:
    """Moments are in seconds from the first request."""

    began: float = field(default_factory=time.monotonic)
    requests: list[tuple[float, str, bool]] = field(default_factory=list)
    falls: list[tuple[float, str]] = field(default_factory=list)
    events: list[tuple[float, str, str]] = field(default_factory=list)

    def now(self) -> float:
        return time.monotonic() - self.began

    def note(self, event: str, text: str) -> None:
        self.events.append((self.now(), event, text))
        print(f"{self.now():5.1f} s  {event:<9} {text}", flush=True)

    def first(self, event: str) -> float | None:
        return next((moment for moment, kind, _ in self.events if kind == event), None)

    def seconds_to_serve_again(self) -> float:
        """From the first fall to the last failed request of a healthy tenant."""
        failed = [moment for moment, tenant, is_served in self.requests if tenant != CULPRIT and not is_served]
        return max(failed, default=self.falls[0][0]) - self.falls[0][0]

    def needed_workers_killed(self) -> list[str]:
        """Once the first rescue has had a moment to load."""
        return sorted({name for moment, name in self.falls if moment > self.first("deployed") + 1 and name in WORKERS})


class Fleet:
    """A poison request closes a worker's port and all its connections. It is restarted a second later."""

    def __init__(self, down_file: Path, record: Record) -> None:
        self.ports = {name: free_port() for name in (*WORKERS, *SPARES)}
        self._down_file = down_file
        self._record = record
        self._down = set[str]()
        down_file.write_text("")

    async def supervise(self, name: str) -> None:
        while True:
            await self._serve_until_poisoned(name)
            self._record.falls.append((self._record.now(), name))
            self._mark(self._down | {name})
            await asyncio.sleep(RESTART)
            self._mark(self._down - {name})

    async def _serve_until_poisoned(self, name: str) -> None:
        is_poisoned = asyncio.Event()
        writers = []

        async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            writers.append(writer)
            with suppress(asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError):
                while b"/poison" not in await reader.readuntil(b"\r\n\r\n"):
                    writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n")
                is_poisoned.set()

        server = await asyncio.start_server(answer, "127.0.0.1", self.ports[name])
        try:
            await is_poisoned.wait()
        finally:
            server.close()
            for writer in writers:
                writer.close()

    def _mark(self, down: set[str]) -> None:
        self._down = down
        draft = self._down_file.with_suffix(".new")
        draft.write_text("\n".join(down))
        draft.replace(self._down_file)


@asynccontextmanager
async def running(*command: object, **options: object) -> AsyncIterator[asyncio.subprocess.Process]:
    process = await asyncio.create_subprocess_exec(*map(str, command), **options)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            process.terminate()
        await process.wait()


def router_command(proxy: str, folder: Path, port: int) -> list[object]:
    own = folder / ("own.cfg" if proxy == "haproxy" else "own.yaml")
    own.write_text((_HAPROXY if proxy == "haproxy" else _ENVOY).format(port=port, folder=folder, type=_TYPE))
    if proxy == "haproxy":
        return [proxy_program(proxy), "-W", "-db", "-f", own, "-f", folder / "router.cfg"]
    return [proxy_program(proxy), "--disable-hot-restart", "--concurrency", "1", "-c", own]


async def send(port: int, tenant: str, record: Record) -> None:
    moment = record.now()
    is_poison = tenant == CULPRIT and POISON_FROM <= moment < POISON_UNTIL
    status = 0
    with suppress(OSError):
        status = await status_of(port, tenant, "/poison" if is_poison else "/")
    record.requests.append((moment, tenant, status == 200))


async def keep_sending(port: int, record: Record) -> None:
    """Until a little after the first plan is back."""
    record.began = time.monotonic()
    script = [(POISON_FROM, "begins"), (POISON_UNTIL, "stops")]
    async with asyncio.TaskGroup() as requests:
        while record.now() < min((record.first("back") or LONGEST) + 2 * HOLD, LONGEST):
            if script and record.now() >= script[0][0]:
                record.note("poison", f"{CULPRIT} {script.pop(0)[1]} sending poison requests.")
            for tenant in SHARDS:
                requests.create_task(send(port, tenant, record))
                await asyncio.sleep(PACE / len(SHARDS))


async def drill(proxy: str, folder: Path) -> Record:
    record = Record()
    fleet = Fleet(folder / "down.txt", record)
    targets = ringfence.Targets(fleet.ports, address=[f"127.0.0.1:{port}" for port in fleet.ports.values()])
    plan = ringfence.Plan(ringfence.Network(ringfence.AccessPoints(SHARDS, 0.001), targets), SHARDS)
    ringfence.write_plan(plan, folder / "plan.json")
    ringfence.export(plan, proxy, folder, layout="router", fragment=True)
    port = free_port()
    program = [sys.executable, "-m", "ringfence"]
    tasks = [asyncio.create_task(fleet.supervise(name)) for name in fleet.ports]
    quiet = {"stdout": asyncio.subprocess.DEVNULL, "stderr": asyncio.subprocess.DEVNULL}
    async with running(*router_command(proxy, folder, port), **quiet) as router:
        deploy = f'{shlex.join(program)} export "$RINGFENCE_PLAN" --format {proxy} --layout router --fragment -o .'
        deploy += f" && kill -USR2 {router.pid}" * (proxy == "haproxy")
        watching = ["plan.json", "--down", "down.txt", "-o", "current.json", "--every", 0.2, "--hold", HOLD, "--json"]
        watching += ["--quarantine", ",".join(SPARES), "--act", "--run", deploy]
        async with running(
            *program, "watch", *watching, cwd=folder, **quiet | {"stdout": asyncio.subprocess.PIPE}
        ) as watch:
            await watch.stdout.readline()
            await until_it_answers(port, proxy)
            tasks.append(asyncio.create_task(relay(watch.stdout, record)))
            await keep_sending(port, record)
    for task in tasks:
        task.cancel()
    return record


async def until_it_answers(port: int, proxy: str) -> None:
    for _ in range(300):
        with suppress(OSError):
            if await status_of(port, CULPRIT) == 200:
                return
        await asyncio.sleep(0.1)
    raise SystemExit(f"{proxy} did not start.")


async def relay(lines: asyncio.StreamReader, record: Record) -> None:
    async for line in lines:
        event = json.loads(line)
        record.note(event["event"], event["text"].partition(" Healthy traffic")[0].partition(" Wrote")[0])


def draw(record: Record, proxy: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.2), layout="constrained")
    rows = figure.subplots(len(SHARDS), sharex=True)
    edges = np.arange(0, record.requests[-1][0], 0.5)
    marks = [(moment, event) for moment, event, _ in record.events if event in ("rescue", "trial", "back")]
    for axes, tenant in zip(rows, SHARDS, strict=True):
        own = np.array([(moment, is_served) for moment, name, is_served in record.requests if name == tenant])
        served = np.histogram(own[:, 0], edges, weights=own[:, 1])[0] / np.histogram(own[:, 0], edges)[0].clip(1)
        if tenant == CULPRIT:
            axes.axvspan(POISON_FROM, POISON_UNTIL, color="#f6d5cf")
            axes.text(POISON_FROM + 0.4, 0.45, "sends poison", color="#8f2414", va="center")
        axes.stairs(served, edges, fill=True, color="#5aa9e6")
        axes.set(ylim=(0, 1), yticks=[], xlim=(0, edges[-1]))
        axes.set_ylabel(f"{tenant}  {', '.join(SHARDS[tenant])}", rotation=0, ha="right", va="center")
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.tick_params(bottom=axes is rows[-1])
        for moment, _ in marks:
            axes.axvline(moment, color="#1c2733", linewidth=0.8)
    for moment, event in marks:
        rows[0].text(moment, 1.15, event, rotation=45, fontsize=8)
    rows[-1].set_xlabel("seconds")
    figure.suptitle(f"Each tenant's successful requests, with ringfence watch and {proxy}")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.drill", description=__doc__)
    parser.add_argument("proxy", nargs="?", choices=["haproxy", "envoy"], help="default: whichever is installed")
    parser.add_argument("--plot", type=Path, default=Path("drill.png"))
    arguments = parser.parse_args()
    proxy = next(filter(proxy_program, [arguments.proxy] if arguments.proxy else ["haproxy", "envoy"]), None)
    if proxy is None:
        raise SystemExit(f"The drill needs {arguments.proxy or 'haproxy or envoy'}. Install it, as with apt or brew.")
    with TemporaryDirectory() as folder:
        record = asyncio.run(drill(proxy, Path(folder)))
    draw(record, proxy, arguments.plot)
    if (back := record.first("back")) is None:
        raise SystemExit("The first plan did not come back.")
    print(
        f"\nHealthy tenants were all served again {record.seconds_to_serve_again():.1f} s after the first worker fell."
    )
    killed = ", ".join(record.needed_workers_killed()) or "none"
    print(f"Workers that others need, taken down after the first rescue: {killed}.")
    print(f"The first plan was back {back - POISON_UNTIL:.1f} s after the poison stopped. Wrote {arguments.plot}.")


if __name__ == "__main__":
    main()

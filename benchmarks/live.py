"""Real proxies, workers and a steady client, all on loopback."""

import asyncio
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from benchmarks import limited_worker

PROXY_ARGUMENTS = {
    "haproxy": lambda path: ["-db", "-f", path],
    "nginx": lambda path: ["-c", path, "-g", f"pid {path}.pid; daemon off; master_process off;"],
    "envoy": lambda path: ["--disable-hot-restart", "--concurrency", "2", "-c", path],
}
NO_ANSWER = 0
"""Stands for the status where the connection was closed."""


def proxy_program(format: str) -> str | None:
    return shutil.which(format, path=os.pathsep.join([str(Path(sys.executable).parent), os.defpath, "/usr/sbin"]))


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


@contextmanager
def running_proxy(format: str, path: Path, port: int) -> Iterator[subprocess.Popen[bytes]]:
    command = [proxy_program(format), *PROXY_ARGUMENTS[format](path)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            while not _is_listening(port):
                if process.poll() is not None:
                    raise RuntimeError(f"{format} did not start")
                time.sleep(0.1)
            yield process
        finally:
            process.kill()


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running_worker(capacity: float) -> Iterator[int]:
    """Yields its port."""
    command = [sys.executable, "-I", "-S", limited_worker.__file__, str(capacity)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            yield int(process.stdout.readline())
        finally:
            process.kill()


async def status_of(port: int, tenant: str, path: str = "/") -> int:
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    try:
        writer.write(f"GET {path} HTTP/1.1\r\nHost: localhost\r\nX-Tenant: {tenant}\r\n\r\n".encode())
        head = await reader.readuntil(b"\r\n\r\n")
        return int(head.split()[1])
    except (asyncio.IncompleteReadError, ConnectionError):
        return NO_ANSWER
    finally:
        writer.close()


async def steady_traffic(port: int, tenants: Sequence[str], rate: float) -> list[int]:
    """The status of a request from each of ``tenants`` in turn. None waits for an earlier one's answer."""
    started = time.monotonic()
    requests = []
    for number, tenant in enumerate(tenants):
        await asyncio.sleep(started + number / rate - time.monotonic())
        requests.append(asyncio.create_task(status_of(port, tenant)))
    return await asyncio.gather(*requests)

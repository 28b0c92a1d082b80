"""A worker of limited capacity, as a process of its own. Give it the requests a second that it can serve.

It prints its port. It serves one request at a time, by sleeping, and turns a request away while its queue is full.
"""

import asyncio
import os
import sys
import time
from contextlib import suppress
from http import HTTPStatus

HEALTH_PATH = "/up"
POISON_PATH = "/poison"
FAIL_FAST_PATH = "/fail-fast"
SERVED = HTTPStatus.OK
TURNED_AWAY = HTTPStatus.TOO_MANY_REQUESTS
FAILED_FAST = HTTPStatus.INTERNAL_SERVER_ERROR
QUEUE_LENGTH = 20  # Enough to absorb chance bursts, so that only a lasting excess is turned away.


class Worker:
    def __init__(self, capacity: float) -> None:
        self.seconds_each = 1 / capacity
        self.busy_until = 0.0
        self.fails_fast = False

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                head = await reader.readuntil(b"\r\n\r\n")
                status = await self._answer(head.split()[1].decode())
                writer.write(f"HTTP/1.1 {status} {status.phrase}\r\nContent-Length: 0\r\n\r\n".encode())
        writer.close()

    async def _answer(self, path: str) -> HTTPStatus:
        if path == HEALTH_PATH:
            return SERVED
        if path == POISON_PATH:
            os._exit(1)
        if path == FAIL_FAST_PATH:
            self.fails_fast = True
        if self.fails_fast:
            return FAILED_FAST
        now = time.monotonic()
        if self.busy_until - now > QUEUE_LENGTH * self.seconds_each:
            return TURNED_AWAY
        # Counted on the clock, so that a sleep that ends late costs no capacity.
        self.busy_until = max(self.busy_until, now) + self.seconds_each
        await asyncio.sleep(self.busy_until - now)
        return SERVED


async def _run(capacity: float) -> None:
    server = await asyncio.start_server(Worker(capacity).serve, "127.0.0.1", 0)
    print(server.sockets[0].getsockname()[1], flush=True)
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(_run(float(sys.argv[1])))

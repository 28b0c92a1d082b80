"""Run in a new network namespace: the manual's steps for changing a deployment, while requests keep coming.

One target is replaced, one moves to another port, and one stays. Arguments: a format and a folder.
"""

import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from ringfence import AccessPoints, Network, Plan, Targets, export
from tests import tools
from tests.deploy import servers
from tests.deploy.targets import Target, request
from tests.deploy.test_fragments import reload, started

PORT = 8443
OLD_PORTS = {"leaves": 9001, "moves": 9002, "stays": 9003}
NEW_PORTS = {"moves": 9012, "stays": 9003, "comes": 9004}


def plan_of(ports, shard):
    targets = Targets(ports, address=[f"127.0.0.1:{port}" for port in ports.values()])
    return Plan(Network(AccessPoints(["acme"], 0.01, address="127.0.0.1"), targets), {"acme": shard})


def main(format, folder):
    old = plan_of(OLD_PORTS, ["leaves", "moves"])
    new = plan_of(NEW_PORTS, ["moves", "stays", "comes"])
    running = {port: Target(str(port), port) for port in {*OLD_PORTS.values(), *NEW_PORTS.values()}}
    answers = []
    is_over = threading.Event()

    def load_firewalls(plan, **options):
        for file in export(plan, "nftables", folder / "firewalls", **options).files.values():
            subprocess.run([tools.program("nft"), "-f", folder / "firewalls" / file], check=True)

    def ask():
        return request(PORT, method="POST", headers={"X-Tenant": "acme"}, server_name="localhost")

    def keep_asking():
        while not is_over.is_set():
            try:
                answers.append(ask())
            except OSError as error:
                answers.append(error)

    def wait_for(ports):
        count = len(answers)
        servers.eventually(lambda: len(answers) > count + 80 and set(answers[-80:]) == set(map(str, ports)))

    load_firewalls(old)
    with pytest.raises(TimeoutError):
        socket.create_connection(("127.0.0.1", OLD_PORTS["stays"]), 0.2)
    export(old, format, folder / "own", layout="router", fragment=True)
    with started(format, folder / "own", PORT, sys.stderr, reloadable=True) as process:
        servers.eventually(lambda: ask() in ("9001", "9002"))
        clients = [threading.Thread(target=keep_asking, daemon=True) for _ in range(3)]
        for client in clients:
            client.start()
        wait_for([9001, 9002])
        load_firewalls(new, also=old)
        wait_for([9001, 9002])
        export(new, format, folder / "own", layout="router", fragment=True)
        reload(format, process)
        wait_for(NEW_PORTS.values())
        time.sleep(0.3)  # For the old workers to finish.
        load_firewalls(new)
        running[9001].stop()
        running[9002].stop()
        wait_for(NEW_PORTS.values())
        is_over.set()
        for client in clients:
            client.join()
    assert set(answers) == set(map(str, running)), set(answers)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))

"""Run as root of a new network namespace, which plays the access points. It makes another for the target.

Arguments: the paths of ip, nft and nsenter, and then rule files. Prints who could connect under each file.
"""

import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

SOURCES = ["192.0.2.1", "192.0.2.2", "192.0.2.3", "2001:db8::1", "2001:db8::2"]
TARGET = ["192.0.2.100", "2001:db8::100"]
SERVICE_PORT = 8080
OTHER_PORT = 2222
SERVER = f"""
import socket, sys
ports = {SERVICE_PORT}, {OTHER_PORT}
held = [socket.create_server(("::", port), family=socket.AF_INET6, dualstack_ipv6=True) for port in ports]
print(flush=True)
sys.stdin.read()
"""


def run(*command):
    subprocess.run(list(map(str, command)), check=True, timeout=20)


def connects(source, port, seconds):
    try:
        socket.create_connection((TARGET[":" in source], port), seconds, (source, 0)).close()
    except TimeoutError:
        return False
    return True


def admitted(port, seconds):
    with ThreadPoolExecutor(len(SOURCES)) as pool:
        tries = {source: pool.submit(connects, source, port, seconds) for source in SOURCES}
    return [source for source in SOURCES if tries[source].result()]


def main(ip, nft, nsenter, *files):
    with subprocess.Popen(
        ["unshare", "--net", sys.executable, "-c", SERVER], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as target:
        target.stdout.readline()
        inside = [nsenter, "--net", "--target", target.pid]
        run(ip, "link", "add", "name", "outer", "type", "veth", "peer", "name", "inner", "netns", target.pid)
        for prefix, device, addresses in (([], "outer", SOURCES), (inside, "inner", TARGET)):
            for address in addresses:
                block = [f"{address}/64", "nodad"] if ":" in address else [f"{address}/24"]
                run(*prefix, ip, "address", "add", *block, "dev", device)
            run(*prefix, ip, "link", "set", device, "up")
        results = []
        for file in files:
            run(*inside, nft, "-f", file)
            other = admitted(OTHER_PORT, 10)  # First, and patiently, so that the neighbours are known.
            results.append({"service": admitted(SERVICE_PORT, 0.3), "other": other})
    print(json.dumps(results))


if __name__ == "__main__":
    main(*sys.argv[1:])

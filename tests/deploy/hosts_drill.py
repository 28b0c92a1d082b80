"""Run in a new network namespace. Arguments: a format, its router's file, and the port of the target at localhost."""

import sys
from pathlib import Path

from tests.deploy import servers, targets

if __name__ == "__main__":
    format, path, port = sys.argv[1:]
    target = targets.Target("t4", int(port))
    with servers.proxy(format, Path(path), 8080, reloadable=True):
        assert targets.request(8080, headers={"X-Tenant": "stranger"}) == "t4"

"""Outside programs that some tests drive."""

import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest


def unavailable(reason):
    """CI installs everything, so there a missing tool is a failure and not a skip."""
    if os.environ.get("RINGFENCE_REQUIRE_TOOLS"):
        pytest.fail(reason)
    pytest.skip(reason)


def program(name):
    folders = [str(Path(sys.executable).parent), os.environ.get("PATH", ""), "/usr/sbin", "/sbin"]
    return shutil.which(name, path=os.pathsep.join(folders)) or unavailable(f"{name} is not installed")


@cache
def _can_make_namespaces(unshare):
    return subprocess.run([unshare, "--map-root-user", "--net", "true"], capture_output=True).returncode == 0


def own_network():
    """The start of a command that runs as root of a new, empty network namespace."""
    if not _can_make_namespaces(unshare := program("unshare")):
        unavailable("this user cannot make network namespaces")
    return [unshare, "--map-root-user", "--net"]

"""Outside programs that some tests drive."""

import os
import resource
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


def is_installed(name):
    return _path_of(name) is not None


def program(name):
    return _path_of(name) or unavailable(f"{name} is not installed")


def _path_of(name):
    folders = [str(Path(sys.executable).parent), os.environ.get("PATH", ""), "/usr/sbin", "/sbin"]
    return shutil.which(name, path=os.pathsep.join(folders))


@cache
def _can_make_namespaces(unshare):
    return subprocess.run([unshare, "--map-root-user", "--net", "true"], capture_output=True).returncode == 0


def own_network():
    """The start of a command that runs as root of a new, empty network namespace."""
    if not _can_make_namespaces(unshare := program("unshare")):
        unavailable("this user cannot make network namespaces")
    return [unshare, "--map-root-user", "--net"]


def run_in_own_network(module, *arguments, programs):
    """Run a module of the tests in a new network namespace that has only its loopback, and /var/tmp to itself.

    The ``programs`` that it starts are looked for here, since another process cannot skip the test.
    """
    for name in programs:
        program(name)
    script = f'{program("ip")} link set lo up && {program("mount")} -t tmpfs none /var/tmp && exec "$0" "$@"'
    command = [*own_network(), "--mount", "sh", "-c", script, sys.executable, "-m", module, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, cwd=Path(__file__).parents[1])
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]


def open_files(count):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard < count:
        unavailable(f"a process may open only {hard} files")
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, count), hard))


def long(*values, **keywords):
    """A case for which CI has no time."""
    return pytest.param(*values, marks=[pytest.mark.slow, pytest.mark.long], **keywords)

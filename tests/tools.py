"""Outside programs that some tests drive."""

import os
import shutil
import sys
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

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks import instances

EXAMPLES = Path(__file__).parents[2] / "examples"
COMMANDS = [
    "plan examples/edge-proxies.csv --targets examples/gateways.csv --iterations 500 -o small.json",
    "plan examples/tenants.csv --targets examples/workers.csv --shard-size 3 --iterations 2000 -o plan.json",
    "plan --history examples/history.csv --targets 16 --max-load 1.4 --compromise 0.002 --iterations 500",
    "plan large.csv --targets 100 --shard-size 4 --max-load 1.25 --iterations 500",
    "plan examples/edge-proxies.csv --targets 3 --algorithm optimal --iterations 500",
    "plan examples/edge-proxies.csv --targets 3 --algorithm random-greedy --method monte-carlo --samples 1000",
    "backtest examples/history.csv --targets 16 --window 42 --compromise 0.002 --iterations 500",
    "evaluate small.json --method monte-carlo",
    "evaluate small.json --method truncated",
    "plan examples/tenants.csv --targets 60 --shard-size 20 --tolerate 2 --iterations 500 -o wide.json",
    "plan examples/tenants.csv --targets 40 --quorum 2 --max-overlap 2 --max-collateral 0.5 --iterations 500",
    "plan large.csv --targets 100 --shard-size 4 --max-collateral 0.1 --quorum 2 --iterations 500 --json",
    "explain wide.json",
    "what-if small.json --worst 2",
    "rescue wide.json --down t1,t2,t3",
    "report plan.json -o report.html",
]
# Permissions do not stop root, so the cache's own test of its folder is made to fail.
READ_ONLY = """
import sys, types
from numba.core import caching
from ringfence import cli
def refuse(**_): raise PermissionError
caching.tempfile = types.SimpleNamespace(TemporaryFile=refuse)
sys.exit(max(cli.run(command.split()) for command in sys.argv[1:]))
"""


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_after_compiling_a_read_only_install_compiles_nothing(tmp_path):
    """Only an empty cache shows up a kernel that is left out. `make test-slow` gives it one."""
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    instances.write_table(instances.fleet(60_000, 100), tmp_path / "large.csv")
    options = {"cwd": tmp_path, "text": True}
    assert "kept under" in subprocess.check_output([sys.executable, "-m", "ringfence", "compile"], **options)
    done = subprocess.run([sys.executable, "-c", READ_ONLY, *COMMANDS], capture_output=True, **options)
    assert (done.returncode, "Compiling" in done.stderr) == (0, False), done.stderr

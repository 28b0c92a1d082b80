"""Whole processes, under limits and mishaps: no traceback, and nothing lost."""

import gzip
import json
import os
import shutil
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import ringfence
from benchmarks import instances

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's resource limits and devices")
PLAN = "plan sites.csv --targets 8 --shard-size 2 --algorithm shuffle"
MEMORY_CAP = "import resource; resource.setrlimit(resource.RLIMIT_AS, [2**31] * 2)"
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, [1000] * 2)"


def command(arguments, before=""):
    return [sys.executable, "-c", f"{before}\nfrom ringfence.__main__ import main; main()", *arguments.split()]


def process(arguments, before="", environment=None, **streams):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"} | (environment or {})
    done = subprocess.run(
        command(arguments, before),
        env=environment,
        text=True,
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams,
    )
    assert "Traceback" not in done.stderr
    assert "Exception" not in done.stderr
    return done


@pytest.fixture(autouse=True)
def old_plan(run):
    instances.write_table(instances.fleet(3000, 8), Path("sites.csv"))
    assert run(PLAN, "--seed 1 -o plan.json").status == 0
    return Path("plan.json").read_bytes()


def huge_file(path):
    with path.open("wb") as stream:
        stream.truncate(2**33)


def zip_bomb(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/worksheets/sheet1.xml", "w") as sheet,
    ):
        for _ in range(65):
            sheet.write(b" " * 2**24)


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (huge_file, "plan in --targets 2", "limit of 1,024 MiB"),
        (huge_file, "evaluate in", "limit of 1,024 MiB"),
        (zip_bomb, "plan in --targets 2", "limit of 1,024 MiB"),
        (
            lambda path: path.write_bytes(gzip.compress(b" " * 2**24) * 600),
            "estimate sites.csv -o out.csv --traffic in --label x",
            "when decompressed",
        ),
        (
            lambda path: path.write_bytes(gzip.compress(b"x" * 2**24) * 600),
            "estimate sites.csv -o out.csv --cowrie in",
            "line of over 16 MiB",
        ),
        (
            lambda path: path.write_text("name,compromise\n" + "a,0\n" * 10_001_000),
            "plan in --targets 2",
            "limit of 10,000,000",
        ),
        (
            lambda path: path.write_text("access_point,target\n" + "a,b\n" * 20_001_000),
            "evaluate sites.csv --targets 2 --links in",
            "limit of 20,000,000",
        ),
        (lambda path: path.write_text('{"a":' * 10**6), "evaluate in", "deeper than the limit of 32"),
        (Path.touch, "plan sites.csv --targets 1000000000", "at most 100,000"),
        (Path.touch, "plan sites.csv --targets 100000 --algorithm mesh", "the limit is 100,000,000"),
    ],
    ids=["table", "plan", "xlsx", "gzip", "log line", "rows", "link rows", "depth", "targets", "links"],
)
@pytest.mark.slow
def test_limits_are_enforced_within_two_gigabytes(make, arguments, message):
    make(Path("in"))
    done = process(arguments, MEMORY_CAP)
    Path("in").unlink()
    assert done.returncode == 2
    assert message in done.stderr


@pytest.mark.slow
@pytest.mark.long
def test_a_full_disk_keeps_the_old_plan_and_still_prints_the_new_one(old_plan):
    done = process(f"{PLAN} -o plan.json --json", FULL_DISK, {"NUMBA_CACHE_DIR": str(Path("cold").absolute())})
    assert done.returncode == 2
    assert "Compiling, first run only" in done.stderr
    assert "Cannot write plan.json" in done.stderr
    assert len(json.loads(done.stdout)["assignment"]) == 3000
    assert Path("plan.json").read_bytes() == old_plan
    assert {path.name for path in Path().iterdir()} == {"sites.csv", "plan.json", "cold"}


@pytest.mark.parametrize("arguments", ["evaluate plan.json", "evaluate plan.json --json", "--help"])
@pytest.mark.slow
def test_standard_output_on_a_full_disk(arguments):
    with Path("/dev/full").open("w") as full:
        done = process(arguments, stdout=full)
    assert done.returncode == 2
    assert "No space left" in done.stderr


@pytest.mark.parametrize("json_flag", ["", "--json"])
@pytest.mark.slow
def test_a_closed_pipe_is_quiet_and_the_plan_is_still_written(json_flag):
    reader, writer = os.pipe()
    os.close(reader)
    done = process(f"{PLAN} -o new.json {json_flag}", stdout=writer)
    os.close(writer)
    assert (done.returncode, [line for line in done.stderr.splitlines() if not line.startswith("Read ")]) == (1, [])
    assert len(ringfence.read_plan("new.json").assignment) == 3000


def test_a_kill_during_writing_keeps_the_old_plan(old_plan):
    done = process(f"{PLAN} -o plan.json", "import os; os.fsync = lambda _: os.kill(os.getpid(), 9)")
    assert done.returncode == -signal.SIGKILL
    assert Path("plan.json").read_bytes() == old_plan


@pytest.mark.parametrize("arguments", [PLAN, "report plan.json", "export plan.json --format csv", "experiment --quick"])
def test_an_unwritable_folder(run, arguments):
    outcome = run(arguments, "-o /proc/ringfence-output")  # Not even root may write there.
    assert outcome.status == 2
    assert "Cannot write /proc/ringfence-output" in outcome.err


@pytest.mark.slow
def test_an_install_with_nowhere_to_cache(run):
    """Permissions do not stop root, so files stand where the cache folders would go."""
    shutil.copytree(Path(ringfence.__file__).parent, "install/ringfence", ignore=shutil.ignore_patterns("__pycache__"))
    for package in Path("install").rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    nowhere = {"PYTHONPATH": "install", "HOME": "/dev/null", "XDG_CACHE_HOME": "/dev/null", "NUMBA_CACHE_DIR": ""}
    command = "evaluate plan.json --json --method monte-carlo --samples 1000"  # The exact method needs no compiling.
    done = process(command, environment=nowhere)
    assert "Compiling" in done.stderr
    assert json.loads(done.stdout)["blocking"] == run(command).json["blocking"]


@pytest.mark.parametrize("arguments", [PLAN, "report plan.json", "evaluate plan.json"])
def test_no_table_is_overwritten_by_a_slip(run, arguments):
    Path("other.csv").write_text("name\nprecious\n")
    assert "it is a table" in run(arguments, "-o other.csv").err
    assert Path("other.csv").read_text() == "name\nprecious\n"


@pytest.mark.parametrize(
    "arguments",
    [
        "evaluate odd.json",
        "evaluate odd.json --json",
        "explain odd.json",
        "explain odd.json plain",
        "what-if odd.json --worst 1",
        "diff plan.json odd.json",
        "explain odd.json missing",
    ],
)
def test_no_name_reaches_the_terminal_as_a_control_code(run, arguments):
    names = ["plain", "\x1b]0;title\x07", "[blink]\x9b2J\u202e", "line\nbreak\x7f"]
    network = ringfence.Network(ringfence.AccessPoints(names, 0.1), ringfence.Targets(names[1:]))
    ringfence.write_plan(ringfence.Plan(network, dict.fromkeys(names[:3], names[1:])), "odd.json")
    outcome = run(arguments)
    assert (outcome.out + outcome.err).replace("\n", "").isprintable()
    assert "[blink]" in outcome.out or "missing" in outcome.err


def test_a_terminal_that_shows_only_ascii():
    assert "Blocked traffic" in process("evaluate plan.json", environment={"PYTHONIOENCODING": "ascii"}).stdout


def test_a_ctrl_c_that_lands_in_a_callback_is_not_lost():
    interrupt_in_callback = """
import ctypes, signal, time, ringfence.files.plan.plan_file as files
signal.signal(signal.SIGINT, signal.default_int_handler)
callback = ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))
files.read_plan = lambda _: [callback(), *(time.sleep(0.01) for _ in range(1000))]
"""
    assert process("evaluate plan.json", interrupt_in_callback).returncode == 130


@pytest.mark.parametrize("module", ["ringfence.interrupts", "typer", "ringfence.cli.help", "numpy", "numba"])
@pytest.mark.slow
def test_a_ctrl_c_during_an_import_gives_no_traceback(module):
    """Some libraries turn any error in their import into another, as this one does after the first."""
    interrupt_in_import = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
class Finder:
    def find_spec(self, name, *_):
        if name == {module!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt as error:
                raise error if name == "ringfence.interrupts" else ImportError(name)
sys.meta_path.insert(0, Finder())
"""
    done = process("plan sites.csv --targets 8 --time-limit 60", interrupt_in_import)
    assert done.returncode == 130

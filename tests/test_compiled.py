import os
import subprocess
import sys
import textwrap

import pytest

import ringfence
from benchmarks import instances
from ringfence.evaluation import exact
from tests import twins


def run_python(folder, code):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", textwrap.dedent(code)]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=100, check=True)


KERNELS = {
    "by_name": "from package.values import LIMIT\n@kernel\ndef answer(): return LIMIT",
    "by_module": "from package import values\n@kernel\ndef answer(): return values.LIMIT",
    "derived": "from package.values import LIMIT\nSAME = 2 * LIMIT / 2\n@kernel\ndef answer(): return SAME",
    "by_callee": "from package.by_name import answer as inner\n@kernel\ndef answer(): return inner()",
}


@pytest.mark.slow
def test_the_cache_sees_an_edit_to_an_imported_constant(tmp_path):
    (package := tmp_path / "package").mkdir()
    for name, source in KERNELS.items():
        (package / f"{name}.py").write_text(f"from ringfence.compiled import kernel\n{source}\n")
    ask = f"""
        from importlib import import_module
        kernels = [import_module("package." + name).answer for name in {list(KERNELS)}]
        print({{kernel() for kernel in kernels}}, any(kernel.entry.stats.cache_misses for kernel in kernels))
    """
    for limit, is_compiled in [(1.5, True), (1.5, False), (2.5, True)]:
        (package / "values.py").write_text(f"LIMIT = {limit}\n")
        assert run_python(tmp_path, ask).stdout.strip() == f"{{{limit}}} {is_compiled}"


@pytest.mark.parametrize(("owner", "clock_stops"), [("elsewhere", False), ("ringfence.kernels", True)])
def test_the_clock_runs_on_after_a_compilation_that_began_before_it(tmp_path, owner, clock_stops):
    """The other thread's compilation is held open until the clock exists."""
    code = f"""
        import threading, time, numba
        from numba.extending import overload
        import ringfence.evaluation.chance
        from ringfence.search.budget import Clock

        began, may_end = threading.Event(), threading.Event()
        def slow(): ...
        @overload(slow)
        def _():
            began.set(), may_end.wait()
            return lambda: 1
        def caller(): return slow()
        caller.__module__ = {owner!r}
        compiling = threading.Thread(target=numba.njit(caller))
        compiling.start(), began.wait()

        clock = Clock()
        time.sleep(0.2)
        during = clock()
        may_end.set(), compiling.join()
        ended = clock()
        time.sleep(0.2)
        print(during < 0.1, clock() - ended > 0.1)
    """
    assert run_python(tmp_path, code).stdout.split() == [str(clock_stops), "True"]


@pytest.mark.parametrize("case", [*range(20), "indexed"])
def test_plain_python_gives_the_compiled_figures_to_the_last_bit(monkeypatch, case):
    if case == "indexed":
        network = instances.fleet(2500, 60)
        links = ringfence.plan(network, ringfence.Constraints(shard_size=4), algorithm="shuffle").assignment
    else:
        network = twins.random_network(case, 12, 7, extended=True)
        network = twins.with_random_guarantees(case, network, ringfence.Constraints())[0] if case % 2 else network
        links = twins.random_assignment(case, network, 0, 7)
    expected = exact.evaluate_exactly(network, links)
    monkeypatch.setattr(exact, "is_sooner_in_python", lambda *_: True)
    for kernel in (exact.cut_off_cohorts, exact.cut_off_by_pairs):
        monkeypatch.setattr(kernel, "entry", None)
    assert (
        exact.evaluate_exactly(network, links).access_point_blocking.tolist() == expected.access_point_blocking.tolist()
    )


@pytest.mark.slow
def test_the_commands_for_an_incident_compile_nothing(tmp_path):
    shuffled = ringfence.plan(instances.fleet(5000, 100), ringfence.Constraints(shard_size=4), algorithm="shuffle")
    ringfence.write_plan(shuffled, tmp_path / "plan.json")
    down = ",".join(shuffled.assignment["tenant-1"])
    for command in (
        f"diagnose plan.json --down {down}",
        f"rescue plan.json --down {down}",
        "what-if plan.json --compromised tenant-1",
    ):
        done = run_python(tmp_path, f"from ringfence import cli; raise SystemExit(cli.run({command.split()}))")
        assert "Compiling" not in done.stderr
    assert not list(tmp_path.glob("cache/**/*.nbi"))

import os
import subprocess
import sys
import textwrap

import pytest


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

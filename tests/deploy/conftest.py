from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests import tools
from tests.deploy.rig import Rig


@pytest.fixture
def rig(tmp_path):
    with ExitStack() as stack:
        yield Rig(stack, tmp_path)


@pytest.fixture
def side_by_side(tmp_path):
    """Run a drill that mostly waits for several cases at once. A case is a format, and then the drill's arguments.

    Those whose proxy is installed run, even if the test must then skip for another's.
    """

    def run_one(drill, case):
        with ExitStack() as stack:
            try:
                drill(Rig(stack, tmp_path), *case)
            except Exception as error:
                error.add_note(f"In the case {case}")
                raise

    def run_all(drill, cases):
        with ThreadPoolExecutor(len(cases)) as pool:
            runs = [pool.submit(run_one, drill, case) for case in cases if tools.is_installed(case[0])]
        for run in runs:
            run.result()
        for format, *_ in cases:
            tools.program(format)

    return run_all

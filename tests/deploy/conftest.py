from contextlib import ExitStack

import pytest

from tests.deploy.rig import Rig


@pytest.fixture
def rig(tmp_path):
    with ExitStack() as stack:
        yield Rig(stack, tmp_path)

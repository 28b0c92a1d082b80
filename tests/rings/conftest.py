from pathlib import Path

import pytest

from tests.rings.rings import RINGS

TENANTS = "tenant,traffic\nacme,500\nno,200\n1e3,90\n007,40\nmünchen-東,30\nglobex,10\ninitech,5\nhooli,300\n"


@pytest.fixture
def on_ring(run):
    """Runs a command on eight tenants, with the reference pages at hand."""
    Path("t.csv").write_text(TENANTS)
    for page in RINGS.iterdir():
        Path(page.name).symlink_to(page)
    return lambda command, *rest: run(command, "t.csv --compromise 0.002 --ring", *rest)

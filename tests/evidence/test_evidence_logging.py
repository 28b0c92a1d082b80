import logging
from pathlib import Path

import pytest

from ringfence.evidence.estimate import estimate

EXAMPLES = Path(__file__).parents[2] / "examples" / "evidence"


@pytest.mark.filterwarnings("ignore::ringfence.model.errors.RingfenceWarning")
def test_each_source_says_what_it_gave(caplog):
    caplog.set_level(logging.INFO, "ringfence")
    estimate(EXAMPLES / "inventory.csv", cowrie=EXAMPLES / "cowrie.json", traffic=EXAMPLES / "traffic.json")
    assert "as a Cowrie log" in caplog.text
    assert "Evidence from cowrie gave a rate of compromise, in" in caplog.text
    assert "Evidence from traffic gave the column traffic, in" in caplog.text

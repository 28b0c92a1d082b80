"""The search says what it tried, what each try reached, and where the time went."""

import logging
import re
from dataclasses import replace

import pytest

from ringfence import Constraints, plan
from tests import twins

SECONDS = r"\d+\.\d\d s"


def logged(caplog, level):
    return "\n".join(record.getMessage() for record in caplog.records if record.levelno == level)


def test_each_trial_the_engine_and_the_winner_are_named(caplog, capsys):
    caplog.set_level(logging.DEBUG, "ringfence")
    network = twins.random_network(0, 60, 16, risk=0.002)
    rows = replace(network.access_points, group=list("abcd") * 15, group_compromise=0.05)
    result = plan(replace(network, access_points=rows), Constraints(shard_size=3), iterations=2000)

    info = logged(caplog, logging.INFO)
    trials = dict(re.findall(rf"A trial from (.*) reached collateral (\S+) in {SECONDS}", info))
    ahead = re.search(r"The rest of the search starts from (.*)\.", info)[1]
    assert float(trials[ahead]) == min(map(float, trials.values())) < float(trials["the first plan"])
    assert f"The first plan has collateral {result.first_collateral:.3g}" in info
    assert re.search(rf"The lower bound on collateral is \S+, and took {SECONDS}", info)
    assert re.search(rf"Annealing took {SECONDS}, on the engine for many targets", info)
    assert re.search(
        rf"came from .*each group on a few targets, with collateral {result.evaluation.collateral:.3g}", info
    )
    assert "Round 2" in logged(caplog, logging.DEBUG)
    assert "Round" not in info
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("shape", "constraints", "line"),
    [
        ((6, 3), Constraints(), f"Branch and bound finished after {SECONDS}.*came from branch and bound"),
        ((20, 24), Constraints(shard_size=3, max_overlap=1), f"Packing fitted 20 of 20 shards in {SECONDS}"),
    ],
)
def test_a_phase_that_only_some_problems_need_is_timed(caplog, shape, constraints, line):
    caplog.set_level(logging.INFO, "ringfence")
    plan(twins.random_network(0, *shape), constraints, iterations=1000)
    assert re.search(line, logged(caplog, logging.INFO), re.DOTALL)

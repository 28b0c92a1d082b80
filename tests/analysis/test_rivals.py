"""Sized shuffle sharding, and the choice of the strongest rival."""

import re
from pathlib import Path

import numpy as np
import pytest

import ringfence
from ringfence import AccessPoints, Constraints, Network, Targets
from ringfence.analysis.compare.baselines import Draws, constraints_like
from ringfence.analysis.compare.rivals import best_rivals
from ringfence.search.starts.first_plan import Pick
from ringfence.search.starts.sized_shuffle import SizeRule, size_rules
from tests.twins import DATA

NAMES = [f"c{row}" for row in range(80)]
SKEWED = AccessPoints(NAMES, 0.004, traffic=1 / np.arange(1, 81) ** 1.3)
ZONED = Targets(18, zone=list("xyz") * 6)


@pytest.mark.parametrize(
    ("rule", "sizes"),
    [(SizeRule(3, 2), [11, 7, 5, 4, 3]), (SizeRule(4, 4), [15, 12, 8, 6, 4]), (SizeRule(3, None), [15, 15, 4, 3, 3])],
)
def test_the_sizes_by_hand(rule, sizes):
    """On 25 targets, these are 16, 4, 1, 1/4 and 0 fair shares."""
    network = Network(AccessPoints(list("abcdef"), 0.1, traffic=[64, 16, 4, 1, 0, 15]), 25)
    assert rule.sizes(network)[:5].tolist() == sizes


def test_there_are_nine_rules_and_a_shard_size_leaves_three():
    assert len(set(size_rules(None))) == 9
    assert [rule.least for rule in size_rules(5)] == [5, 5, 5]


def test_each_pool_is_sized_by_itself():
    rows = AccessPoints(list("abc"), 0.1, traffic=[1, 1, 1000], pool=["small", "small", ""])
    network = Network(rows, Targets(30, pool=["small"] * 10 + [""] * 20))
    assert SizeRule(1, None).sizes(network).tolist() == [6, 6, 12]


def test_placement_matches_the_plain_description():
    network, random = Network(SKEWED, 18), np.random.default_rng(0)
    sizes = SizeRule(3, 2).sizes(network)

    def plainly():
        load, links = np.zeros(18), {}
        for name, share, size in zip(NAMES, SKEWED.share, sizes, strict=True):
            shard = np.argsort(load + random.random(18))[:size]
            load[shard] += 18 * share / size
            links[name] = [f"t{target + 1}" for target in shard]
        return links

    def means(drawn):
        figures = [ringfence.evaluate(network, links) for links in drawn]
        return np.mean([(each.collateral, each.max_load) for each in figures], axis=0)

    ours = [links for seed in range(4) for links in Draws(network, Constraints(), seed).of(sizes, Pick.IDLEST)]
    assert means(ours) == pytest.approx(means(plainly() for _ in range(120)), rel=0.06)


@pytest.mark.parametrize("shard_size", [None, 2])
def test_the_algorithm_keeps_to_the_constraints_but_for_the_size(shard_size):
    network = Network(SKEWED, ZONED)
    asked = Constraints(shard_size=shard_size, spread_zones=True, pin={"c70": ["t1"]}, forbid={"c0": ["t2"]})
    result = ringfence.plan(network, asked, algorithm="sized-shuffle")
    assert result.assignment.sizes.tolist() in [rule.sizes(network).tolist() for rule in size_rules(shard_size)]
    assert (result.constraints.shard_size, result.constraints.spread_zones) == (None, True)
    assert ringfence.violations(network, result.assignment, result.constraints) == []


def test_each_truth_gets_the_sizes_that_suit_it():
    safe, risky = (Network(AccessPoints(NAMES, risk, traffic=SKEWED.traffic), 18) for risk in (1e-4, 0.1))
    if_safe, if_risky = best_rivals(safe, Constraints(), [safe, risky], 0)
    assert if_safe.uniform.sizes[0] >= 6 > 3 >= if_risky.uniform.sizes[0]
    assert if_safe.sized.extremes[0] > if_risky.sized.extremes[0] == 3


def test_the_headline_names_the_strongest_rival(run):
    rows = [f"{name},0.004,{traffic}" for name, traffic in zip(NAMES, SKEWED.traffic, strict=True)]
    Path("t.csv").write_text("\n".join(["name,compromise,traffic", *rows]))
    said = run("plan t.csv --targets 18 --shard-size 3 --iterations 3000").out
    uniform, sized = (re.search(rf"^{name}.* ([\d.]+)×", said, re.MULTILINE)[1] for name in ("shuffle", "sized"))
    assert float(sized) < float(uniform)
    assert f"lose {sized} times less traffic than with sized shuffle sharding, the strongest rival" in said


def test_a_zone_aware_assignment_meets_a_zone_aware_shuffle(run):
    case = DATA / "cases/gain/evaluate-baseline-ignores-zones"
    files = [case / "t.csv", "--targets", case / "w.csv", "--links", case / "links.csv"]
    said = run("evaluate", files, "--compromise 0.002 --tolerate-zones 1").out
    assert float(re.search(r"^shuffle sharding .* ([\d.]+)×", said, re.MULTILINE)[1]) == pytest.approx(1, abs=0.2)
    assert "the shuffles here do too" in said


@pytest.mark.parametrize("size", [2, 3, 5])
@pytest.mark.parametrize("is_spread", [False, True])
def test_only_an_assignment_that_is_spread_counts_as_zone_aware(size, is_spread):
    network = Network(SKEWED, ZONED)
    drawn = ringfence.plan(network, Constraints(shard_size=size, spread_zones=is_spread), algorithm="shuffle")
    links = dict(drawn.assignment) | {"c5": ["t1", "t4"]}  # One exception does not change what it is.
    assert constraints_like(ringfence.Plan(network, links)).spread_zones == is_spread

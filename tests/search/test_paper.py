from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import instances
from ringfence import Constraints, InputError, RingfenceWarning, evaluate, plan
from ringfence.search.paper.expansion_pricer import ExpansionPricer
from ringfence.search.paper.heuristics import Finder
from ringfence.search.paper.scenario_pricer import ScenarioPricer, every_scenario, sampled_scenarios
from ringfence.search.state.masks import assignment_of
from tests import twins

HEURISTICS = ["grow", "shrink", "rewire", "random-greedy"]
INSTANCES = [instance for instance in instances.read_all() if "grow" in instance.known]
SMALL = twins.random_network(3, 7, 3)


def with_outages(network):
    return replace(network, targets=replace(network.targets, failure=0.03), zone_failure=0.02)


@pytest.mark.parametrize("algorithm", HEURISTICS[:3])
@pytest.mark.parametrize("instance", INSTANCES, ids=lambda instance: instance.name)
def test_reference_values(instance, algorithm):
    assert plan(instance.network(), algorithm=algorithm).evaluation.blocking == pytest.approx(
        instance.known[algorithm], rel=1e-10
    )


@pytest.mark.parametrize("method", ["expansion", "truncated", "enumeration", "monte-carlo"])
def test_every_predicted_gain_equals_recomputation(method):
    network = with_outages(twins.random_network(1, 5, 4, risk=0.15))
    rows, shards = network.access_points, np.array([3, 0, 14, 8, 7])
    if method in ("expansion", "truncated"):
        pricer = ExpansionPricer(network, shards, 2 if method == "truncated" else None)
    else:
        sampled = sampled_scenarios(network, 400_000, np.random.default_rng(0))
        pricer = ScenarioPricer(network, shards, every_scenario(network) if method == "enumeration" else sampled)

    def served(*links):
        masks = pricer.shards.copy()
        for link in links:
            masks[link // 4] ^= 1 << link % 4
        if method != "truncated":
            return 1 - evaluate(network, assignment_of(network, masks)).blocking
        total = 0
        for chosen in twins.all_shards(4)[1:11]:
            mask = sum(1 << target for target in chosen)
            live = (
                np.prod(1 - rows.compromise[masks & mask != 0])
                * 0.97 ** len(chosen)
                * 0.98 ** len({target % 3 for target in chosen})
            )
            total -= (-1) ** len(chosen) * live * (rows.share * (1 - rows.dos))[masks & mask == mask].sum()
        return total

    pricer.switch(5)
    noise = 0.003 if method == "monte-carlo" else 1e-13
    assert pricer.gains().ravel() == pytest.approx([served(link) - served() for link in range(20)], abs=noise)
    present = [link for link in range(20) if pricer.shards[link // 4] >> link % 4 & 1]
    best = max(served(deleted, added) for deleted in present for added in set(range(20)) - set(present))
    move = Finder(pricer, 1, np.random.default_rng(0), 3, lambda: False).links_to_rewire()
    assert (move.gain, served(move.deleted, move.added)) == pytest.approx((best - served(), best), abs=noise)


@pytest.mark.parametrize("algorithm", HEURISTICS)
def test_each_heuristic_searches_with_each_method(algorithm):
    results = {
        method: plan(SMALL, algorithm=algorithm, method=method)
        for method in ("expansion", "enumeration", "truncated", "monte-carlo")
    }
    blocking = {method: result.evaluation.blocking for method, result in results.items()}
    assert blocking["enumeration"] == pytest.approx(blocking["expansion"]) == blocking["truncated"]
    assert blocking["monte-carlo"] == pytest.approx(blocking["expansion"], rel=0.05)
    assert all(result.evaluation.exact for result in results.values())
    rough = plan(SMALL, algorithm=algorithm, method="truncated", order=1)
    assert rough.evaluation.blocking > 1.5 * blocking["expansion"]


def test_the_buffer_draws_the_best_moves_in_proportion_to_their_gains():
    pricer = ExpansionPricer(SMALL, np.array([1, 1, 1, 2, 2, 4, 0]), None)
    find = Finder(pricer, 3, np.random.default_rng(0), 1, lambda: False)
    drawn = Counter(find.link_to_add().gain for _ in range(4000))
    best = np.sort(pricer.gains()[pricer.shards[:, None] >> np.arange(3) & 1 == 0])[-3:]
    assert [drawn[gain] / 4000 for gain in best] == pytest.approx(best / best.sum(), abs=0.025)


def test_a_buffer_makes_the_seed_matter():
    def outcomes(buffer):
        return {plan(SMALL, algorithm="grow", buffer=buffer, seed=seed).evaluation.blocking for seed in range(6)}

    assert len(outcomes(1)) == 1 < len(outcomes(4))


def test_random_greedy_that_only_adds_is_grow():
    only_adding = plan(SMALL, algorithm="random-greedy", add_probability=1, delete_probability=0)
    assert only_adding.assignment == plan(SMALL, algorithm="grow").assignment
    assert only_adding.origin.settings["add_probability"] == 1


@pytest.mark.parametrize(("rows", "width"), [(1, 3), (3, 3), (5, 2), (6, 1)])
def test_brute_force_is_the_optimum_of_the_papers_space(rows, width):
    network = with_outages(twins.random_network(rows, rows, width, risk=0.2))
    result = plan(network, algorithm="brute-force")
    assert result.optimal
    assert result.evaluation.collateral == pytest.approx(
        twins.obvious_optimum(network, Constraints(allow_unassigned=True))
    )


def test_brute_force_across_several_tasks():
    network = twins.random_network(2, 8, 3)
    searched = plan(network, Constraints(allow_unassigned=True), iterations=20_000)
    assert plan(network, algorithm="brute-force").evaluation.blocking == pytest.approx(searched.evaluation.blocking)


def test_a_time_limit_stops_brute_force_without_a_proof():
    with pytest.warns(RingfenceWarning, match="stopped the algorithm"):
        assert not plan(twins.random_network(0, 15, 4), algorithm="brute-force", time_limit=0.01).optimal


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((100, 10), {"algorithm": "brute-force"}, r"10\^301 assignments"),
        ((100, 10), {"algorithm": "grow", "method": "enumeration"}, r"4\^100 states"),
        ((100, 40), {"algorithm": "grow"}, "at most 22 targets"),
        ((20_000, 12), {"algorithm": "rewire"}, "trial changes, in about"),
        ((5, 3), {"algorithm": "grow", "constraints": Constraints(shard_size=2)}, "cannot honour `shard_size`"),
        ((5, 3), {"algorithm": "shrink", "constraints": Constraints(previous={})}, "cannot honour `previous`"),
        ((5, 3), {"algorithm": "grow", "add_probability": 0.5}, "does not apply to `algorithm='grow'`"),
        ((5, 3), {"algorithm": "grow", "samples": 10}, "does not apply to `method='auto'`"),
        (
            (5, 3),
            {"algorithm": "random-greedy", "add_probability": 0.95, "delete_probability": 0.1},
            "add up to at most 1",
        ),
        ((5, 3), {"algorithm": "brute-force", "buffer": 2}, "`buffer` does not apply"),
        ((5, 3), {"method": "expansion"}, "`method` does not apply to `algorithm='auto'`"),
    ],
)
def test_refusals(shape, options, message):
    with pytest.raises(InputError, match=message):
        plan(twins.random_network(0, *shape), **options)


def test_exposure_is_refused():
    with pytest.raises(InputError, match="the exposure column"):
        plan(twins.random_network(0, 6, 3, extended=True), algorithm="rewire")

"""Every form of a rule says what the checker says, and nothing is handed an input that it would ignore."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pytest

import ringfence
from ringfence import AccessPoints, Constraints, InputError, Network, RingfenceWarning, Targets, plan, violations
from ringfence.evaluation.methods import METHODS
from ringfence.model.columns import columns_of, values_of
from ringfence.search.annealing import few_targets
from ringfence.search.annealing.many import many_targets
from ringfence.search.constraints.rules import allowed_shards, new_ledger, price_place, rules_of
from ringfence.search.proof import lower_bound, prover
from tests import twins


def one_row(seed):
    network, constraints = twins.random_constraints(
        seed, twins.with_random_rule(seed, twins.random_network(seed, 2, 5))
    )
    network, constraints = twins.with_random_guarantees(seed, network, constraints, caps=False)
    only = AccessPoints(**{name: column[1:] for name, column in values_of(network.access_points).items()})
    network = replace(network, targets=replace(network.targets, max_users=-1))
    links = {name: {"ap2": getattr(constraints, name).get("ap2", ())} for name in ("pin", "forbid")}
    return replace(network, access_points=only), replace(constraints, max_load=None, max_moves=None, **links)


def test_the_search_allows_the_shards_that_the_checker_allows():
    for seed in range(200):
        network, constraints = one_row(seed)
        allowed = allowed_shards(rules_of(network, constraints)).by_kind[0]
        for shard in twins.all_shards(5):
            expected = not violations(network, twins.from_shards(network, [shard]), constraints)
            assert allowed[sum(1 << target for target in shard)] == expected, (seed, shard)


def test_a_place_is_priced_at_infinity_just_where_the_shard_would_not_be_allowed():
    tried = 0
    for seed in range(200):
        rules = rules_of(*one_row(seed))
        allowed = allowed_shards(rules).by_kind[0]
        for shard in twins.all_shards(5):
            mask = sum(1 << target for target in shard)
            for place, target in enumerate(shard):
                if allowed[mask] and target not in rules.fixed.pinned.targets:
                    prices, rest, first, tried = np.zeros(4), mask ^ 1 << target, seed % 2, tried + 1
                    own = price_place(rules, new_ledger(rules), 0, np.array(shard, np.uint32), place, first, prices)
                    expected = [allowed[rest | 1 << other] and other not in shard for other in range(first, first + 4)]
                    assert np.isfinite([*prices, *own]).tolist() == [*expected, True, allowed[rest]], (seed, shard)
    assert tried > 500


def test_the_general_engine_supports_every_input():
    columns = {column.field for table in (AccessPoints, Targets) for column in columns_of(table)} - {"names"}
    assert columns | {each.name for each in fields(Constraints)} <= many_targets.ManyTargets.SUPPORTS


@dataclass(frozen=True, kw_only=True)
class LaterConstraints(Constraints):
    novelty: int | None = None


@dataclass(frozen=True, init=False, eq=False)
class LaterNetwork(Network):
    novelty: int = 0


@pytest.mark.parametrize("algorithm", ["auto", "grow", "brute-force"])
def test_a_constraint_that_no_search_knows_is_refused_by_name(algorithm):
    with pytest.raises(InputError, match="cannot honour `novelty`"):
        plan(twins.random_network(0, 4, 3), LaterConstraints(novelty=1), algorithm=algorithm)


@pytest.mark.parametrize("method", METHODS)
def test_a_part_of_the_model_that_no_method_knows_is_refused_by_name(method):
    network = LaterNetwork(AccessPoints(["a", "b"], 0.1), Targets(1))
    vars(network)["novelty"] = 1
    with pytest.raises(InputError, match="cannot honour `novelty`"):
        ringfence.evaluate(network, {}, method=method)
    assert lower_bound.collateral_bound(network, rules_of(network, Constraints()), 0.1) == 0


def test_what_an_engine_or_the_prover_lacks_falls_back_to_the_general_engine(monkeypatch):
    monkeypatch.setattr(prover, "SUPPORTS", prover.SUPPORTS - {"shard_size"})
    monkeypatch.setattr(few_targets.FewTargets, "SUPPORTS", frozenset())
    monkeypatch.delattr(few_targets.FewTargets, "advance")
    with pytest.warns(RingfenceWarning, match="Branch and bound cannot honour `shard_size`"):
        result = plan(twins.random_network(0, 6, 3), Constraints(shard_size=2), algorithm="optimal", iterations=500)
    assert (result.optimal, set(result.assignment.sizes)) == (False, {2})


def test_comparing_needs_the_zones_that_the_plan_spreads_over():
    network = Network(AccessPoints(["a"], 0.1), Targets(2))
    with pytest.raises(InputError, match="`spread_zones` needs a zone"):
        ringfence.compare(ringfence.Plan(network, {"a": ["t1"]}, Constraints(spread_zones=True)))

"""Proves a plan optimal, by Russian doll search (Verfaillie, Lemaître and Schiex, 1996).

It solves for the last access point alone, then the last two, and so on. Each optimum bounds the next search.
"""

import math
from functools import cache

import numpy as np

from ringfence.evaluation.tables.down_table import add_hazard
from ringfence.model.arrays import Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.checks.features import OUTAGE_RULES, WHOLE_MODEL, Features, spelt
from ringfence.model.constraints import LOAD_TOLERANCE, Constraints
from ringfence.model.network import AccessPoints, Network, Targets
from ringfence.search.budget import SECONDS_PER_ITERATION, Budget
from ringfence.search.constraints import caps, load, moves, overlap, users
from ringfence.search.constraints.rules import SHARD_FEATURES, Rules, allowed_shards, rules_of, target_traits
from ringfence.search.proof import rule_terms
from ringfence.search.proof.branch_and_bound import Problem, Tree, explore
from ringfence.search.state.masks import bits_of, every_outcome, outages_of

SUPPORTS = WHOLE_MODEL.union(
    SHARD_FEATURES, load.STEADY_FEATURES, moves.FEATURES, users.FEATURES, overlap.FEATURES, caps.FEATURES
)

_MOST_ROWS = 200  # Each adds a table to the stack.
_MOST_TABLE_BITS = 14  # With that many rows, the stack then takes about 50 MB.
_TERMS_PER_SLICE = 1 << 23  # About 10 ms, which is how long Ctrl-C waits.
_TERMS_PER_ITERATION = 4000  # About as long as a step of annealing.


def obstacle(network: Network, features: Features) -> str | None:
    """Why branch and bound cannot take this problem, if it cannot."""
    rows = network.access_points
    if lacking := features - SUPPORTS:
        return f"Branch and bound cannot honour {spelt(min(lacking))}"
    bits = len(network.targets) + int((rows.group_risk > 0).sum())
    tables = len(rows) ** 2 if features & caps.FEATURES else len(rows)
    has_many_terms = features & OUTAGE_RULES and len(network.targets) > rule_terms.MOST_TARGETS
    if (
        len(rows) > _MOST_ROWS
        or bits > _MOST_TABLE_BITS
        or tables << bits > _MOST_ROWS << _MOST_TABLE_BITS
        or has_many_terms
    ):
        return "This network is too large for branch and bound"
    return None


class Prover:
    """``run`` can be called again and again. Once ``is_done``, nothing beats ``found`` and the ``ceiling``."""

    def __init__(self, network: Network, rules: Rules) -> None:
        rows = network.access_points
        targets = network.targets
        self._network = network
        self.is_done = False
        self.ceiling = math.inf
        stake = rows.compromise * rows.exposure / max(rows.compromise.sum(), 1e-300) + rows.share
        self._row_order = np.lexsort((rows.dos, rows.compromise, -stake))
        zones_matter = network.zone_failure > 0 or network.tolerate_zones is not None
        zone = targets.zone_index if zones_matter else np.zeros(len(targets))
        traits = np.vstack([zone, targets.failure, target_traits(rules, self._row_order)])
        self._target_order = np.lexsort(traits)
        alike = (np.diff(traits[:, self._target_order]) == 0).all(axis=0)
        alike_mask = int(alike @ (1 << np.arange(len(alike))))
        self._problem = _problem_of(network, rules, self._row_order, self._target_order, alike_mask)

        (count, worlds) = self._problem.fires.shape
        sets = 1 << len(targets)
        self._tree = Tree(
            down=np.zeros((count + 1, worlds, sets)),
            loss=np.zeros((count + 1, worlds, sets)),
            price=np.zeros((count, sets)),
            carried=np.zeros((count + 1, len(targets))),
            moves=np.zeros(count + 1, np.int64),
            tied=np.zeros(count + 1, np.int64),
            shards=np.zeros(count, np.int64),
            optimum_from=np.zeros(count),
            all_calm=np.zeros(count),
            best_shards=np.full(count, -1),
            best=np.zeros(1),
            spare=np.zeros(sets),
            unfired=np.zeros(worlds),
            cut_off=np.zeros(sets),
            own_loss=np.zeros((count + 1, len(self._problem.cap_weight), worlds, sets)),
        )
        self._first = self._depth = self._worlds = 0
        self._start(count - 1)

    @property
    def bound(self) -> float:
        """On the collateral: more access points, and more hazards, can only add to that of the last few."""
        return float(self._tree.optimum_from.max())

    def found(self) -> Assignment | None:
        """The best whole assignment that it has met below the ``ceiling``."""
        if self._tree.best_shards[0] < 0:
            return None
        rows, targets = np.nonzero(bits_of(self._tree.best_shards, len(self._target_order)))
        return Assignment(self._network, self._row_order[rows], self._target_order[targets])

    def run(self, budget: Budget) -> None:
        (rows, worlds) = self._problem.fires.shape
        sets = len(self._tree.spare)
        rule_size = np.diff(self._problem.terms.starts).sum() * sets // max(len(self._problem.terms.starts), 1)
        terms = self._tree.down.size + rows * worlds * int(rule_size)  # For one node.
        nodes = (budget.iterations or math.inf) * _TERMS_PER_ITERATION / terms
        began = budget.clock()
        seconds = budget.seconds_left()
        stride = 1 + _TERMS_PER_SLICE // terms
        while not self.is_done and nodes > 0 and not budget.is_over():
            if self._first == 0:
                self._tree.best[0] = min(self._tree.best[0], self.ceiling)
            self._depth = explore(self._problem, self._tree, self._first, self._worlds, self._depth, False, stride)
            if self._depth >= self._first:
                nodes -= stride
                budget.clock.spend(stride * terms / _TERMS_PER_ITERATION * SECONDS_PER_ITERATION)
                budget.progress((budget.clock() - began) / seconds, self.ceiling)
            elif self._first == 0 or self._tree.best[0] == math.inf:
                self.is_done = True
            else:
                self._tree.optimum_from[self._first] = self._tree.best[0]
                self._start(self._first - 1)

    def _start(self, first: int) -> None:
        """Begin on the rows from ``first`` on. Only the whole problem has group events and outages."""
        problem = self._problem
        tree = self._tree
        self._first = first
        self._depth = first
        self._worlds = 1 if first else problem.fires.shape[1]
        down = np.zeros(tree.down.shape[2])
        down[0] = all_calm = 1.0
        if first == 0:
            for chance, pattern in zip(*outages_of(self._network, self._target_order), strict=True):
                add_hazard(down, len(down), int(pattern), float(chance))
                all_calm *= 1 - chance
        tree.down[first] = down
        tree.loss[first] = 0.0
        tree.carried[first] = 0.0
        tree.moves[first] = 0
        tree.tied[first] = problem.alike_targets
        tree.best[0] = math.inf
        # The last row is priced exactly, and needs no help from a smaller problem.
        tree.all_calm[first:-1] = np.cumprod(np.append(all_calm, 1 - problem.fires[first:, 0]))[:-2]
        tree.price[first] = math.inf
        explore(problem, tree, first, self._worlds, first, True, 0)


@cache
def load_prover() -> None:
    network = Network(AccessPoints(["only"], 0.5), Targets(1))
    Prover(network, rules_of(network, Constraints()))


def _problem_of(network: Network, rules: Rules, order: Ints, target_order: Ints, alike_targets: int) -> Problem:
    rows = network.access_points
    width = len(target_order)
    has = bits_of(np.arange(1 << width), width)
    size = has.sum(axis=1)
    shards = has @ (1 << target_order)  # Each as the rules number the targets.
    kind, by_kind = allowed_shards(rules)
    allowed = by_kind[kind[order]].take(shards, axis=1)

    link_load = rules.load.traffic[order, None] / np.maximum(size, 1)
    load_limit = rules.load.most * (1 + 0.99 * LOAD_TOLERANCE) / rules.load.per_traffic[target_order]
    allowed &= link_load <= np.where(has, load_limit, np.inf).min(axis=1)
    move_counts = np.where(allowed, size[shards & moves.novel_masks(rules.moves, width)[order, None]], -1)
    forced = np.where(allowed, move_counts, width).min(axis=1)

    fires, weight, not_fallen = _by_world(network)
    terms = rule_terms.rule_terms(network, order, target_order)
    cap_weight = np.zeros((0, fires.shape[1]))
    traits = np.column_stack([fires[order], weight[order], rows.exposure[order], link_load, move_counts, terms.first])
    if len(rules.cap_scale):
        in_all = not_fallen.sum(axis=1, keepdims=True)
        cap_weight = (rules.cap_scale[:, None] * not_fallen / np.where(in_all > 0, in_all, 1))[order]
        traits = np.hstack([traits, cap_weight])
    return Problem(
        fires=fires[order],
        weight=weight[order],
        exposure=rows.exposure[order],
        moves=move_counts,
        moves_left=rules.moves.most - (forced.sum() - np.cumsum(forced)),
        link_load=link_load,
        load_limit=load_limit,
        alike_targets=alike_targets,
        like_previous=np.append(False, (np.diff(traits, axis=0) == 0).all(axis=1)),
        terms=terms,
        most_users=rules.most_users[target_order] if len(rules.most_users) else rules.most_users,
        most_overlap=rules.most_overlap,
        cap_weight=cap_weight,
    )


def _by_world(network: Network) -> tuple[Floats, Floats, Floats]:
    """By row and outcome of the group events: its chance of compromise, its healthy traffic, and the chance of that
    outcome with the row not compromised."""
    rows = network.access_points
    groups = np.flatnonzero(rows.group_risk > 0)
    has_fallen, chance = every_outcome(rows.group_risk[groups])
    fires = np.where((rows.group_index[:, None] == groups) @ has_fallen.T, 1.0, rows.compromise[:, None])
    return fires, (rows.share * (1 - rows.dos))[:, None] * (1 - fires) * chance, (1 - fires) * chance

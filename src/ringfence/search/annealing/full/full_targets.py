"""The walk for many targets, on the exact collateral plus a sampled overload. Its tally's collateral is that sum."""

from typing import ClassVar, NamedTuple

import numpy as np

from ringfence.compiled import inlined, kernel
from ringfence.evaluation.chance import Stream, below, uniform
from ringfence.model.assignment import Assignment
from ringfence.model.checks.features import Features
from ringfence.search.annealing import work
from ringfence.search.annealing.engine import Problem, Tally
from ringfence.search.annealing.full.culprit_prices import Culprits, follow, new_culprits, price_fall
from ringfence.search.annealing.full.scenarios import Drawer, Scenarios
from ringfence.search.annealing.full.user_prices import Changes, keep, new_changes, price_draft, price_place
from ringfence.search.annealing.many.chains import draft_chain
from ringfence.search.annealing.many.jumps import draft_jump
from ringfence.search.annealing.many.live_tables import LiveTables
from ringfence.search.annealing.many.live_updates import neighbours_on
from ringfence.search.annealing.many.many_targets import ManyTargets
from ringfence.search.annealing.many.single_links import NO_PLACE, add_penalties, draft_link, price_a_place, target_in
from ringfence.search.annealing.many.walk import (
    Walk,
    begin_step,
    is_possible,
    try_draft,
)
from ringfence.search.constraints.rules import Ledger, Rules
from ringfence.search.state.shards import shard_of

_BOLDEST = 30.0  # Times the temperature, at most, for drawing a draft: prices say little of a row as a culprit.
_HOPELESS = 8  # Temperatures. A draft that is expected to cost more is not tried.
_MOST_PRICED = 32  # Targets, on average, for one place.
_GROWTH = 4.0  # A culprit's harm grows at most as about this power of its shard's size.
_SMOOTHING = 0.8  # Of the last estimate of the overload. One draw's is too noisy to set the temperature by.


class _Overload(NamedTuple):
    scenarios: Scenarios
    changes: Changes
    culprits: Culprits


class FullTargets(ManyTargets):
    SUPPORTS: ClassVar[Features] = ManyTargets.SUPPORTS | {"utilization"}
    NAME = "targets that fill"

    def __init__(self, problem: Problem, start: Assignment, stream: Stream) -> None:
        super().__init__(problem, start, stream)
        width = len(problem.network.targets)
        self._drawer = drawer = Drawer(problem.network, self._tables, stream)
        self._random = np.random.default_rng(stream[0] + 1)
        scenarios, self._estimate = drawer.draw()
        culprits = new_culprits(drawer.traffic, width, drawer.count)
        self._overload = _Overload(scenarios, new_changes(width, drawer.count), culprits)

    def advance(self, strides: int) -> None:
        _advance(self._tables, self._walk, self._overload, self._rules, self.ledger, self.tally, strides)
        self.tally["work"] += work.PER_CALL

    def _recount(self) -> None:
        super()._recount()
        scenarios, estimate = self._drawer.draw()
        follow(self._overload.culprits, scenarios, self._random)
        self._overload = self._overload._replace(scenarios=scenarios)
        self._estimate = _SMOOTHING * self._estimate + (1 - _SMOOTHING) * estimate
        self.tally["collateral"] += self._estimate
        self.tally["work"] += self._drawer.work()
        self.tally["best_cost"] = np.inf  # An earlier best may only have suited its own scenarios.


@kernel
def _advance(
    tables: LiveTables, walk: Walk, overload: _Overload, rules: Rules, ledger: Ledger, tally: Tally, steps: int
) -> None:
    for _ in range(steps):
        relieved = begin_step(tables, walk, rules, ledger, tally)
        movers = 0
        expected = -np.inf  # Of the collateral and the penalties. A jump's is not known.
        row = walk.draft.rows[0]
        may_push = walk.chain_chance > 0 and uniform(walk.stream) < walk.chain_chance
        if uniform(walk.stream) < walk.jump_chance:
            movers = draft_jump(tables, walk, rules)
        elif may_push:
            movers, expected = draft_chain(tables, walk, rules, ledger, tally, relieved, may_push)
        else:
            place = price_a_place(tables, walk, rules, tally, row, relieved, may_push)
            if place != NO_PLACE:
                add_penalties(tables, walk, rules, ledger, row, place, np.inf)
                movers, expected = _draft_link(tables, walk, overload, place, tally)
        if not (movers and is_possible(tables, walk.draft, movers, rules, ledger)):
            continue
        as_culprits = _price_as_culprits(tables, walk, overload, movers, tally)
        if expected + as_culprits > _HOPELESS * tally["temperature"] * walk.heat[walk.draft.rows[0]]:
            continue
        rise = as_culprits + price_draft(overload.changes, overload.scenarios, tables, walk.draft, movers)
        if try_draft(tables, walk, movers, -rise, rules, ledger, tally):
            keep(overload.changes, overload.scenarios)


@inlined
def _draft_link(tables: LiveTables, walk: Walk, overload: _Overload, place: int, tally: Tally) -> tuple[int, float]:
    """Returns how many rows the draft changes, and what it is expected to cost but for the row's harm as a culprit."""
    row = walk.draft.rows[0]
    shard = shard_of(tables.shards, row)
    prices = walk.prices
    width = len(prices) - 1
    for target in range(width if width > _MOST_PRICED else 0):
        if below(walk.stream, width) >= _MOST_PRICED and (place == len(shard) or target != shard[place]):
            prices[target] = np.inf
    price_place(overload.changes, overload.scenarios, tables, row, place, prices)
    tally["work"] += work.PER_CELL * len(overload.scenarios.weight) * (min(width, _MOST_PRICED) + 3 * len(shard))
    for_a_link = _GROWTH * uniform(walk.stream) * overload.culprits.last_price[row] / max(len(shard), 1)
    prices[width] -= for_a_link
    current = target_in(tables, row, place)
    choice = draft_link(tables, walk, 0, place, tally["temperature"] * _BOLDEST ** uniform(walk.stream))
    return int(choice != current), prices[choice] - prices[current] - for_a_link * (walk.draft.new_size[0] - len(shard))


@inlined
def _price_as_culprits(tables: LiveTables, walk: Walk, overload: _Overload, movers: int, tally: Tally) -> float:
    draft = walk.draft
    rise = 0.0
    for index, row in enumerate(draft.rows[:movers]):
        if tables.fires[row]:
            now = price_fall(overload.culprits, overload.scenarios, tables, row, shard_of(tables.shards, row))
            overload.culprits.last_price[row] = max(now, 0.0)
            new = draft.new[index, : draft.new_size[index]]
            rise += price_fall(overload.culprits, overload.scenarios, tables, row, new) - now
            tally["work"] += work.PER_CULPRITS_LINK * len(new) + work.PER_CULPRITS_NEIGHBOUR * neighbours_on(
                tables, new
            )
    return rise

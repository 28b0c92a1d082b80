"""Annealing for any number of targets and the whole model. A step costs as much as a row has neighbours."""

from typing import ClassVar

import numpy as np

from ringfence.compiled import inlined, kernel
from ringfence.evaluation.chance import Stream, uniform
from ringfence.model.assignment import Assignment
from ringfence.model.checks.features import WHOLE_MODEL, Features
from ringfence.search.annealing.engine import Problem, Tally, new_tally
from ringfence.search.annealing.many.chains import chain_chance, draft_chain
from ringfence.search.annealing.many.jumps import draft_jump
from ringfence.search.annealing.many.live_tables import LiveTables, new_tables
from ringfence.search.annealing.many.live_updates import refresh, resync
from ringfence.search.annealing.many.single_links import NO_PLACE, add_penalties, draft_link, price_a_place, target_in
from ringfence.search.annealing.many.walk import (
    Walk,
    begin_step,
    is_possible,
    new_walk,
    save_if_best,
    try_draft,
)
from ringfence.search.constraints import caps, overlap
from ringfence.search.constraints.rules import (
    FEATURES,
    Ledger,
    Rules,
    new_ledger,
)
from ringfence.search.state.shards import assignment_in


class ManyTargets:
    SUPPORTS: ClassVar[Features] = WHOLE_MODEL | FEATURES | overlap.FEATURES | caps.FEATURES
    NAME = "many targets"
    SHARES_THREADS = False
    stride = 1
    visits_per_step = 1

    def __init__(self, problem: Problem, start: Assignment, stream: Stream) -> None:
        self._network = network = problem.network
        self._rules = rules = problem.rules
        self.tally = new_tally()
        self.ledger = new_ledger(rules)
        self._tables = new_tables(network, rules, start)
        self._walk = new_walk(problem, self._tables, chain_chance(rules), stream)
        self._prepared = 0

    def compile(self) -> None:
        self.prepare(0)
        self.advance(0)
        self._recount()

    def prepare(self, count: int) -> bool:
        rows = len(self._tables.weight)
        first = self._prepared
        self._prepared = min(self._prepared + count, rows)
        _refresh_rows(self._tables, self.ledger, self.tally, first, self._prepared)
        return self._prepared == rows

    def advance(self, strides: int) -> None:
        _advance(self._tables, self._walk, self._rules, self.ledger, self.tally, strides)

    def resync(self) -> None:
        self._recount()
        save_if_best(self._tables.shards, self._walk.best, self.ledger, self.tally)

    def _recount(self) -> None:
        resync(self._tables, self._rules, self.ledger, self.tally)

    def current(self) -> Assignment:
        return assignment_in(self._network, self._tables.shards)

    def best(self) -> Assignment:
        return assignment_in(self._network, self._walk.best.shards)


@kernel
def _refresh_rows(tables: LiveTables, ledger: Ledger, tally: Tally, first: int, stop: int) -> None:
    for row in range(first, stop):
        refresh(tables, ledger, tally, row)


@kernel
def _advance(tables: LiveTables, walk: Walk, rules: Rules, ledger: Ledger, tally: Tally, steps: int) -> None:
    for _ in range(steps):
        relieved = begin_step(tables, walk, rules, ledger, tally)
        expected = 0.0
        if uniform(walk.stream) < walk.jump_chance:
            movers = draft_jump(tables, walk, rules)
        elif walk.chain_chance and uniform(walk.stream) < walk.chain_chance:
            movers, expected = draft_chain(tables, walk, rules, ledger, tally, relieved)
        else:
            movers, expected = _draft_single(tables, walk, rules, ledger, tally, relieved)
        if movers and is_possible(tables, walk.draft, movers, rules, ledger):
            try_draft(tables, walk, movers, max(expected, 0.0), rules, ledger, tally)


@inlined
def _draft_single(
    tables: LiveTables, walk: Walk, rules: Rules, ledger: Ledger, tally: Tally, relieved: int
) -> tuple[int, float]:
    """Returns how many rows the draft changes, and what it is expected to cost."""
    row = walk.draft.rows[0]
    place = price_a_place(tables, walk, rules, tally, row, relieved)
    if place == NO_PLACE:
        return 0, 0.0
    add_penalties(tables, walk, rules, ledger, row, place, np.inf)
    current = target_in(tables, row, place)
    choice = draft_link(tables, walk, 0, place, tally["temperature"])
    return int(choice != current), walk.prices[choice] - walk.prices[current]

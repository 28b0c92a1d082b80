"""Annealing for any number of targets and the whole model. A step costs as much as a row has neighbours."""

from typing import ClassVar

from ringfence.compiled import inlined, kernel
from ringfence.evaluation.chance import Stream, uniform
from ringfence.model.assignment import Assignment
from ringfence.model.checks.features import WHOLE_MODEL, Features
from ringfence.search.annealing import work
from ringfence.search.annealing.engine import Problem, Tally, new_tally
from ringfence.search.annealing.many.chains import chain_chance, draft_chain, draft_retreat
from ringfence.search.annealing.many.group_moves import LUCK_PER_MOVER, draft_shift, group_chance, list_members
from ringfence.search.annealing.many.jumps import draft_jump
from ringfence.search.annealing.many.live_tables import LiveTables, new_tables
from ringfence.search.annealing.many.live_updates import refresh, resync
from ringfence.search.annealing.many.walk import (
    Walk,
    begin_step,
    is_possible,
    luck_of,
    new_walk,
    overlaps_too_much,
    save_if_best,
    try_draft,
)
from ringfence.search.constraints import caps, overlap
from ringfence.search.constraints.moves import NO_LIMIT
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
        self._walk = new_walk(problem, self._tables, chain_chance(rules), group_chance(self._tables), stream)
        self._prepared = 0

    def compile(self) -> None:
        self.prepare(0)
        self._recount()
        self.advance(0)

    def prepare(self, count: int) -> bool:
        rows = len(self._tables.weight)
        first = self._prepared
        self._prepared = min(self._prepared + count, rows)
        _refresh_rows(self._tables, self.ledger, self.tally, first, self._prepared)
        return self._prepared == rows

    def advance(self, strides: int) -> None:
        _advance(self._tables, self._walk, self._rules, self.ledger, self.tally, strides)
        self.tally["work"] += work.PER_CALL

    def resync(self) -> None:
        self._recount()
        save_if_best(self._tables.shards, self._walk.best, self.ledger, self.tally)

    def _recount(self) -> None:
        resync(self._tables, self._rules, self.ledger, self.tally)
        per_link = work.PER_LINK_COUNTED + work.PER_PERIOD_COUNTED * self._rules.load.by_period.shape[1]
        self.tally["work"] += work.PER_CALL + per_link * self._tables.degree.sum()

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
        elif walk.group_chance > 0 and uniform(walk.stream) < walk.group_chance:
            movers = _draft_group_move(tables, walk, rules, ledger, tally)
            expected = luck_of(walk, tally) * movers * LUCK_PER_MOVER
        else:
            may_push = walk.chain_chance > 0 and uniform(walk.stream) < walk.chain_chance
            movers, expected = draft_chain(tables, walk, rules, ledger, tally, relieved, may_push)
        if movers and is_possible(tables, walk.draft, movers, rules, ledger):
            try_draft(tables, walk, movers, max(expected, 0.0), rules, ledger, tally)


@inlined
def _draft_group_move(tables: LiveTables, walk: Walk, rules: Rules, ledger: Ledger, tally: Tally) -> int:
    movers, left = list_members(tables, walk.draft, walk.stream)
    if movers and uniform(walk.stream) < 1 / 2:
        movers = draft_shift(tables, walk.draft, movers, left, walk.stream)
    elif movers:
        movers = draft_retreat(tables, walk, rules, ledger, tally, movers, left)
    return 0 if rules.most_overlap != NO_LIMIT and overlaps_too_much(walk, movers, rules.most_overlap) else movers

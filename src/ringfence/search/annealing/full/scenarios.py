"""Sampled states of the fleet, on which a search prices overload. They are drawn afresh often, so it cannot fit them.

Which targets are down in a scenario is fixed when it is drawn. DoS and the rule on zones are left out: both only take
traffic away. Neither shortcut reaches a reported figure.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringfence.compiled import as_int, inlined, kernel, view
from ringfence.evaluation.chance import Stream, uniform
from ringfence.evaluation.cut_off import tolerated_by
from ringfence.evaluation.hazards import rate_of
from ringfence.evaluation.overload.odds import period_odds
from ringfence.evaluation.overload.room import room_of
from ringfence.model.arrays import Floats, Ints, frozen, offsets_of
from ringfence.model.assumed_risks import risks_in_proportion
from ringfence.model.network import Network, traffic_by_period
from ringfence.search.annealing import work
from ringfence.search.annealing.many.live_tables import LiveTables
from ringfence.search.constraints.link_sets import Numbers
from ringfence.search.state.shards import shard_of

Singles = NDArray[np.float32]
"""Twice as many fit in a vector."""

ZERO = np.float32(0)
ONE = np.float32(1)
_DOWN = np.float32(-1e30)

BLOCK = 128
"""The number of scenarios is a multiple of this."""
_MOST = 4096  # A step takes time in proportion.
_CELLS = 1e8  # Scenarios times links. A fresh draw takes time in proportion.
_CELLS_PER_TARGET = 30  # So that the tables by target stay small, too.
_SIFTED = 3  # This many are drawn for each that is kept.
_NEARLY_FULL = 0.3  # Of a target's room. With less to spare, a move may fill it.
_BLINDLY = 0.2  # Of those that are kept. A move may also fill a target in a scenario that looked safe.
_MORE_EVENTS = 1.0  # Standard deviations above the usual number. Overload is in the busier scenarios.
_MEMORY = 0.9  # From one draw to the next, of where overload was found.


class Scenarios(NamedTuple):
    """``live`` and ``excess`` are by target and scenario. The excess is traffic less room, and far below 0 if down.

    Hazard ``h`` has struck in the scenarios ``struck_in[starts[h]:starts[h + 1]]``. ``traffic`` is by row and period.
    """

    traffic: Floats
    period: Ints
    weight: Singles
    starts: Ints
    struck_in: Ints
    live: Singles
    excess: Singles


class Drawer:
    """``count`` scenarios are kept from each draw."""

    def __init__(self, network: Network, tables: LiveTables, stream: Stream) -> None:
        self.traffic = frozen(np.ascontiguousarray(traffic_by_period(network)))
        cells = tables.shards.sizes.sum() + _CELLS_PER_TARGET * len(network.targets)
        self.count = BLOCK * int(np.clip(_CELLS / cells, BLOCK, _MOST) // BLOCK)
        self._drawn = int(np.clip(_CELLS / cells, self.count, _SIFTED * self.count))
        self._room = room_of(network)
        self._tables = tables
        self._stream = stream
        self._random = np.random.default_rng(stream[0])
        self._rate_ends = np.cumsum(rate_of(tables.fires))
        self._periods = period_odds(self.traffic)
        self._usual_traffic = self.traffic.sum() / self.traffic.shape[1]

    def draw(self) -> tuple[Scenarios, float]:
        """With an estimate of the overload."""
        counts, weights = self._numbers_of_events()
        hazards = np.searchsorted(self._rate_ends, self._random.random(counts.sum()) * self._rate_ends[-1], "right")
        by_hazard = np.argsort(hazards, kind="stable")
        periods, period_weights = self._periods.drawn(self._random, self._drawn, is_sorted=True)
        weights *= period_weights / (self._drawn * self._usual_traffic)
        live, excess = np.ones((2, len(self._room), self._drawn), np.float32)
        starts = offsets_of(np.bincount(hazards, minlength=len(self._rate_ends)))
        struck_in = np.repeat(np.arange(self._drawn), counts)[by_hazard]
        drawn = Scenarios(self.traffic, periods, weights.astype(np.float32), starts, struck_in, live, excess)
        sent, part = np.zeros((2, self._drawn), np.float32)
        _fill(drawn, self._room, self._tables, sent, part, self._stream)
        sheds = weights * excess.clip(0).sum(axis=0)
        self._periods.learn(periods, sheds, _MEMORY)
        return self._sifted(drawn, hazards[by_hazard]), float(sheds.sum())

    def work(self) -> float:
        """Of one draw."""
        per_link = work.PER_LINK_DRAWN + work.PER_CELL * self._drawn
        per_target = work.PER_TARGETS_CELL_DRAWN * self._drawn
        return float(work.PER_DRAW + per_link * self._tables.degree.sum() + per_target * len(self._room))

    def _numbers_of_events(self) -> tuple[Ints, Floats]:
        """With the weights that make up for their being higher than is natural."""
        natural = float(self._rate_ends[-1])
        raised = natural + _MORE_EVENTS * math.sqrt(1 + natural) if natural else 0.0
        counts = self._random.poisson(raised, self._drawn)
        return counts, np.exp(raised - natural + counts * math.log(natural / raised if natural else 1))

    def _sifted(self, drawn: Scenarios, hazards: Ints) -> Scenarios:
        """Keep mostly those in which targets are full or nearly so, in random order."""
        leeway = (_NEARLY_FULL * self._room[:, None]).astype(np.float32)
        stake = drawn.weight * np.sqrt((drawn.excess + leeway).clip(0).sum(axis=0), dtype=np.float64)
        chances = _kept_by(stake + _BLINDLY * (stake.mean() or 1.0), self.count)
        ends = np.cumsum(chances) * (self.count / chances.sum())
        kept = self._random.permutation(np.searchsorted(ends, np.arange(self.count) + self._random.random() * 0.999))
        place = np.full(self._drawn, -1)
        place[kept] = np.arange(self.count)
        struck_in = place[drawn.struck_in]
        return drawn._replace(
            period=drawn.period[kept],
            weight=(drawn.weight[kept] / chances[kept]).astype(np.float32),
            starts=offsets_of(np.bincount(hazards[struck_in >= 0], minlength=len(self._rate_ends))),
            struck_in=struck_in[struck_in >= 0],
            live=drawn.live.take(kept, axis=1),
            excess=drawn.excess.take(kept, axis=1),
        )


def _kept_by(stakes: Floats, count: int) -> Floats:
    """Chances in proportion to the stakes, but at most 1, that add up to ``count``."""
    return risks_in_proportion(stakes, count / len(stakes))


@kernel
def _fill(scenarios: Scenarios, room: Floats, tables: LiveTables, sent: Singles, part: Singles, stream: Stream) -> None:
    _take_down(scenarios, tables, stream)
    for target in range(len(room)):
        for index in range(len(sent)):
            scenarios.excess[target, index] = -room[target] if scenarios.live[target, index] else _DOWN
    for row in range(len(tables.weight)):
        shard = shard_of(tables.shards, row)
        gather(scenarios, row, sent)
        divide(tables, row, shard, scenarios.live, sent, part)
        for target in shard:
            add(scenarios.excess[target], part, ONE)


@inlined
def _take_down(scenarios: Scenarios, tables: LiveTables, stream: Stream) -> None:
    for hazard, exposure in enumerate(tables.exposure):
        group = hazard - len(tables.weight)
        for index in struck_by(scenarios, hazard):
            for target in shard_of(tables.shards, hazard):
                scenarios.live[target, index] *= uniform(stream) >= exposure
            for other in range(len(tables.harm) if 0 <= group < len(tables.in_group) else 0):
                scenarios.live[other, index] *= tables.in_group[group, other] == 0 or uniform(stream) >= exposure


@view
def struck_by(scenarios: Scenarios, hazard: int) -> Ints:
    return scenarios.struck_in[scenarios.starts[hazard] : scenarios.starts[hazard + 1]]


@kernel
def gather(scenarios: Scenarios, row: int, sent: Singles) -> None:
    """What the row sends in the first scenarios, as many as ``sent`` holds."""
    traffic = scenarios.traffic[row]
    for index in range(len(sent)):
        sent[index] = traffic[np.uint64(scenarios.period[index])]
    for index in struck_by(scenarios, row):
        if index < len(sent):
            sent[index] = 0


@inlined
def needed_by(tables: LiveTables, row: int, size: int) -> np.float32:
    """Live targets, for a shard of ``size`` to serve."""
    return np.float32(max(size - tolerated_by(tables.rule, row, size), as_int(1)))


@inlined
def divide(tables: LiveTables, row: int, shard: Numbers, live: Singles, sent: Singles, part: Singles) -> None:
    """``part``: what each live target of ``shard`` gets of what the row has ``sent``."""
    needed = needed_by(tables, row, len(shard))
    for index in range(len(part)):
        part[index] = 0
    for target in shard:
        add(part, live[target], ONE)
    for index in range(len(part)):
        part[index] = sent[index] / part[index] if part[index] >= needed else ZERO


@inlined
def add(total: Singles, more: Singles, factor: np.float32) -> None:
    for index in range(min(len(total), len(more))):
        total[index] += factor * more[index]

"""Giving cut-off access points live targets, where that lowers the loss to be expected."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ringfence.analysis.incident.outlook import Outlook
from ringfence.analysis.link_limits import LinkLimits
from ringfence.evaluation.cut_off import rule_of
from ringfence.model.arrays import Flags, Floats
from ringfence.model.assignment import Assignment
from ringfence.model.results import Plan

_WORTH_AN_EXTRA_LINK = 0.02  # Of the row's own traffic.
_WORTH_A_CHANGE = 1e-12  # Less is rounding.
_FIRST_CHOICES = 3  # To try in full, for a row whose price of a target is only a guess.
_IN_DOUBT = 1e-3
_NO_TARGET = -1


class Situation(NamedTuple):
    """By target, and then by row. A row ``is_implicated`` if the incident has raised its chance, ``guilt``."""

    is_down: Flags
    is_quarantine: Flags
    guilt: Floats
    is_implicated: Flags


class Placement:
    """Changes ``limits.shards`` and the ``outlook`` together. At most ``budget`` links are added to the plan's."""

    def __init__(self, plan: Plan, situation: Situation, outlook: Outlook, budget: int | None) -> None:
        self._plan = plan
        self._situation = situation
        self._outlook = outlook
        self._rule = rule_of(plan.network)
        self._pinned = Assignment.of(plan.network, plan.constraints.pin)
        self._moves_left = math.inf if budget is None else budget
        self.has_suspects = False
        self.limits = LinkLimits(plan.network, plan.constraints, plan.assignment)

    def give(self, row: int, shard: list[int]) -> None:
        self._moves_left += self._moves_in(row, self.limits.shard(row)) - self._moves_in(row, shard)
        self.limits.change(row, shard)
        self._outlook.set(row, shard)

    def give_all(self, shards: dict[int, list[int]]) -> None:
        for row, shard in shards.items():
            self.give(row, shard)

    def can_afford(self, row: int, shard: list[int]) -> bool:
        return self._moves_in(row, shard) - self._moves_in(row, self.limits.shard(row)) <= self._moves_left

    def serves(self, row: int, shard: list[int]) -> bool:
        return not self.links_needed(row, shard) and not self._too_many_down(row, shard)

    def links_needed(self, row: int, shard: list[int]) -> int:
        """For its quorum."""
        return max(int(self._rule.quorum[row]) - sum(not self._situation.is_down[target] for target in shard), 0)

    def open_to(self, row: int) -> list[Flags]:
        """In order of choice. With a quarantine, a suspect has only that. It lies in no pool."""
        is_down, is_quarantine, _, is_implicated = self._situation
        outside = self.limits.is_open(row) & ~is_down & ~is_quarantine
        if not is_quarantine.any():
            return [outside]
        inside = is_quarantine & ~is_down & ~self.limits.is_forbidden(row)
        if is_implicated[row]:
            return [inside]
        # Beside suspects, anyone else would muddle the evidence.
        return [outside] if self.has_suspects and outside.any() else [outside, outside | inside]

    def reconsider(
        self, row: int, base: list[int], is_allowed: Flags | bool = True, *, must_serve: bool = False
    ) -> bool:
        """Add to ``base`` what lowers the loss most, unless the row's shard is as good. True if it has changed."""
        shard = self.limits.shard(row)
        self.give(row, base)
        best = base
        least = math.inf if must_serve else self._outlook.loss()
        # A load over the limit is better than no service.
        for is_open, minds_load in itertools.product(self.open_to(row), (True, False)):
            may_stay = shard != base and is_open[list(set(shard) - set(base))].all()
            for option in itertools.chain(
                [shard] * bool(may_stay), self._options(row, base, is_open & is_allowed, minds_load)
            ):
                if (
                    self.can_afford(row, option)
                    and (cost := self._cost_of(row, option, base)) < least - _WORTH_A_CHANGE
                ):
                    best = option
                    least = cost
            if best != base:
                break
        self.give(row, best)
        return best != shard

    def _cost_of(self, row: int, shard: list[int], base: list[int]) -> float:
        self._outlook.set(row, shard)
        extra = max(len(set(shard) - set(base)) - self._fewest_links(row, base), 0)
        return self._outlook.loss() + extra * _WORTH_AN_EXTRA_LINK * float(self._plan.network.access_points.share[row])

    def _options(self, row: int, base: list[int], is_open: Flags, minds_load: bool) -> Iterator[list[int]]:
        """Shards with the fewest new links that serve it, and the first of those with one more."""
        is_open = is_open & ~np.isin(np.arange(len(is_open)), base)
        if self.links_needed(row, base) > is_open.sum():
            return
        count = min(self._fewest_links(row, base), int(is_open.sum()))
        is_a_guess = self._situation.guilt[row] > _IN_DOUBT and (
            count > 1 or self._plan.network.utilization is not None
        )
        leaving = self._too_many_down(row, base)
        untried = is_open.copy()
        for attempt in range(min(_FIRST_CHOICES if is_a_guess else 1, max(int(is_open.sum()), 1))):
            shard = base
            for link in range(count):
                shard = self._with_a_link(row, shard, leaving, is_open if link else untried, minds_load)
                untried[shard[-1]] &= link > 0
            shard = [target for target in shard if target not in leaving]
            yield shard
            has_room = len(shard) < self.limits.sizes.most[row] or self._droppable(row, shard)
            if attempt == 0 and count < is_open.sum() and has_room and not self._situation.is_quarantine[is_open].any():
                yield self._with_a_link(row, shard, [], is_open, minds_load)

    def _fewest_links(self, row: int, base: list[int]) -> int:
        for_size = min(int(self.limits.sizes.least[row]), len(base)) - (len(base) - len(self._too_many_down(row, base)))
        return max(self.links_needed(row, base), for_size)

    def _with_a_link(
        self, row: int, shard: list[int], leaving: list[int], is_open: Flags, minds_load: bool
    ) -> list[int]:
        """It comes last. A full shard gives up a target that is down."""
        self._outlook.set(row, shard)
        prices = self._outlook.prices(row, sum(not self._situation.is_down[each] for each in shard) + 1)
        is_full = len(shard) >= self.limits.sizes.most[row]
        choices = [each for each in leaving if each in shard] or (self._droppable(row, shard) if is_full else [])
        if self._plan.constraints.max_overlap is None:  # They then differ only in their zones.
            choices = list({self._rule.zone_of[each]: each for each in choices}.values())
        options = []
        for lost in choices or [_NO_TARGET]:
            rest = [target for target in shard if target != lost]
            broken = self.limits.broken(row, rest, len(rest) + 1, minds_load=minds_load)
            broken[self._situation.is_quarantine] = 0
            broken[~is_open] = broken[rest] = np.inf
            target = int(np.where(broken == broken.min(), prices, np.inf).argmin())
            options.append((broken[target], prices[target], [*rest, target]))
        return min(options)[2]

    def _droppable(self, row: int, shard: list[int]) -> list[int]:
        return [each for each in shard if self._situation.is_down[each] and each not in self._pinned.shard(row)]

    def _too_many_down(self, row: int, shard: list[int]) -> list[int]:
        """The down targets that it must give up to be within its tolerances. Pinned ones go last."""
        zone_of = self._rule.zone_of
        pinned = self._pinned.shard(row).tolist()
        down = sorted((each for each in shard if self._situation.is_down[each]), key=lambda each: each not in pinned)
        zones = {zone for zone, _ in Counter(zone_of[down].tolist()).most_common(self._rule.zones)}
        kept = [target for target in down if zone_of[target] in zones][: self._rule.tolerate[row]]
        return [target for target in down if target not in kept]

    def _moves_in(self, row: int, shard: list[int]) -> int:
        return len(set(shard).difference(self._plan.assignment.shard(row).tolist()))

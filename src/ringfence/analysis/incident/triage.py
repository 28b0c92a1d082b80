"""One round of a rescue: who is withheld, who goes back to their own shard, and who is placed where."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from ringfence.analysis.incident.culprit_sets import culprit_sets
from ringfence.analysis.incident.diagnosis import WORTH_NAMING, Inquiry
from ringfence.analysis.incident.memory import Observation, first_links
from ringfence.analysis.incident.outlook import Outlook
from ringfence.analysis.incident.placement import Placement, Situation
from ringfence.evaluation.cut_off import cut_off_by
from ringfence.model.arrays import Flags, Floats
from ringfence.model.assignment import Assignment
from ringfence.model.results import Plan

BEYOND_DOUBT = 0.95  # A live target would nearly always be lost to such a suspect, and help no one.

_RAISED_ODDS = 1.05  # A bystander's odds stay as they were.
_LINKS_TO_VISIT = 8e6  # Over all sets of culprits. Placing the links then takes a second or two at most.
_SETS = (40, 600)  # The fewest and the most.
_PASSES = 3
_MOST_TO_REVISIT = 400  # Rows. With more, later passes take seconds and gain little.
_LINKS_TO_REVISIT = 7e5  # The same, for those rows times the fleet's links.


class Rules(NamedTuple):
    """To ``isolate`` is to take suspects off their down targets too, so that those can be restarted."""

    is_quarantine: Flags
    max_moves: int | None
    isolate: bool
    seed: int


class Triage(NamedTuple):
    """The new ``links``, and the loss to expect with them and without. The rest are by row."""

    links: Assignment
    loss: float
    loss_without: float
    guilt: Floats
    was_cut_off: Flags
    is_withheld: Flags
    has_no_way: Flags


def triage(plan: Plan, seen: Observation, inquiry: Inquiry, rules: Rules) -> Triage:
    network = plan.network
    links = plan.assignment
    first = first_links(plan)
    blame = inquiry.blame
    guilt = blame.of_row
    if inquiry.looser and (inquiry.looser.of_row[guilt == 0] > WORTH_NAMING).any():
        blame = inquiry.looser
        guilt = np.where(guilt == 0, blame.of_row, guilt)
    usual = 1 - (1 - network.access_points.compromise) * (1 - network.access_points.group_compromise)
    is_implicated = (guilt * (1 - usual) > _RAISED_ODDS * usual * (1 - guilt)) | (guilt >= BEYOND_DOUBT)
    was_cut_off = cut_off_by(network, links, seen.is_down) & (first.sizes > 0)
    in_quarantine = (
        np.bincount(
            links.owners[(rules.is_quarantine[links.members]) & ~links.shared_with(first)], minlength=len(links)
        )
        > 0
    )
    is_wanted = was_cut_off | in_quarantine

    most_sets = int(np.clip(_LINKS_TO_VISIT / max(len(links.members), 1), *_SETS))
    sets = culprit_sets(blame, guilt, network.access_points.group_index, most_sets, rules.seed)
    outlook = Outlook(network, links, seen.is_down, sets, np.flatnonzero(is_wanted | (guilt >= BEYOND_DOUBT)).tolist())
    loss_without = outlook.loss()
    placement = Placement(
        plan, Situation(seen.is_down, rules.is_quarantine, guilt, is_implicated), outlook, rules.max_moves
    )

    def base_of(row: int) -> list[int]:
        """What it has if it gets nothing. It never keeps a down target that a rescue gave it."""
        if rules.isolate and is_implicated[row]:
            return []
        own = first.shard(row).tolist()
        return [
            each for each in links.shard(row).tolist() if each in own or not (seen.is_down | rules.is_quarantine)[each]
        ]

    is_withheld = np.zeros(len(links), np.bool_)
    for row in np.flatnonzero(guilt >= BEYOND_DOUBT).tolist():
        before = outlook.loss()
        placement.give(row, [each for each in base_of(row) if seen.is_down[each]])
        is_withheld[row] = is_wanted[row] or seen.is_compromised[row] or outlook.loss() < before
        if not is_withheld[row]:
            placement.give(row, links.shard(row).tolist())

    placement.has_suspects = bool((is_wanted & is_implicated & ~is_withheld).any())
    bases = {}
    has_no_way = np.zeros(len(links), np.bool_)
    for row in np.flatnonzero(is_wanted & ~is_withheld).tolist():
        own = first.shard(row).tolist()
        if not is_implicated[row] and placement.serves(row, own) and placement.can_afford(row, own):
            placement.give(row, own)
            continue
        bases[row] = base_of(row)
        has_no_way[row] = (
            placement.links_needed(row, bases[row]) > np.delete(placement.open_to(row)[-1], bases[row]).sum()
        )
        if was_cut_off[row]:
            placement.give(row, bases[row])
    worth = (1 - guilt) * network.access_points.share
    by_worth = sorted(bases, key=lambda row: -worth[row] / max(placement.links_needed(row, bases[row]), 1))
    by_guilt = sorted(by_worth, key=lambda row: -guilt[row] * (guilt[row] > WORTH_NAMING or is_implicated[row]))
    suspects = [row for row in bases if is_implicated[row] and rules.is_quarantine.any()]
    start = {row: placement.limits.shard(row) for row in bases}
    results = []
    can_revisit = len(bases) <= min(_MOST_TO_REVISIT, _LINKS_TO_REVISIT / max(len(links.members), 1))
    # Neither order is always the better, and moving one row at a time does not get from one to the other.
    for order in [by_worth, by_guilt] if can_revisit and by_guilt != by_worth else [by_worth]:
        placement.give_all(start)
        split = _Split(placement, suspects, int((is_withheld & is_wanted).sum()))
        _place({row: bases[row] for row in order}, split, _PASSES if can_revisit else 1)
        results.append((round(outlook.loss(), 12), {row: placement.limits.shard(row) for row in bases}))
    placement.give_all(min(results, key=lambda each: each[0])[1])
    return Triage(
        placement.limits.assignment(), outlook.loss(), loss_without, guilt, was_cut_off, is_withheld, has_no_way
    )


def _place(bases: dict[int, list[int]], split: "_Split", passes: int) -> None:
    for _ in range(passes):
        changes = [split.reconsider(row, base) for row, base in bases.items()]
        if not any(changes):
            break


class _Split:
    """Keeps the suspects on each target of the quarantine, and those who wait, few enough to halve the doubt."""

    def __init__(self, placement: Placement, suspects: list[int], withheld: int) -> None:
        self._placement = placement
        self._suspects = set(suspects)
        self._unseen = set(suspects)
        self._on = Counter[int]()
        self._waiting = withheld
        count = len(suspects) + withheld
        groups = 1 + min(
            (placement.open_to(row)[-1].sum() // placement.links_needed(row, []) for row in suspects), default=0
        )
        self._most = max(math.ceil(count / groups), 1 << max(count.bit_length() - 2, 0))

    def reconsider(self, row: int, base: list[int]) -> bool:
        placement = self._placement
        if row not in self._suspects:
            return placement.reconsider(row, base)
        if row not in self._unseen:
            self._count(row, base, -1)
        self._unseen.discard(row)
        has_room = np.array([self._on[target] < self._most for target in range(len(placement.open_to(row)[-1]))])
        has_changed = placement.reconsider(row, base, has_room, must_serve=self._waiting >= self._most)
        self._count(row, base, 1)
        return has_changed

    def _count(self, row: int, base: list[int], sign: int) -> None:
        given = set(self._placement.limits.shard(row)).difference(base)
        self._on.update(dict.fromkeys(given, sign))
        self._waiting += sign * (not given)

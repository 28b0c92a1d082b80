"""What could have taken the down targets down, given that all the others are live.

That the others are live bears on each access point, group and zone separately, so those stay independent, with
lower chances. What is left to explain is that every down target was hit.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ringfence.model.arrays import Flags, Floats
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network

UNTIDY_EXPOSURE = 0.9  # A compromise nearly always takes a target down, but may not have reached it yet.
_UNTIDY_FLOOR = 0.1  # Of the mean risk: a stray failure is a rarer story than a compromise.
_LEAST_FLOOR = 1e-9
_ALMOST_CERTAIN = 1 - 1e-9


@dataclass(eq=False)
class Cause:
    """``kind`` is compromise, group, failure or zone. ``hits`` has its chance of taking down each down target.

    A group has the ``members`` that use a down target. Their ``chance`` is that of falling while it does not.
    """

    kind: str
    index: int
    chance: float
    hits: dict[int, float]
    members: list["Cause"] = field(default_factory=list)


class Chances(NamedTuple):
    """The model's probabilities, by row, group and target."""

    compromise: Floats
    exposure: Floats
    group: Floats
    failure: Floats
    zone: float
    zone_exposure: float = 1.0


class Causes(NamedTuple):
    """``of_row`` and ``of_group`` are everyone's chances given only the live targets; NaN where those rule out a
    certainty. ``candidates`` are those that touch a down target.
    """

    of_row: Floats
    of_group: Floats
    candidates: list[Cause]


def chances_of(network: Network) -> Chances:
    rows = network.access_points
    return Chances(rows.compromise, rows.exposure, rows.group_risk, network.targets.failure, network.zone_failure)


def untidy_floor(network: Network) -> float:
    return max(_UNTIDY_FLOOR * float(network.access_points.compromise.mean()), _LEAST_FLOOR)


def untidy(chances: Chances, floor: float, is_cleared: Flags) -> Chances:
    """A model in which any set of targets can be down."""
    return Chances(
        np.where(is_cleared, 0.0, np.where(chances.compromise > 0, chances.compromise, floor)),
        np.minimum(chances.exposure, UNTIDY_EXPOSURE),
        chances.group,
        np.maximum(chances.failure, floor),
        min(chances.zone, _ALMOST_CERTAIN),
        UNTIDY_EXPOSURE,
    )


def causes_of(network: Network, assignment: Assignment, chances: Chances, is_down: Flags) -> Causes:
    group_of = network.access_points.group_index
    is_lost = is_down[assignment.members]
    live = np.bincount(assignment.owners[~is_lost], minlength=len(assignment))
    with np.errstate(divide="ignore", invalid="ignore"):  # In logarithms, since a wide shard's product underflows.
        spares = np.where(live > 0, live * np.log1p(-chances.exposure), 0.0)
        of_row, quiet = _given(chances.compromise, spares, 0.0)
        if_fired, if_calm = np.zeros((2, len(chances.group) + 1))
        np.add.at(if_fired, group_of, spares)
        np.add.at(if_calm, group_of, quiet)
        of_group, _ = _given(chances.group, if_fired[:-1], if_calm[:-1])

    is_possible = (of_row > 0) | (np.append(of_group, 0.0)[group_of] > 0)
    matters = is_lost & (is_possible & (chances.exposure > 0))[assignment.owners]
    hits: defaultdict[int, dict[int, float]] = defaultdict(dict)
    for row, target in zip(assignment.owners[matters].tolist(), assignment.members[matters].tolist(), strict=True):
        hits[row][target] = float(chances.exposure[row])
    candidates = []
    groups = dict[int, Cause]()
    for row, own in hits.items():
        cause = Cause("compromise", row, float(of_row[row]), own)
        group = int(group_of[row])
        if group >= 0 and of_group[group] > 0:
            _join(groups.setdefault(group, Cause("group", group, float(of_group[group]), {})), cause)
        else:
            candidates.append(cause)
    return Causes(of_row, of_group, [*candidates, *groups.values(), *_outages(network, chances, is_down)])


def _given(chance: Floats, if_fired: Floats, if_calm: Floats | float) -> tuple[Floats, Floats]:
    """Bayes's rule, from the logarithms of the evidence's likelihoods. Also the logarithm of its probability."""
    fired = np.log(chance) + if_fired
    either = np.logaddexp(fired, np.log1p(-chance) + if_calm)
    return np.exp(fired - either), either


def _join(group: Cause, member: Cause) -> None:
    group.members.append(member)
    for target, exposure in member.hits.items():
        before = group.hits.get(target, 0.0)
        group.hits[target] = before + (1 - before) * exposure


def _outages(network: Network, chances: Chances, is_down: Flags) -> list[Cause]:
    down = np.flatnonzero(is_down).tolist()
    zone_of = network.targets.zone_index
    causes = [Cause("failure", target, float(chances.failure[target]), {target: 1.0}) for target in down]
    for zone in sorted(set(zone_of[is_down].tolist()) - {-1}):
        fired = chances.zone * (1 - chances.zone_exposure) ** int((zone_of[~is_down] == zone).sum())
        hits = {target: chances.zone_exposure for target in down if zone_of[target] == zone}
        causes.append(Cause("zone", zone, fired and fired / (fired + 1 - chances.zone), hits))
    return [cause for cause in causes if cause.chance > 0]


def components(candidates: list[Cause]) -> list[list[Cause]]:
    """Sets of causes that share no target with the rest, and so can be weighed apart."""
    parent: dict[int, int] = {}

    def root(target: int) -> int:
        while parent.setdefault(target, target) != target:
            parent[target] = target = parent[parent[target]]
        return target

    for cause in candidates:
        first, *others = cause.hits
        for target in others:
            parent[root(target)] = root(first)
    found = defaultdict(list)
    for cause in candidates:
        found[root(next(iter(cause.hits)))].append(cause)
    return list(found.values())


def targets_of(causes: list[Cause]) -> list[int]:
    return sorted({target for cause in causes for target in cause.hits})


def with_members(causes: list[Cause]) -> list[Cause]:
    """Groups and their members as separate events."""
    return [each for cause in causes for each in (cause, *cause.members) if each.chance > 0]

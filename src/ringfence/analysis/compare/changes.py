"""What it takes to go from one plan to another."""

import logging
from dataclasses import dataclass, replace
from typing import Any

from ringfence.analysis.narration import log_accuracy, timed
from ringfence.evaluation.methods import evaluate
from ringfence.model.checks.checker import count_moves
from ringfence.model.columns import values_of
from ringfence.model.network import AccessPoints, Network, Targets
from ringfence.model.results import Evaluation, Plan
from ringfence.model.rings.shards import sizes_by_name, warn_of_shrinking

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class NewAddress:
    """``kind`` is ``access_point`` or ``target``."""

    kind: str
    name: str
    old: str
    new: str


@dataclass(frozen=True)
class Diff:
    """Links as (access point, target). Making every ``add`` before any ``remove`` leaves no one without a target.

    ``during`` is the state in between, with the new plan's risks, traffic and outage rule. Departing targets
    still serve then, and departing access points still know their targets but carry no traffic.
    """

    add: tuple[tuple[str, str], ...]
    remove: tuple[tuple[str, str], ...]
    moves: int
    before: Evaluation
    during: Evaluation
    after: Evaluation
    addresses: tuple[NewAddress, ...] = ()


def diff(old: Plan, new: Plan) -> Diff:
    """The links to add and to remove, with the blocking before, during and after."""
    was = old.assignment.to_dict()
    will_be = new.assignment.to_dict()
    both = {name: was.get(name, []) + will_be.get(name, []) for name in was | will_be}
    with timed(_log, "Evaluating before, during and after the change"):
        before = evaluate(old.network, old.assignment)
        during = evaluate(_in_between(old.network, new.network), both)
        after = evaluate(new.network, new.assignment)
    log_accuracy(_log, "the state in between", during)
    if old.network.ring and new.network.ring:
        warn_of_shrinking(new.network.ring, sizes_by_name(old.network), sizes_by_name(new.network))
    return Diff(
        add=_lacking(was, will_be),
        remove=_lacking(will_be, was),
        moves=count_moves(new.network, new.assignment, was),
        before=before,
        during=during,
        after=after,
        addresses=(
            *_readdressed("access_point", old.network.access_points, new.network.access_points),
            *_readdressed("target", old.network.targets, new.network.targets),
        ),
    )


def _readdressed(kind: str, old: AccessPoints | Targets, new: AccessPoints | Targets) -> list[NewAddress]:
    before = dict(zip(old.names, old.address, strict=True))
    return [
        NewAddress(kind, name, before[name], address)
        for name, address in zip(new.names, new.address, strict=True)
        if before.get(name, address).split() != address.split()
    ]


def _lacking(links: dict[str, list[str]], wanted: dict[str, list[str]]) -> tuple[tuple[str, str], ...]:
    return tuple(
        (name, target) for name, shard in wanted.items() for target in shard if target not in links.get(name, ())
    )


def _in_between(old: Network, new: Network) -> Network:
    rows = _with_departed(new.access_points, old.access_points)
    rows["traffic"][len(new.access_points) :] = [0.0] * (len(rows["names"]) - len(new.access_points))
    group_risk = dict(reversed(list(zip(rows["group"], rows["group_compromise"], strict=True))))
    rows["group_compromise"] = [group_risk[group] for group in rows["group"]]
    targets = _with_departed(new.targets, old.targets)
    if new.tolerate_zones is not None:  # The old plan may have had no need of zones.
        targets["zone"] = [zone or name for zone, name in zip(targets["zone"], targets["names"], strict=True)]
    ring = None
    if new.ring is not None:  # A target that has turned read-only still has its capacity for the links that it had.
        capacities = dict(zip(old.targets.names, old.targets.capacity, strict=True))
        for name in new.ring.idle & capacities.keys():
            targets["capacity"][new.targets.position[name]] = capacities[name]
        gone = [
            unit for unit in (old.ring.units if old.ring else ()) if new.targets.position.keys().isdisjoint(unit.owners)
        ]
        ring = replace(new.ring, units=(*new.ring.units, *gone))
    return replace(new, access_points=AccessPoints(**rows), targets=Targets(**targets), ring=ring)


def _with_departed(new: AccessPoints | Targets, old: AccessPoints | Targets) -> dict[str, list[Any]]:
    departed = [row for row, name in enumerate(old.names) if name not in new.position]
    before = values_of(old)
    return {name: [*column, *(before[name][row] for row in departed)] for name, column in values_of(new).items()}

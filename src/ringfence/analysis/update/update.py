"""The links of the next plan. Only new figures are a reason to move anyone."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ringfence.analysis.update.arrivals import seated
from ringfence.analysis.update.changes import Changes, next_network
from ringfence.analysis.update.learning import Learnt
from ringfence.evaluation.guarantees import over_its_cap
from ringfence.evaluation.overload.figure import FAIR_EFFORT, evaluate_in_full
from ringfence.model.assignment import Assignment, with_shards
from ringfence.model.checks.checker import broken_constraints
from ringfence.model.constraints import Constraints
from ringfence.model.errors import InfeasibleError, listed, warn
from ringfence.model.links import Links
from ringfence.model.network import Network
from ringfence.model.results import Evaluation, Origin, Plan, Result, loss_of
from ringfence.model.rings.shards import ring_of, ring_shards, sizes_by_name, sizes_in, with_sizes
from ringfence.model.settings.change import ChangeLimits
from ringfence.model.settings.fields import given_in
from ringfence.model.settings.search import SearchSettings
from ringfence.search.budget import Progress
from ringfence.search.sizes.ladder import Ladder

_KEPT_SETTINGS = ("words", "hedge")
_FEW_LINKS = 5000  # Up to here, a short search for the arrivals' shards takes well under a second.
_MANY_ARRIVALS = 50  # So many are worth a search at any size.
_STEPS_PER_ROW = 30
_FEWEST_STEPS = 3000
_DRIFTING_LIMITS = ("max_load", "max_collateral")  # These change for everyone when anyone comes or goes.


@dataclass(frozen=True, eq=False)
class Update:
    """``plan`` is the next one. It ``has_changed`` if anything in it has, and not only a link.

    ``add`` and ``remove`` are links, as (access point, target). If moves were weighed, ``unmoved`` has the figures
    without any. ``broken`` says how each limit is passed that only moves could mend. ``learnt`` is from the outages.
    """

    plan: Result
    has_changed: bool
    add: tuple[tuple[str, str], ...]
    remove: tuple[tuple[str, str], ...]
    unmoved: Evaluation | None
    broken: dict[str, str]
    notes: tuple[str, ...]
    learnt: Learnt | None


def update_plan(
    plan: Plan, changes: Changes, limits: ChangeLimits, settings: SearchSettings, progress: Progress | None = None
) -> Update:
    started = time.monotonic()
    if plan.incident is not None:
        warn(
            "This plan is a rescue, whose links now become lasting. To go back first, use ringfence rescue with `undo`."
        )
    network, has_new_figures, notes, learnt = next_network(plan, changes, limits.utilization)
    previous = _renamed(plan.assignment.to_dict(), changes.heirs)
    surviving = kept = _surviving(plan, network, changes.heirs)
    arrivals = [row for row, name in enumerate(network.access_points.names) if name not in previous]
    in_force = previous
    if network.ring is not None:  # A new page redraws shards by itself, so moves are counted from there.
        network, kept = _redrawn(network, plan.constraints.shard_size, arrivals)
        in_force = {name: kept.get(name, ()) for name in previous}
    constraints = _carried_over(plan.constraints, network, changes.heirs, in_force, limits)
    lasting = {name: plan.origin.settings[name] for name in _KEPT_SETTINGS if name in plan.origin.settings}

    result = unmoved = None
    broken = {}
    # With nothing to weigh them against, a ring's sizes would all fall to the least.
    keeps_sizes = network.ring is not None and network.utilization is None and constraints.max_load is None
    if keeps_sizes and has_new_figures:
        notes.append("Sizes stay as they are, since the plan has neither a utilisation nor a limit on load.")
    if keeps_sizes or (not has_new_figures and constraints.max_load == plan.constraints.max_load):
        links = kept
        if arrivals:
            links = seated(network, constraints, kept, arrivals) if network.ring is None else ring_shards(network)
        evaluation = evaluate_in_full(network, links, settings.threads, FAIR_EFFORT)
        origin = Origin(algorithm="update", settings=lasting, seconds=round(time.monotonic() - started, 3))
        result = Result(network, links, constraints, origin, evaluation=evaluation)
        broken = _broken_by(result)
        if arrivals and not keeps_sizes and _is_worth_a_search(result, len(arrivals), settings, broken):
            result = _with_arrivals_searched(result, settings, progress)
            broken = _broken_by(result)
    if result is None or (broken and limits.max_moves):
        if settings.hedge is None and "hedge" in lasting and settings.algorithm == "auto":
            settings = replace(settings, hedge=float(lasting["hedge"]))
        result = _searched(network, constraints, settings, progress)
        result = replace(result, origin=replace(result.origin, settings={**lasting, **result.origin.settings}))
        unmoved = _without_moves(result, kept, arrivals, settings.threads)
        broken = {}
    elif arrivals:
        _require_room(plan, broken)

    add, remove = _differences(result, surviving, previous)
    is_same = not (add or remove or unmoved or changes.heirs or changes.departures)
    is_same = (
        is_same and _addresses(network) == _addresses(plan.network) and network.outage_log == plan.network.outage_log
    )
    is_same = is_same and (network.ring is None or sizes_by_name(result.network) == sizes_by_name(plan.network))
    return Update(result, not is_same, add, remove, unmoved, broken, tuple(notes), learnt)


def _redrawn(network: Network, shard_size: int | None, arrivals: list[int]) -> tuple[Network, Assignment]:
    """The network, and the shards of all but the arrivals. Those have the size that was given, or else their least."""
    sizes = sizes_in(network)
    ring = ring_of(network)
    if arrivals and ring.has_shards:
        ladder = Ladder(network, shard_size)
        is_given = [ring.default_size is not None or name in ring.sizes for name in network.access_points.names]
        sizes[arrivals] = np.where(is_given, sizes, 0).clip(ladder.least, ladder.most)[arrivals]
    network = with_sizes(network, sizes)
    return network, with_shards(ring_shards(network), dict.fromkeys(arrivals, ()))


def _addresses(network: Network) -> dict[str, str]:
    return dict(zip(network.targets.names, network.targets.address, strict=True))


def _renamed(links: Links, heirs: Mapping[str, str]) -> Links:
    return {name: [heirs.get(each, each) for each in shard] for name, shard in links.items()} if heirs else links


def _carried_over(
    old: Constraints, network: Network, heirs: Mapping[str, str], previous: Links, limits: ChangeLimits
) -> Constraints:
    def still_there(links: Links) -> Links:
        present = {
            name: shard for name, shard in _renamed(links, heirs).items() if name in network.access_points.position
        }
        return {name: [each for each in shard if each in network.targets.position] for name, shard in present.items()}

    pin = still_there(old.pin)
    if loosened := [name for name, shard in pin.items() if len(list(shard)) < len(list(old.pin[name]))]:
        warn(f"A target that was pinned for {listed(loosened)} has left, so that pin is gone.")
    carried = replace(old, pin=pin, forbid=still_there(old.forbid), previous={}, max_moves=None)
    return replace(carried, previous=previous, **given_in(replace(limits, utilization=None)))


def _surviving(plan: Plan, network: Network, heirs: Mapping[str, str]) -> Assignment:
    """Today's links, in the next network."""
    old = plan.assignment
    row_of = np.array([network.access_points.position.get(name, -1) for name in old])
    target_of = np.array(
        [network.targets.position.get(heirs.get(name, name), -1) for name in plan.network.targets.names]
    )
    stays = (row_of[old.owners] >= 0) & (target_of[old.members] >= 0)
    return Assignment(network, row_of[old.owners[stays]], target_of[old.members[stays]])


def _broken_by(result: Result) -> dict[str, str]:
    constraints = replace(result.constraints, previous=None, max_moves=None, max_moves_each=None, grow_only=False)
    broken = broken_constraints(result.network, result.assignment, constraints)
    over = over_its_cap(result.network, constraints, result.evaluation)
    return broken | ({"max_collateral": over[0]} if over else {})


def _is_worth_a_search(result: Result, arrivals: int, settings: SearchSettings, broken: dict[str, str]) -> bool:
    is_asked_for = bool(given_in(settings).keys() - {"seed", "threads"})
    is_cheap = len(result.assignment.members) <= _FEW_LINKS or result.network.ring is not None
    return is_asked_for or is_cheap or arrivals >= _MANY_ARRIVALS or bool(broken.keys() - {"max_load"})


def _with_arrivals_searched(first: Result, settings: SearchSettings, progress: Progress | None) -> Result:
    """The better of ``first`` and what a search finds with everyone else held still."""
    limit = first.constraints.max_load
    held = replace(
        first.constraints, max_moves=0, grow_only=True, max_load=limit and max(limit, first.evaluation.max_load)
    )
    if not settings.has_budget and settings.algorithm == "auto":
        settings = replace(settings, iterations=max(_STEPS_PER_ROW * len(first.assignment), _FEWEST_STEPS))
    with suppress(InfeasibleError):
        found = _searched(first.network, held, settings, progress)
        other = replace(first, network=found.network, assignment=found.assignment, evaluation=found.evaluation)
        return min(first, other, key=lambda each: (len(_broken_by(each)), loss_of(each.evaluation)))
    return first


def _searched(
    network: Network, constraints: Constraints, settings: SearchSettings, progress: Progress | None
) -> Result:
    from ringfence.search.planner import find_plan

    return find_plan(network, constraints, settings, progress)


def _require_room(old: Plan, broken: dict[str, str]) -> None:
    for name in (
        broken.keys() - _DRIFTING_LIMITS - broken_constraints(old.network, old.assignment, old.constraints).keys()
    ):
        raise InfeasibleError(
            f"with no one else moved, {broken[name]}. Add targets, or allow some moves with `max_moves`.", proven=False
        )


def _without_moves(result: Result, kept: Assignment, arrivals: list[int], threads: int | None) -> Evaluation:
    new = result.assignment
    is_theirs = np.isin(new.owners, arrivals)
    links = Assignment(
        result.network, np.append(kept.owners, new.owners[is_theirs]), np.append(kept.members, new.members[is_theirs])
    )
    if len(links.members) == len(new.members) and links.shared_with(new).all():
        return result.evaluation
    return evaluate_in_full(result.network, links, threads)


def _differences(
    result: Result, kept: Assignment, previous: Links
) -> tuple[tuple[tuple[str, str], ...], tuple[tuple[str, str], ...]]:
    """The links to add, and to remove. An heir's are neither."""
    rows = result.network.access_points
    targets = result.network.targets

    def lacking(links: Assignment, other: Assignment) -> tuple[tuple[str, str], ...]:
        own = ~links.shared_with(other)
        pairs = zip(links.owners[own].tolist(), links.members[own].tolist(), strict=True)
        return tuple((rows.names[row], targets.names[target]) for row, target in pairs)

    gone = tuple(
        (name, target)
        for name, shard in previous.items()
        for target in shard
        if target not in targets.position or name not in rows.position
    )
    return lacking(result.assignment, kept), lacking(kept, result.assignment) + gone

"""Proofs that constraints cannot be met, each with the smallest change that would help."""

import math

import numpy as np

from ringfence.model.arrays import Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.constraints import LOAD_TOLERANCE, Constraints
from ringfence.model.errors import InfeasibleError, InputError, counted, listed, quoted, warn
from ringfence.model.network import Network
from ringfence.search.constraints.rules import LinkSet, Rules, rules_of, size_to_fit
from ringfence.search.first_plan import IMPOSSIBLE, allowed_sizes


def checked_rules(network: Network, constraints: Constraints) -> Rules:
    """The rules, unless they are plainly impossible. Passing does not prove that a plan exists."""
    targets = network.targets
    if constraints.spread_zones and (targets.zone_index < 0).any():
        lacking = [name for name, zone in zip(targets.names, targets.zone, strict=True) if not zone]
        raise InputError(
            f"`spread_zones` needs a zone for every target, and {listed(lacking)} have none; give `targets` a table "
            "with a zone column."
        )
    rules = rules_of(network, constraints)
    if constraints.previous and not len(rules.previous.targets):
        warn("No link in `previous` joins an access point and a target of these tables; check the names.")
    _check_clashes(network, rules, constraints)
    smallest = allowed_sizes(rules, rules.least)
    for row in np.flatnonzero(smallest == IMPOSSIBLE)[:1]:
        raise InfeasibleError(_why_no_shard(network, rules, constraints, row))
    if constraints.max_load is not None:
        _check_load(network, rules, constraints)
        # A busy row cannot be small. Saying so here lets the search count the moves that it forces.
        rules = rules._replace(least=np.maximum(rules.least, size_to_fit(rules)))
        for row in np.flatnonzero(allowed_sizes(rules, rules.least) == IMPOSSIBLE)[:1]:
            raise InfeasibleError(
                f"{quoted(network.access_points.names[row])} needs {counted(rules.least[row], 'target')} to stay "
                "under `max_load`, more than its zones or `forbid` allow. Raise `max_load`, or open more targets to "
                "it."
            )
    return rules


def rounded_up(load: float) -> str:
    return f"{math.ceil(load * 1000 * (1 - LOAD_TOLERANCE)) / 1000:g}"


def _as_assignment(network: Network, links: LinkSet) -> Assignment:
    return Assignment(network, np.repeat(np.arange(len(links.starts) - 1), np.diff(links.starts)), links.targets)


def _kept_by(constraints: Constraints) -> str:
    if constraints.grow_only:
        return "`pin` and `grow_only`" if constraints.pin else "`grow_only`"
    return "`pin`"


def _check_clashes(network: Network, rules: Rules, constraints: Constraints) -> None:
    pinned = _as_assignment(network, rules.pinned)
    for link in np.flatnonzero(pinned.shared_with(_as_assignment(network, rules.forbidden)))[:1]:
        owner, target = (
            network.access_points.names[pinned.owners[link]],
            network.targets.names[pinned.members[link]],
        )
        raise InfeasibleError(
            f"the link from {quoted(owner)} to {quoted(target)} is forbidden, but kept by {_kept_by(constraints)}. "
            "Drop one of the two."
        )


def _why_no_shard(network: Network, rules: Rules, constraints: Constraints, row: int) -> str:
    name, least, most = quoted(network.access_points.names[row]), rules.least[row], rules.most[row]
    pinned, forbidden = (
        links.targets[links.starts[row] : links.starts[row + 1]] for links in (rules.pinned, rules.forbidden)
    )
    available = rules.zone_sizes - np.bincount(rules.zone[forbidden], minlength=len(rules.zone_sizes))
    if least > available.sum():
        remedy = f"Add {counted(least - available.sum(), 'target')}" + (
            " or lift as many of its `forbid` rows" if len(forbidden) else ""
        )
        lower = f", or lower its size to {available.sum()}" if available.any() else ""
        return f"{name} needs {counted(least, 'target')}, and can use only {available.sum()}. {remedy}{lower}."
    if len(pinned) > most:
        return (
            f"{name} has {counted(len(pinned), 'target')} kept by {_kept_by(constraints)}, and room for {most}. "
            f"Set its max_targets to {len(pinned)}, or release {len(pinned) - most}."
        )
    zones, kept = network.targets.zones, np.bincount(rules.zone[pinned], minlength=len(available))
    needs = int(np.maximum(kept, kept.max() - 1).sum())
    if needs > most:
        return (
            f"{name} has {kept.max()} targets in zone {quoted(zones[kept.argmax()])} kept by "
            f"{_kept_by(constraints)}, so an even spread "
            f"takes {needs}, and it has room for {most}. Release one of them, or set its max_targets to {needs}."
        )
    largest = int(np.minimum(available, available.min() + 1).sum())
    lower = f", or lower its size to {largest}" if largest >= max(needs, 1) else ""
    return (
        f"{name} can use only {counted(available.min(), 'target')} in zone {quoted(zones[available.argmin()])}, "
        f"too few to spread a shard of {max(least, needs)} evenly. Give it another target in that zone{lower}."
    )


def _check_load(network: Network, rules: Rules, constraints: Constraints) -> None:
    """Each proof finds a load that some target must reach. The highest is the one to report."""
    traffic = np.where(rules.may_be_empty, 0.0, rules.traffic)
    proofs = [
        (float(traffic.sum()), "all targets together carry too much", ""),
        _busiest_row(network, rules, traffic),
        _busiest_pinned_target(network, rules, constraints),
        _least_usable_targets(network, rules, traffic),
    ]
    if constraints.spread_zones:
        proofs.append(_busiest_zone(network, rules, traffic))
    load, cause, remedy = max(proofs, key=lambda proof: round(proof[0], 9))
    if load > rules.max_load * (1 + LOAD_TOLERANCE):
        raise InfeasibleError(
            f"{cause} for `max_load` {rules.max_load:g}. Raise it to at least "
            f"{rounded_up(load)}{', or ' * bool(remedy)}{remedy}."
        )


def _busiest_row(network: Network, rules: Rules, traffic: Floats) -> tuple[float, str, str]:
    """Traffic splits evenly, so the smallest target in a shard decides."""
    load_by_size = np.sort(rules.load_per_traffic) / np.arange(1, len(rules.zone) + 1)
    loads = traffic * np.minimum.accumulate(load_by_size)[np.maximum(rules.most, 1) - 1]
    row = int(loads.argmax())
    enough = 1 + np.flatnonzero(traffic[row] * load_by_size <= rules.max_load * (1 + LOAD_TOLERANCE))
    cause = f"{quoted(network.access_points.names[row])} alone, on {counted(rules.most[row], 'target')}, is too busy"
    return loads[row], cause, f"set its max_targets to {enough[0]}" if len(enough) else ""


def _busiest_pinned_target(network: Network, rules: Rules, constraints: Constraints) -> tuple[float, str, str]:
    pinned = _as_assignment(network, rules.pinned)
    loads = (
        np.bincount(pinned.members, (rules.traffic / np.maximum(rules.most, 1))[pinned.owners], len(rules.zone))
        * rules.load_per_traffic
    )
    target = int(loads.argmax())
    cause = (
        f"the links that {_kept_by(constraints)} keeps on target {quoted(network.targets.names[target])} carry too much"
    )
    return loads[target], cause, "release some of them"


def _least_usable_targets(network: Network, rules: Rules, traffic: Floats) -> tuple[float, str, str]:
    """What ``forbid`` keeps off some targets must go to the others."""
    forbidden, per_link = _as_assignment(network, rules.forbidden), traffic / rules.least
    usable = (per_link.sum() - np.bincount(forbidden.members, per_link[forbidden.owners], len(rules.zone))).clip(0)
    order = np.argsort(usable * rules.load_per_traffic, kind="stable")
    other_capacity = np.cumsum(network.targets.share[order][::-1])[::-1]
    loads = (traffic.sum() - np.append(0, np.cumsum(usable[order])[:-1])) / other_capacity
    names = [network.targets.names[target] for target in order[: loads.argmax()]]
    return loads.max(), f"with `forbid` on {listed(names)}, the other targets carry too much", "forbid less"


def _busiest_zone(network: Network, rules: Rules, traffic: Floats) -> tuple[float, str, str]:
    """An even spread sends each zone a certain part of every shard's traffic, whatever its capacity."""
    zones = len(rules.zone_sizes)
    # The smallest part comes with the size just short of the next multiple of the number of zones.
    size: Ints = np.maximum(np.minimum(rules.most, (rules.least // zones + 1) * zones - 1), 1)
    loads = float(traffic @ (size // zones / size)) / np.bincount(rules.zone, network.targets.share)
    zone = quoted(network.targets.zones[loads.argmax()])
    return loads.max(), f"with `spread_zones`, zone {zone} carries too much", f"add capacity to {zone}"

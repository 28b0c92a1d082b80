"""Proofs that constraints cannot be met, each with the smallest change that would help."""

import math
from typing import NamedTuple

import numpy as np

from ringfence.model.arrays import Floats, Ints, first_true
from ringfence.model.constraints import LOAD_TOLERANCE, Constraints
from ringfence.model.errors import InfeasibleError, counted, listed, quoted, warn
from ringfence.model.network import Network
from ringfence.search.constraints.fixed_links import kept_by
from ringfence.search.constraints.link_sets import as_assignment
from ringfence.search.constraints.load import load_by_size, size_to_fit
from ringfence.search.constraints.rules import Rules, rules_of, with_least_sizes
from ringfence.search.constraints.zones import IMPOSSIBLE
from ringfence.search.first_plan import allowed_sizes


class _LoadProof(NamedTuple):
    """Some target must reach ``load``. The ``remedy`` is besides raising the limit."""

    load: float
    cause: str
    remedy: str = ""


def checked_rules(network: Network, constraints: Constraints) -> Rules:
    """The rules, unless they are plainly impossible. Passing does not prove that a plan exists."""
    rules = rules_of(network, constraints)
    if constraints.previous and not len(rules.moves.previous.targets):
        warn("No link in `previous` joins an access point and a target of these tables; check the names.")
    _check_clashes(network, rules, constraints)
    if (row := _row_with_no_shard(rules)) is not None:
        raise InfeasibleError(_why_no_shard(network, rules, constraints, row))
    if constraints.max_load is not None:
        _check_load(network, rules, constraints)
        # A busy row cannot be small. Saying so here lets the search count the moves that it forces.
        rules = with_least_sizes(rules, np.maximum(rules.sizes.least, size_to_fit(rules.load)))
        if (row := _row_with_no_shard(rules)) is not None:
            raise InfeasibleError(
                f"{quoted(network.access_points.names[row])} needs {counted(rules.sizes.least[row], 'target')} to "
                "stay under `max_load`, more than its zones or `forbid` allow. Raise `max_load`, or open more "
                "targets to it."
            )
    return rules


def rounded_up(load: float) -> str:
    return f"{math.ceil(load * 1000 * (1 - LOAD_TOLERANCE)) / 1000:g}"


def _row_with_no_shard(rules: Rules) -> int | None:
    return first_true(allowed_sizes(rules, rules.sizes.least) == IMPOSSIBLE)


def _check_clashes(network: Network, rules: Rules, constraints: Constraints) -> None:
    pinned, forbidden = (as_assignment(network, links) for links in rules.fixed)
    if (link := first_true(pinned.shared_with(forbidden))) is not None:
        owner, target = network.access_points.names[pinned.owners[link]], network.targets.names[pinned.members[link]]
        raise InfeasibleError(
            f"the link from {quoted(owner)} to {quoted(target)} is forbidden, but kept by {kept_by(constraints)}. "
            "Drop one of the two."
        )


def _why_no_shard(network: Network, rules: Rules, constraints: Constraints, row: int) -> str:
    name, least, most = quoted(network.access_points.names[row]), rules.sizes.least[row], rules.sizes.most[row]
    pinned, forbidden = (links.targets[links.starts[row] : links.starts[row + 1]] for links in rules.fixed)
    available = rules.zones.sizes - np.bincount(rules.zones.of_target[forbidden], minlength=len(rules.zones.sizes))
    if least > available.sum():
        remedy = f"Add {counted(least - available.sum(), 'target')}" + (
            " or lift as many of its `forbid` rows" if len(forbidden) else ""
        )
        lower = f", or lower its size to {available.sum()}" if available.any() else ""
        return f"{name} needs {counted(least, 'target')}, and can use only {available.sum()}. {remedy}{lower}."
    if len(pinned) > most:
        return (
            f"{name} has {counted(len(pinned), 'target')} kept by {kept_by(constraints)}, and room for {most}. "
            f"Set its max_targets to {len(pinned)}, or release {len(pinned) - most}."
        )
    zones, kept = network.targets.zones, np.bincount(rules.zones.of_target[pinned], minlength=len(available))
    needs = int(np.maximum(kept, kept.max() - 1).sum())
    if needs > most:
        return (
            f"{name} has {kept.max()} targets in zone {quoted(zones[kept.argmax()])} kept by "
            f"{kept_by(constraints)}, so an even spread "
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
    proofs = []
    for when, all_traffic in _telling_periods(network, rules):
        traffic = np.where(rules.sizes.may_be_empty, 0.0, all_traffic)
        found = [
            _LoadProof(float(traffic.sum()), "all targets together carry too much"),
            _busiest_row(network, rules, traffic),
            _busiest_pinned_target(network, rules, constraints, all_traffic),
            _least_usable_targets(network, rules, traffic),
        ]
        if constraints.spread_zones:
            found.append(_busiest_zone(network, rules, traffic))
        proofs += [proof._replace(cause=when + proof.cause) for proof in found]
    load, cause, remedy = max(proofs, key=lambda proof: round(proof.load, 9))
    if load > rules.load.most * (1 + LOAD_TOLERANCE):
        otherwise = f", or {remedy}" if remedy else ""
        raise InfeasibleError(
            f"{cause} for `max_load={rules.load.most:g}`. Raise it to at least {rounded_up(load)}{otherwise}."
        )


def _telling_periods(network: Network, rules: Rules) -> list[tuple[str, Floats]]:
    """The traffic when the fleet is busiest, and when the row with the least room is; each with words for when."""
    limit, history = rules.load, network.history
    if history is None:
        return [("", limit.traffic)]
    tightest = np.where(rules.sizes.may_be_empty, 0, limit.peak * least_load_of_all_traffic(rules)).argmax()
    periods = dict.fromkeys([limit.by_period.sum(axis=0).argmax(), limit.peak_at[tightest]])
    return [(f"in period {quoted(history.periods[period])}, ", limit.by_period[:, period]) for period in periods]


def least_load_of_all_traffic(rules: Rules) -> Floats:
    """On each row's largest shard."""
    least: Floats = np.minimum.accumulate(load_by_size(rules.load))[np.maximum(rules.sizes.most, 1) - 1]
    return least


def _busiest_row(network: Network, rules: Rules, traffic: Floats) -> _LoadProof:
    by_size = load_by_size(rules.load)
    loads = traffic * least_load_of_all_traffic(rules)
    row = int(loads.argmax())
    enough = 1 + np.flatnonzero(traffic[row] * by_size <= rules.load.most * (1 + LOAD_TOLERANCE))
    cause = (
        f"{quoted(network.access_points.names[row])} alone, on {counted(rules.sizes.most[row], 'target')}, is too busy"
    )
    return _LoadProof(loads[row], cause, f"set its max_targets to {enough[0]}" if len(enough) else "")


def _busiest_pinned_target(network: Network, rules: Rules, constraints: Constraints, traffic: Floats) -> _LoadProof:
    pinned = as_assignment(network, rules.fixed.pinned)
    loads = (
        np.bincount(pinned.members, (traffic / np.maximum(rules.sizes.most, 1))[pinned.owners], len(network.targets))
        * rules.load.per_traffic
    )
    target = int(loads.argmax())
    cause = (
        f"the links that {kept_by(constraints)} keeps on target {quoted(network.targets.names[target])} carry too much"
    )
    return _LoadProof(loads[target], cause, "release some of them")


def _least_usable_targets(network: Network, rules: Rules, traffic: Floats) -> _LoadProof:
    """What ``forbid`` keeps off some targets must go to the others."""
    forbidden, per_link = as_assignment(network, rules.fixed.forbidden), traffic / rules.sizes.least
    usable = (per_link.sum() - np.bincount(forbidden.members, per_link[forbidden.owners], len(network.targets))).clip(0)
    order = np.argsort(usable * rules.load.per_traffic, kind="stable")
    other_capacity = np.cumsum(network.targets.share[order][::-1])[::-1]
    loads = (traffic.sum() - np.append(0, np.cumsum(usable[order])[:-1])) / other_capacity
    names = [network.targets.names[target] for target in order[: loads.argmax()]]
    return _LoadProof(loads.max(), f"with `forbid` on {listed(names)}, the other targets carry too much", "forbid less")


def _busiest_zone(network: Network, rules: Rules, traffic: Floats) -> _LoadProof:
    """An even spread sends each zone a certain part of every shard's traffic, whatever its capacity."""
    zones = len(rules.zones.sizes)
    # The smallest part comes with the size just short of the next multiple of the number of zones.
    size: Ints = np.maximum(np.minimum(rules.sizes.most, (rules.sizes.least // zones + 1) * zones - 1), 1)
    loads = float(traffic @ (size // zones / size)) / np.bincount(rules.zones.of_target, network.targets.share)
    zone = quoted(network.targets.zones[loads.argmax()])
    return _LoadProof(loads.max(), f"with `spread_zones`, zone {zone} carries too much", f"add capacity to {zone}")

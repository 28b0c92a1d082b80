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
from ringfence.search.constraints.sizes import Sizes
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
        least = np.maximum(rules.sizes.least, size_to_fit(rules.load))
        if (least == rules.sizes.least).all():
            return rules
        rules = with_least_sizes(rules, least)
        if (row := _row_with_no_shard(rules)) is not None:
            raise InfeasibleError(
                f"{quoted(network.access_points.names[row])} needs {counted(rules.sizes.least[row], 'target')} to "
                "stay under `max_load`, more than its zones or `forbid` allow. It takes at least a higher "
                "`max_load`, or more targets open to it."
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
    cause, needed = _cause_of_no_shard(network, rules, constraints, row)
    size, least = _nearest_possible_size(rules, row), rules.sizes.least[row]
    if size is None:
        advice = f"No size would do. It takes at least {needed}."
    elif size < least:
        advice = f"It takes at least {needed}; or lower its size to {size}."
    else:
        advice = f"It takes at least {needed}; or set its max_targets to {size}."
    others = int((allowed_sizes(rules, rules.sizes.least) == IMPOSSIBLE).sum()) - 1
    return f"{cause}. {advice}" + (f" No shard suits {counted(others, 'other access point')} either." if others else "")


def _nearest_possible_size(rules: Rules, row: int) -> int | None:
    """Tried with the row's own limits on size lifted."""
    rows, width = len(rules.sizes.least), len(rules.zones.of_target)
    any_size = Sizes(np.ones(rows, np.int64), np.where(np.arange(rows) == row, width, 1), np.zeros(rows, np.bool_))
    free_moves = rules.moves._replace(counted=np.zeros(rows, np.bool_))
    size = int(allowed_sizes(rules._replace(sizes=any_size, moves=free_moves), rules.sizes.least)[row])
    return None if size == IMPOSSIBLE else size


def _cause_of_no_shard(network: Network, rules: Rules, constraints: Constraints, row: int) -> tuple[str, str]:
    """And the least that it would take to keep the row's size."""
    name, least, most = quoted(network.access_points.names[row]), rules.sizes.least[row], rules.sizes.most[row]
    pinned, forbidden = (links.targets[links.starts[row] : links.starts[row + 1]] for links in rules.fixed)
    available = rules.zones.sizes - np.bincount(rules.zones.of_target[forbidden], minlength=len(rules.zones.sizes))
    if least > available.sum():
        more = counted(least - available.sum(), "more target")
        cause = f"{name} needs {counted(least, 'target')}, and can use only {available.sum()}"
        return cause, f"{more}, or as many fewer `forbid` rows" if len(forbidden) else more
    if len(pinned) > most:
        cause = f"{name} has {counted(len(pinned), 'target')} kept by {kept_by(constraints)}, and room for {most}"
        return cause, f"releasing {len(pinned) - most} of them"
    zones, kept = network.targets.zones, np.bincount(rules.zones.of_target[pinned], minlength=len(available))
    needs, crowded = (
        int(np.maximum(kept, kept.max() - 1).sum()),
        f"{kept.max()} targets in zone {quoted(zones[kept.argmax()])} kept by {kept_by(constraints)}",
    )
    scarce = f"only {counted(available.min(), 'target')} in zone {quoted(zones[available.argmin()])}"
    if kept.max() - 1 > available.min():
        return (
            f"{name} has {crowded}, and can use {scarce}",
            "releasing one of the first, or another target in the second",
        )
    if needs > most:
        return (
            f"{name} has {crowded}, so an even spread takes {needs}, and it has room for {most}",
            "releasing one of them",
        )
    return (
        f"{name} can use {scarce}, too few to spread a shard of {max(least, needs)} evenly",
        "another target in that zone",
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
    return _LoadProof(loads[row], cause, f"set its max_targets to at least {enough[0]}" if len(enough) else "")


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
    return _LoadProof(loads[target], cause, "try releasing some of them")


def _least_usable_targets(network: Network, rules: Rules, traffic: Floats) -> _LoadProof:
    """What ``forbid`` keeps off some targets must go to the others."""
    forbidden, per_link = as_assignment(network, rules.fixed.forbidden), traffic / rules.sizes.least
    usable = (per_link.sum() - np.bincount(forbidden.members, per_link[forbidden.owners], len(network.targets))).clip(0)
    order = np.argsort(usable * rules.load.per_traffic, kind="stable")
    other_capacity = np.cumsum(network.targets.share[order][::-1])[::-1]
    loads = (traffic.sum() - np.append(0, np.cumsum(usable[order])[:-1])) / other_capacity
    names = [network.targets.names[target] for target in order[: loads.argmax()]]
    return _LoadProof(
        loads.max(), f"with `forbid` on {listed(names)}, the other targets carry too much", "try forbidding less"
    )


def _busiest_zone(network: Network, rules: Rules, traffic: Floats) -> _LoadProof:
    """An even spread sends each zone a certain part of every shard's traffic, whatever its capacity."""
    zones = len(rules.zones.sizes)
    # The smallest part comes with the size just short of the next multiple of the number of zones.
    size: Ints = np.maximum(np.minimum(rules.sizes.most, (rules.sizes.least // zones + 1) * zones - 1), 1)
    loads = float(traffic @ (size // zones / size)) / np.bincount(rules.zones.of_target, network.targets.share)
    zone = quoted(network.targets.zones[loads.argmax()])
    return _LoadProof(
        loads.max(), f"with `spread_zones`, zone {zone} carries too much", f"try adding capacity to {zone}"
    )

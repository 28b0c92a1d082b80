"""Proofs that constraints cannot be met, each with the smallest change that would help."""

from bisect import bisect_left

import numpy as np

from ringfence.model.arrays import first_true
from ringfence.model.constraints import Constraints
from ringfence.model.errors import InfeasibleError, counted, listed, quoted, warn
from ringfence.model.network import Network, quorums_of
from ringfence.model.pools import pool_named
from ringfence.search.constraints.fixed_links import kept_by
from ringfence.search.constraints.link_sets import as_assignment, links_of
from ringfence.search.constraints.load import size_to_fit
from ringfence.search.constraints.moves import NO_LIMIT
from ringfence.search.constraints.pools import width_by_row
from ringfence.search.constraints.rules import Rules, rules_of, with_least_sizes
from ringfence.search.constraints.sizes import Sizes
from ringfence.search.constraints.zones import IMPOSSIBLE
from ringfence.search.feasibility.counting import check_counts
from ringfence.search.feasibility.load_proofs import check_load
from ringfence.search.starts.first_plan import allowed_sizes


def checked_rules(network: Network, constraints: Constraints) -> Rules:
    """The rules, unless they are plainly impossible. Passing does not prove that a plan exists."""
    rules = rules_of(network, constraints)
    if constraints.previous and not len(rules.moves.previous.targets):
        warn("No link in `previous` joins an access point and a target of these tables; check the names.")
    _check_clashes(network, rules, constraints)
    if (row := _row_with_no_shard(rules)) is not None:
        if (row := _row_with_no_shard(freely := _with_moves_each(rules, NO_LIMIT))) is not None:
            raise InfeasibleError(_why_no_shard(network, freely, constraints, row))
        raise InfeasibleError(_why_too_few_moves_each(network, rules))
    if constraints.max_load is not None:
        check_load(network, rules, constraints)
        # A busy row cannot be small. Saying so here lets the search count the moves that it forces.
        least = np.maximum(rules.sizes.least, size_to_fit(rules.load))
        if (least > rules.sizes.least).any():
            rules = with_least_sizes(rules, least)
            if (row := _row_with_no_shard(rules)) is not None:
                raise InfeasibleError(_why_not_wide_enough(network, rules, row))
    check_counts(network, rules, kept_by(constraints))
    return rules


def _why_not_wide_enough(network: Network, rules: Rules, row: int) -> str:
    obstacle = "its zones or `forbid`" if rules.moves.each == NO_LIMIT else "its zones, `forbid` or `max_moves_each`"
    return (
        f"{quoted(network.access_points.names[row])} needs {counted(rules.sizes.least[row], 'target')} to stay under "
        f"`max_load`, more than {obstacle} allow. It takes at least a higher `max_load`, or more targets open to it."
    )


def _row_with_no_shard(rules: Rules) -> int | None:
    return first_true(allowed_sizes(rules, rules.sizes.least) == IMPOSSIBLE)


def _check_clashes(network: Network, rules: Rules, constraints: Constraints) -> None:
    pinned, forbidden = (as_assignment(network, links) for links in rules.fixed)
    if (link := first_true(pinned.shared_with(forbidden))) is not None:
        owner = network.access_points.names[pinned.owners[link]]
        target = network.targets.names[pinned.members[link]]
        raise InfeasibleError(
            f"the link from {quoted(owner)} to {quoted(target)} is forbidden, but kept by {kept_by(constraints)}. "
            "Drop one of the two."
        )
    if (link := first_true(rules.pools.of_row[pinned.owners] != rules.pools.of_target[pinned.members])) is not None:
        owner = network.access_points.names[pinned.owners[link]]
        target = network.targets.names[pinned.members[link]]
        raise InfeasibleError(
            f"the link from {quoted(owner)} to {quoted(target)} is kept by {kept_by(constraints)}, but the two are in "
            "different pools. Release it, or put them in one pool."
        )


def _with_moves_each(rules: Rules, each: int) -> Rules:
    return rules._replace(moves=rules.moves._replace(each=each))


def _why_too_few_moves_each(network: Network, rules: Rules) -> str:
    def is_enough(each: int) -> bool:
        return _row_with_no_shard(_with_moves_each(rules, each)) is None

    enough = bisect_left(range(len(network.targets)), True, key=is_enough)
    name = network.access_points.names[_row_with_no_shard(_with_moves_each(rules, enough - 1)) or 0]
    return (
        f"{quoted(name)} has lost targets or now breaks a constraint, and must gain or lose "
        f"{counted(enough, 'link')}. Raise `max_moves_each` from {rules.moves.each} to at least {enough}."
    )


def _why_no_shard(network: Network, rules: Rules, constraints: Constraints, row: int) -> str:
    if reason := _why_no_room(network, rules, row):
        return reason
    cause, needed = _cause_of_no_shard(network, rules, constraints, row)
    size = _nearest_possible_size(rules, row)
    least = rules.sizes.least[row]
    if size is None or size < quorums_of(network)[row]:
        advice = f"No size would do. It takes at least {needed}."
    elif size < least:
        advice = f"It takes at least {needed}; or lower its size to at most {size}."
    else:
        advice = f"It takes at least {needed}; or set its max_targets to at least {size}."
    others = int((allowed_sizes(rules, rules.sizes.least) == IMPOSSIBLE).sum()) - 1
    return f"{cause}. {advice}" + (f" No shard suits {counted(others, 'other access point')} either." if others else "")


def _why_no_room(network: Network, rules: Rules, row: int) -> str | None:
    """Its pool has no target, or its own limit on size is below its quorum."""
    name = quoted(network.access_points.names[row])
    pool = network.access_points.pool[row]
    width = width_by_row(rules.pools)[row]
    most = rules.sizes.most[row]
    quorum = quorums_of(network)[row]
    if width == 0:
        known = listed([each for each in dict.fromkeys(network.targets.pool) if each])
        has = f"The targets' pools are {known}" if known else "No target names a pool"
        return f"{name} is in {pool_named(pool)}, which has no target. {has}; mend the pool column of either table."
    if most < quorum <= width:
        return (
            f"{name} needs a quorum of {quorum}, and its shard may have only {counted(most, 'target')}. "
            f"Raise `shard_size` or its max_targets to at least {quorum}, or lower the quorum."
        )
    return None


def _nearest_possible_size(rules: Rules, row: int) -> int | None:
    """Tried with the row's own limits on size lifted."""
    rows = len(rules.sizes.least)
    width = len(rules.zones.of_target)
    any_size = Sizes(np.ones(rows, np.int64), np.where(np.arange(rows) == row, width, 1), np.zeros(rows, np.bool_))
    free_moves = rules.moves._replace(counted=np.zeros(rows, np.bool_))
    size = int(allowed_sizes(rules._replace(sizes=any_size, moves=free_moves), rules.sizes.least)[row])
    return None if size == IMPOSSIBLE else size


def _cause_of_no_shard(network: Network, rules: Rules, constraints: Constraints, row: int) -> tuple[str, str]:
    """And the least that it would take to keep the row's size."""
    name = quoted(network.access_points.names[row])
    least = rules.sizes.least[row]
    most = rules.sizes.most[row]
    pinned, forbidden = (links_of(links, row) for links in rules.fixed)
    in_pool = np.flatnonzero(rules.pools.of_target == rules.pools.of_row[row])
    zone_of = rules.zones.of_target
    usable = np.setdiff1d(in_pool, forbidden)
    zones = {zone_of[target]: network.targets.zone[target] for target in in_pool}
    available = np.bincount(zone_of[usable], minlength=len(zones))
    if least > len(usable):
        more = counted(least - len(usable), "more target")
        why = " for its quorum" if least == quorums_of(network)[row] > 1 else ""
        where = f" of {pool_named(network.access_points.pool[row])}" if len(in_pool) < len(zone_of) else ""
        cause = f"{name} needs {counted(least, 'target')}{why}, and can use only {len(usable)}{where}"
        return cause, f"{more}, or as many fewer `forbid` rows" if len(usable) < len(in_pool) else more
    if len(pinned) > most:
        cause = f"{name} has {counted(len(pinned), 'target')} kept by {kept_by(constraints)}, and room for {most}"
        return cause, f"releasing {len(pinned) - most} of them"
    kept = np.bincount(zone_of[pinned], minlength=len(available))
    needs = int(np.maximum(kept, kept.max() - 1).sum())
    crowded = f"{kept.max()} targets in zone {quoted(zones[kept.argmax()])} kept by {kept_by(constraints)}"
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

"""Proofs that the load limit cannot be met, each with the smallest change that would help."""

import math
from typing import NamedTuple

import numpy as np

from ringfence.model.arrays import Floats, Ints
from ringfence.model.constraints import LOAD_TOLERANCE, Constraints
from ringfence.model.errors import InfeasibleError, counted, listed, quoted
from ringfence.model.names import named
from ringfence.model.network import Network
from ringfence.model.pools import pool_named, pools_of
from ringfence.search.constraints.fixed_links import kept_by
from ringfence.search.constraints.link_sets import as_assignment
from ringfence.search.constraints.load import load_by_size
from ringfence.search.constraints.rules import Rules


class _LoadProof(NamedTuple):
    """Some target must reach ``load``. The ``remedy`` is besides raising the limit."""

    load: float
    cause: str
    remedy: str = ""


def rounded_up(load: float) -> str:
    return f"{math.ceil(load * 1000 * (1 - LOAD_TOLERANCE)) / 1000:g}"


def check_load(network: Network, rules: Rules, constraints: Constraints) -> None:
    """Each proof finds a load that some target must reach. The highest is the one to report."""
    proofs = []
    names = pools_of(network).names
    is_spare = (network.targets.max_users == 0) | ~np.isin(rules.pools.of_target, rules.pools.of_row)
    in_use = network.targets.share[~is_spare].sum() or 1.0
    for when, all_traffic in _telling_periods(network, rules):
        traffic = np.where(rules.sizes.may_be_empty, 0.0, all_traffic)
        found = [
            _LoadProof(float(traffic.sum()), "a load of 1 is a fair share, so all targets together carry too much"),
            _LoadProof(float(traffic.sum() / in_use), "the targets that are not spare carry too much"),
            _busiest_row(network, rules, traffic),
            _busiest_pinned_target(network, rules, constraints, all_traffic),
            _least_usable_targets(network, rules, traffic),
        ]
        for pool, name in enumerate(names):
            if len(names) > 1 and traffic[rules.pools.of_row == pool].any():
                found.append(_busy_pool(network, rules, traffic, pool, name))
            if constraints.spread_zones and traffic[rules.pools.of_row == pool].any():
                found.append(_busiest_zone(network, rules, traffic, pool))
        proofs += [proof._replace(cause=when + proof.cause) for proof in found]
    load, cause, remedy = max(proofs, key=lambda proof: round(proof.load, 9))
    if load > rules.load.most * (1 + LOAD_TOLERANCE):
        otherwise = f", or {remedy}" if remedy else ""
        raise InfeasibleError(
            f"{cause} for `max_load={rules.load.most:g}`. Raise it to at least {rounded_up(load)}{otherwise}."
            + _on_spares(named(network.targets.names, is_spare), in_use)
        )


def _on_spares(spares: tuple[str, ...], in_use: float) -> str:
    if not spares or in_use == 1:
        return ""
    return (
        f" No access point may use {listed(spares)}, but spares count in the fair share, so an even load on the others "
        f"is {1 / in_use:.3g}. To measure load without them, leave them out of `targets`."
    )


def _telling_periods(network: Network, rules: Rules) -> list[tuple[str, Floats]]:
    """The traffic when the fleet is busiest, and when the row with the least room is; each with words for when."""
    limit = rules.load
    history = network.history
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
    forbidden = as_assignment(network, rules.fixed.forbidden)
    per_link = traffic / rules.sizes.least
    usable = (per_link.sum() - np.bincount(forbidden.members, per_link[forbidden.owners], len(network.targets))).clip(0)
    order = np.argsort(usable * rules.load.per_traffic, kind="stable")
    other_capacity = np.cumsum(network.targets.share[order][::-1])[::-1]
    loads = (traffic.sum() - np.append(0, np.cumsum(usable[order])[:-1])) / other_capacity
    names = [network.targets.names[target] for target in order[: loads.argmax()]]
    return _LoadProof(
        loads.max(), f"with `forbid` on {listed(names)}, the other targets carry too much", "try forbidding less"
    )


def _busy_pool(network: Network, rules: Rules, traffic: Floats, pool: int, name: str) -> _LoadProof:
    load = traffic[rules.pools.of_row == pool].sum() / network.targets.share[rules.pools.of_target == pool].sum()
    return _LoadProof(load, f"the targets of {pool_named(name)} carry too much", "add capacity to that pool")


def _busiest_zone(network: Network, rules: Rules, traffic: Floats, pool: int) -> _LoadProof:
    """An even spread sends each zone a certain part of every shard's traffic, whatever its capacity."""
    targets = np.flatnonzero(rules.pools.of_target == pool)
    zone_of = rules.zones.of_target[targets]
    capacity = np.bincount(zone_of, network.targets.share[targets])
    zones = len(capacity)
    # The smallest part comes with the size just short of the next multiple of the number of zones.
    size: Ints = np.maximum(np.minimum(rules.sizes.most, (rules.sizes.least // zones + 1) * zones - 1), 1)
    loads = float((traffic * (rules.pools.of_row == pool)) @ (size // zones / size)) / capacity
    zone = quoted(network.targets.zone[targets[(zone_of == loads.argmax()).argmax()]])
    return _LoadProof(
        loads.max(), f"with `spread_zones`, zone {zone} carries too much", f"try adding capacity to {zone}"
    )

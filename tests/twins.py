"""Slow, obvious versions of what the kernels compute, and the inputs to try them on."""

import itertools
import json
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from ringfence.evaluation.exact import evaluate_exactly
from ringfence.evaluation.guarantees import violations
from ringfence.model.assignment import Assignment
from ringfence.model.columns import UNSET
from ringfence.model.constraints import Constraints
from ringfence.model.history import History
from ringfence.model.network import AccessPoints, Network, Targets

DATA = Path(__file__).parent / "data"
REFERENCE_CASES = json.loads((DATA / "evaluation.json").read_text())


def reference_network(case):
    def column(table, name, default):
        return [row.get(name, default) for row in case[table]]

    defaults = {"dos": 0, "traffic": 1, "exposure": 1, "group": "", "group_compromise": 0}
    defaults |= {"quorum": UNSET, "tolerate": UNSET}
    access_points = AccessPoints(
        column("access_points", "name", None),
        column("access_points", "compromise", None),
        **{name: column("access_points", name, default) for name, default in defaults.items()},
    )
    targets = Targets(
        column("targets", "name", None),
        failure=column("targets", "failure", 0),
        zone=column("targets", "zone", ""),
        capacity=column("targets", "capacity", 1),
    )
    return Network(
        access_points,
        targets,
        case.get("zone_failure", 0),
        tolerate_zones=case.get("tolerate_zones"),
        history=history_of(list(case["history"]), list(case["history"].values())) if "history" in case else None,
        utilization=case.get("utilization"),
    )


def history_of(names, traffic):
    return History(names, range(len(traffic[0])), traffic)


def filling(seed, network, utilization, periods=0):
    """With unequal capacities, and perhaps a history."""
    random = np.random.default_rng([seed, 3])
    rows = network.access_points
    history = history_of(rows.names, rows.traffic[:, None] * random.random((len(rows), periods))) if periods else None
    targets = replace(network.targets, capacity=random.integers(2, 5, len(network.targets)))
    return replace(network, targets=targets, history=history, utilization=utilization)


def own_or(value, usual):
    return usual if value == UNSET else value


def is_cut_off(network, row, shard, down):
    rows, lost = network.access_points, set(shard) & set(down)
    tolerate, zones = own_or(rows.tolerate[row], network.tolerate), {network.targets.zone[target] for target in lost}
    return (
        len(shard) - len(lost) < own_or(rows.quorum[row], network.quorum)
        or (tolerate is not None and len(lost) > tolerate)
        or (network.tolerate_zones is not None and len(zones) > network.tolerate_zones)
    )


def obvious_cut_off(network, assignment, victim, number=Fraction):
    """The chance that a healthy ``victim`` is cut off, by following every set of down targets."""
    rows, targets = network.access_points, network.targets
    shard = frozenset(assignment.shard(victim).tolist())

    def mix(*weighted):
        mixed = defaultdict(number)
        for weight, outcomes in weighted:
            for down, chance in outcomes.items() if weight else ():
                mixed[down] += weight * chance
        return mixed

    def strike(outcomes, chance, hit):
        struck = [(number(chance), {down | (shard & set(hit)): each}) for down, each in outcomes.items()]
        return mix((1 - number(chance), outcomes), *struck)

    def compromise(outcomes, row, chance):
        fallen = outcomes
        if rows.exposure[row] == 1:
            return strike(outcomes, chance, assignment.shard(row).tolist())
        for target in assignment.shard(row).tolist():
            fallen = strike(fallen, rows.exposure[row], [target])
        return mix((1 - number(chance), outcomes), (number(chance), fallen))

    outcomes = {frozenset(): number(1)}
    for group in set(rows.group):
        alone, together, risk = outcomes, outcomes, number(0)
        for row in range(len(rows)):
            if rows.group[row] == group and row != victim:
                alone = compromise(alone, row, rows.compromise[row])
                together = compromise(together, row, 1.0)
                risk = number(rows.group_compromise[row] if group != rows.group[victim] else 0)
        outcomes = mix((1 - risk, alone), (risk, together))
    for target in shard:
        outcomes = strike(outcomes, targets.failure[target], [target])
    for zone in targets.zones:
        outcomes = strike(outcomes, network.zone_failure, [t for t in shard if targets.zone[t] == zone])
    return sum((chance for down, chance in outcomes.items() if is_cut_off(network, victim, shard, down)), number(0))


def obvious_collateral(network, assignment, number=float):
    rows = network.access_points
    cut_off = [float(obvious_cut_off(network, assignment, row, number)) for row in range(len(rows))]
    return float(np.sum(rows.share * rows.healthy * cut_off))


def from_shards(network, shards):
    owners = [row for row, shard in enumerate(shards) for _ in shard]
    return Assignment(network, owners, [target for shard in shards for target in shard])


def all_shards(width):
    return [shard for size in range(width + 1) for shard in itertools.combinations(range(width), size)]


def random_network(seed, rows, width, *, risk=0.05, extended=False):
    random = np.random.default_rng(seed)
    names = [f"ap{row + 1}" for row in range(rows)]
    columns = {"dos": random.uniform(0, risk, rows), "traffic": random.lognormal(0, 1, rows)}
    targets = Targets(width, zone=[f"z{target % 3}" for target in range(width)])
    if extended:
        group = random.integers(4, size=rows)
        columns["exposure"] = np.where(random.random(rows) < 0.5, 1, random.random(rows))
        columns["group"] = np.array(["", "", "a", "b"])[group].tolist()
        columns["group_compromise"] = np.array([0, 0, risk / 2, risk / 3])[group]
        targets = Targets(width, zone=targets.zone, failure=random.uniform(0, risk, width))
    access_points = AccessPoints(names, random.uniform(0, 2 * risk, rows), **columns)
    return Network(access_points, targets, risk / 5 if extended else 0.0)


def with_random_rule(seed, network, most=2):
    """Any mix of the three outage rules, from settings and from columns."""
    random, rows = np.random.default_rng([seed, 1]), network.access_points

    def maybe(least):
        return int(random.integers(least, most + 1)) if random.random() < 0.4 else None

    def column(least):
        is_given = random.random(len(rows)) < random.choice([0, 0.5])
        return np.where(is_given, random.integers(least, most + 1, len(rows)), UNSET)

    return replace(
        network,
        access_points=replace(rows, quorum=column(1), tolerate=column(0)),
        quorum=maybe(1) or 1,
        tolerate=maybe(0),
        tolerate_zones=maybe(0) if all(network.targets.zone) else None,
    )


def random_assignment(seed, network, smallest, largest):
    random, width = np.random.default_rng(seed), len(network.targets)
    sizes = random.integers(smallest, largest + 1, len(network.access_points))
    return from_shards(network, [random.permutation(width)[:size] for size in sizes])


probabilities = st.sampled_from([0.0, 1.0, 1e-12, 0.5]) | st.floats(1e-9, 1)


@st.composite
def plans(draw, most_rows=6, most_targets=4):
    """A network with any part of the model, and an assignment on it."""
    rows, width = draw(st.integers(1, most_rows)), draw(st.integers(1, most_targets))

    def column(values, length=rows):
        return draw(st.lists(values, min_size=length, max_size=length))

    group = column(st.sampled_from(["", "a", "b"]))
    group_risk = {"": 0.0, "a": draw(probabilities), "b": draw(probabilities)}
    access_points = AccessPoints(
        [f"ap{row}" for row in range(rows)],
        column(probabilities),
        dos=column(probabilities),
        traffic=[1, *column(st.integers(0, 9), rows - 1)],
        exposure=column(st.just(1.0) | probabilities),
        group=group,
        group_compromise=[group_risk[name] for name in group],
    )
    zone = ["x", *column(st.sampled_from(["", "x", "y"]), width - 1)]
    targets = Targets(width, failure=column(probabilities, width), zone=zone)
    network = Network(access_points, targets, draw(probabilities))
    return network, from_shards(network, column(st.sampled_from(all_shards(width))))


def random_constraints(seed, network):
    """Any mix of constraints, possible or not. Returns the network too, since some live in its tables."""
    random = np.random.default_rng(seed)
    rows, targets = network.access_points, network.targets

    def sometimes(chance=0.35):
        return random.random() < chance

    def links(density):
        return {name: [target for target in targets.names if sometimes(density)] for name in rows.names}

    if sometimes():
        least = np.where(random.random(len(rows)) < 0.3, random.integers(0, 3, len(rows)), -1)
        most = np.where(random.random(len(rows)) < 0.3, np.maximum(least, 1) + random.integers(0, 2, len(rows)), -1)
        rows = replace(rows, min_targets=least, max_targets=most)
    if sometimes():
        targets = replace(targets, capacity=random.integers(2, 5, len(targets)))
    if sometimes():
        targets = replace(targets, zone=[f"z{zone}" for zone in random.integers(2, size=len(targets))])
    previous = dict(list(links(2 / max(len(targets), 4)).items())[1:]) if sometimes() else None
    constraints = Constraints(
        shard_size=int(random.integers(1, min(len(targets), 4) + 1)) if sometimes() else None,
        max_load=float(random.uniform(1, 1.6)) if sometimes(0.5) else None,
        spread_zones=sometimes(),
        allow_unassigned=sometimes(0.25),
        pin=links(0.3 / len(targets)) if sometimes() else {},
        forbid=links(0.4 / len(targets)) if sometimes() else {},
        previous=previous,
        max_moves=int(random.integers(0, len(rows) + 1)) if previous is not None and sometimes(0.6) else None,
        grow_only=previous is not None and sometimes(0.25),
    )
    return replace(network, access_points=rows, targets=targets), constraints


def with_random_guarantees(seed, network, constraints, *, caps=True):
    """Adds any mix of pools and of the limits on overlap, users, moves for each row and collateral."""
    random, rows, targets = np.random.default_rng([seed, 2]), network.access_points, network.targets

    def some(values, chance):
        return np.where(random.random(len(values)) < chance, values, UNSET)

    if random.random() < 0.3:
        pools = random.choice(["", "", "own"], len(targets)).tolist()
        rows, targets = replace(rows, pool=random.choice(pools, len(rows)).tolist()), replace(targets, pool=pools)
    if random.random() < 0.3:
        targets = replace(targets, max_users=some(random.integers(len(rows) + 1, size=len(targets)), 0.6))
    if random.random() < 0.3:
        constraints = replace(constraints, max_overlap=int(random.choice([0, 1, 1, 2])))
    if constraints.previous is not None and random.random() < 0.6:
        constraints = replace(constraints, max_moves_each=int(random.choice([0, 1, 1, 2])))
    if caps and random.random() < 0.3:
        typical = min(rows.compromise.sum() / len(targets), 0.5)
        rows = replace(rows, max_collateral=some(typical * random.uniform(0, 2, len(rows)), random.choice([0, 0.4])))
        constraints = replace(constraints, max_collateral=typical * random.uniform(0.5, 2))
    return replace(network, access_points=rows, targets=targets), constraints


def obvious_optimum(network, constraints):
    """The least collateral over every assignment that the checker passes, or None."""
    rows, shards = len(network.access_points), all_shards(len(network.targets))
    assignments = (from_shards(network, each) for each in itertools.product(shards, repeat=rows))
    allowed = [each for each in assignments if not violations(network, each, constraints)]
    return min((evaluate_exactly(network, each).collateral for each in allowed), default=None)


def is_size_allowed(size, min_targets, max_targets, constraints):
    """Whether a row with these limits of its own may have ``size`` targets."""
    if min_targets != UNSET and size < min_targets:
        return False
    if max_targets != UNSET and size > max_targets:
        return False
    if size == 0:
        return min_targets == 0 or max_targets == 0 or constraints.allow_unassigned
    if constraints.shard_size is None or size == constraints.shard_size:
        return True
    # Another size needs leave from the row: a limit on that side, or the opposite limit forcing it.
    if size < constraints.shard_size:
        return min_targets != UNSET or size == max_targets
    return max_targets != UNSET or size == min_targets


def every_collateral(network, constraints):
    """The same for all assignments at once, fast enough for thousands of instances: infinite where not allowed.

    Axis r of the result is the shard of row r, as a bit mask.
    """
    rows, targets = network.access_points, network.targets
    count, width = len(rows), len(targets)
    has = (np.indices([1 << width] * count).reshape(count, -1).T[:, :, None] >> np.arange(width) & 1).astype(bool)

    def matrix(links):
        return np.array([[target in (links or {}).get(name, ()) for target in targets.names] for name in rows.names])

    size = has.sum(axis=2)
    allowed_sizes = np.array(
        [
            [is_size_allowed(each, least, most, constraints) for each in range(width + 1)]
            for least, most in zip(rows.min_targets, rows.max_targets, strict=True)
        ]
    )
    allowed = allowed_sizes[np.arange(count), size].all(axis=1)
    kept = matrix(constraints.pin) | (matrix(constraints.previous) & constraints.grow_only)
    allowed &= ~(kept & ~has | matrix(constraints.forbid) & has).any(axis=(1, 2))
    allowed &= ((size == 0) | (size >= [own_or(each, network.quorum) for each in rows.quorum])).all(axis=1)
    in_pool = np.array(rows.pool)[:, None] == np.array(targets.pool)
    allowed &= ~(has & ~in_pool).any(axis=(1, 2))
    for row in range(count if constraints.spread_zones else 0):
        zones = set(targets.zone_index[in_pool[row]])
        allowed &= np.ptp([has[:, row, targets.zone_index == zone].sum(axis=1) for zone in zones], axis=0) <= 1
    allowed &= (has.sum(axis=1) <= [own_or(each, count) for each in targets.max_users]).all(axis=1)
    for one, other in itertools.combinations(range(count if constraints.max_overlap is not None else 0), 2):
        allowed &= (has[:, one] & has[:, other]).sum(axis=1) <= constraints.max_overlap
    if constraints.max_load:
        loads = (has * (rows.share / np.maximum(size, 1))[:, :, None]).sum(axis=1) / targets.share
        allowed &= loads.max(axis=1) <= constraints.max_load * (1 + 1e-9)
    today = matrix(constraints.previous)
    gained = (has & ~today).sum(axis=2) * [name in (constraints.previous or {}) for name in rows.names]
    if constraints.max_moves is not None:
        allowed &= gained.sum(axis=1) <= constraints.max_moves
    if constraints.max_moves_each is not None:
        allowed &= np.maximum(gained, (today & ~has).sum(axis=2)).max(axis=1) <= constraints.max_moves_each

    # Once the compromises and zone outages are fixed, the targets are down independently.
    has, sets = has[allowed], np.array(list(itertools.product([False, True], repeat=width)))[:, ::-1]
    listed = [np.flatnonzero(each).tolist() for each in sets]
    is_bad = np.array(
        [[[is_cut_off(network, row, shard, down) for down in listed] for shard in listed] for row in range(count)]
    )
    is_bad, by_row = is_bad[np.arange(count), has @ (1 << np.arange(width))], np.zeros((len(has), count))
    outages = np.array(
        list(itertools.product([False, True], repeat=len(targets.zones) if network.zone_failure else 0)), bool
    )
    outage_chance = np.where(outages, network.zone_failure, 1 - network.zone_failure).prod(axis=1)
    zone_is_up = ~outages[:, targets.zone_index] if network.zone_failure else np.ones((1, width))
    for fallen in map(np.array, itertools.product([False, True], repeat=count)):
        chance = 1.0
        for group in set(rows.group):
            members = np.array(rows.group) == group
            together = rows.group_compromise[members][0]
            alone = np.where(fallen, rows.compromise, 1 - rows.compromise)[members].prod()
            chance *= (1 - together) * alone + together * fallen[members].all()
        spared = (1 - has[:, fallen] * rows.exposure[fallen, None]).prod(axis=1) * (1 - targets.failure)
        down = 1 - spared * zone_is_up[:, None, :]
        by_set = np.ones((*down.shape[:2], 1))
        for target in range(width):
            by_set = np.concatenate([by_set * (1 - down[:, :, [target]]), by_set * down[:, :, [target]]], axis=2)
        by_row += chance * np.einsum("ars,as->ar", is_bad, np.tensordot(outage_chance, by_set, 1)) * ~fallen
    by_row *= 1 - rows.dos
    caps = [
        own_or(each, 1 if constraints.max_collateral is None else constraints.max_collateral)
        for each in rows.max_collateral
    ]
    collateral = np.where((by_row <= np.array(caps) * (1 + 1e-12)).all(axis=1), by_row @ rows.share, np.inf)
    result = np.full(len(allowed), np.inf)
    result[allowed] = collateral
    return result.reshape([1 << width] * count)

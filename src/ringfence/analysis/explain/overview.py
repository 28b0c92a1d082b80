"""Where a plan's risk lies: what to harden or remove, and which targets are strained."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np

from ringfence.analysis.explain.spills import Spills, spills_of
from ringfence.analysis.narration import log_accuracy, timed
from ringfence.analysis.scenarios.what_if import without
from ringfence.evaluation.exact import evaluate_exactly, steps_to_evaluate
from ringfence.evaluation.hazards import down_chances, hazards_of
from ringfence.evaluation.overload.figure import evaluate_in_full
from ringfence.evaluation.slopes.sensitivity import Sensitivity
from ringfence.model.arrays import Floats, ReadOnlyArrays, frozen
from ringfence.model.assignment import link_loads
from ringfence.model.constraints import LOAD_TOLERANCE
from ringfence.model.results import Evaluation, Plan

_log = logging.getLogger(__name__)

USUAL_MAX_LOAD = 1.25
_MOST_REMOVALS = 5
_MOST_LOADERS = 3
_MOST_GROUPS = 5
_STEPS_FOR_REMOVALS = 1e9  # A second or two of evaluation.
_MOST_TRIED = 500  # In a small fleet it is the calls that take the time: as long again, for this many.
_NO_TRAFFIC = 1e-9


@dataclass(frozen=True)
class Removal:
    """The blocking of all other access points' traffic, with this one and without it."""

    name: str
    others_before: float
    others_after: float


@dataclass(frozen=True)
class Overload:
    """``loaders`` are the target's largest users, each with its part of the load."""

    target: str
    load: float
    loaders: tuple[tuple[str, float], ...]


@dataclass(frozen=True, eq=False)
class Explanation(ReadOnlyArrays):
    """Arrays are in the tables' order. They are approximate, and ``exact`` false, if a shard is over 16.

    ``importance`` is ∂blocking/∂compromise, and ``hardening`` the blocking saved by taking that risk to zero.
    ``harm`` is the part of ``hardening`` that is saved at other access points. ``down`` is each target's chance
    of being down. ``groups`` has the blocking saved by ending a group's risk, for the few with most at stake.
    A target is overloaded above ``load_limit``: the plan's own, or 1.25. Where targets can fill, ``spills`` says
    which events make them turn traffic away. The other figures are about blocking alone.
    """

    evaluation: Evaluation
    exact: bool
    importance: Floats = field(repr=False)
    hardening: Floats = field(repr=False)
    harm: Floats = field(repr=False)
    down: Floats = field(repr=False)
    groups: dict[str, float]
    removals: tuple[Removal, ...]
    idle: tuple[str, ...]
    load_limit: float
    overloaded: tuple[Overload, ...]
    spills: Spills | None = None


def explain(plan: Plan) -> Explanation:
    """Rank the access points and the targets of a plan by how much they matter."""
    network = plan.network
    assignment = plan.assignment
    with timed(_log, "Evaluating the plan"):
        evaluation = evaluate_in_full(network, assignment)
    log_accuracy(_log, "the plan", evaluation)
    with timed(_log, "Ranking the access points"):
        sensitivity = Sensitivity(network, assignment)
        if not sensitivity.exact:
            _log.info("Some shards are too wide to rank exactly, so the ranking is scaled to their collateral.")
            sensitivity.calibrate(evaluation.access_point_collateral)
        slopes = sensitivity.slopes()
    with timed(_log, "Trying the plan without some groups and access points"):
        groups = _groups(plan, evaluation)
        removals = _removals(plan, evaluation, slopes.harm)
    risk = network.access_points.compromise
    limit = plan.constraints.max_load or USUAL_MAX_LOAD
    users = np.bincount(assignment.members, minlength=len(network.targets))
    return Explanation(
        evaluation=evaluation,
        exact=sensitivity.exact,
        importance=frozen(slopes.importance),
        hardening=frozen(risk * slopes.importance),
        harm=frozen(risk * slopes.harm),
        down=frozen(down_chances(hazards_of(network, assignment))),
        groups=groups,
        removals=removals,
        idle=tuple(network.targets.names[target] for target in np.flatnonzero(users == 0)),
        load_limit=limit,
        overloaded=_overloaded(plan, limit),
        spills=spills_of(plan),
    )


def _groups(plan: Plan, evaluation: Evaluation) -> dict[str, float]:
    rows = plan.network.access_points
    saved = {}
    stake = np.bincount(rows.group_index + 1, rows.group_compromise * (rows.share + 1 / len(rows)))[1:]
    for group in np.argsort(-stake, kind="stable")[: min(_MOST_GROUPS, np.count_nonzero(stake))]:
        is_member = rows.group_index == group
        safer = replace(rows, group_compromise=np.where(is_member, 0.0, rows.group_compromise))
        after = evaluate_exactly(replace(plan.network, access_points=safer), plan.assignment)
        saved[rows.group[is_member.argmax()]] = max(evaluation.blocking - after.blocking, 0.0)
    return dict(sorted(saved.items(), key=lambda item: -item[1]))


def _removals(plan: Plan, evaluation: Evaluation, harm_if_compromised: Floats) -> tuple[Removal, ...]:
    rows = plan.network.access_points
    blocked = rows.share * evaluation.access_point_blocking
    others = 1 - rows.share
    harm = np.divide(harm_if_compromised, others, out=np.zeros(len(rows)), where=others > _NO_TRAFFIC)
    gain = rows.compromise * harm  # Blocking is linear in each risk, so this is exact for one that falls only alone.

    def before(row: int) -> float:
        return float(np.delete(blocked, row).sum() / others[row])

    # A member also takes out of its group's reach the targets that no other member is sure to hit. Only evaluation
    # shows what that saves.
    timeless = replace(plan.network, history=None, unit_capacity=None)  # The others may have no traffic in it.
    for row in _worth_evaluating(plan, rows.group_compromise * _reach_of_its_own(plan) * harm):
        smaller = without(timeless, plan.assignment, np.arange(len(rows)) == row)
        gain[row] = before(row) - evaluate_exactly(*smaller).blocking
    best = [row for row in np.argsort(-gain, kind="stable")[:_MOST_REMOVALS].tolist() if gain[row] > 0]
    return tuple(Removal(rows.names[row], before(row), max(before(row) - float(gain[row]), 0.0)) for row in best)


def _worth_evaluating(plan: Plan, promise: Floats) -> list[int]:
    """The rows with most ``promise``, as many as there is time for."""
    if not promise.any():
        return []
    affordable = max(int(_STEPS_FOR_REMOVALS / steps_to_evaluate(plan.network, plan.assignment)), _MOST_REMOVALS)
    count = min(affordable, _MOST_TRIED, np.count_nonzero(promise))
    return [int(row) for row in np.argsort(-promise, kind="stable")[:count]]


def _reach_of_its_own(plan: Plan) -> Floats:
    """For each member of a group, how many of its targets the group would hit only through it, on average."""
    rows = plan.network.access_points
    links = plan.assignment
    in_group = rows.group_compromise[links.owners] > 0
    owners = links.owners[in_group]
    exposure = rows.exposure[links.owners[in_group]]
    group_and_target = rows.group_index[owners].astype(np.int64) * len(plan.network.targets) + links.members[in_group]
    _, pair = np.unique(group_and_target, return_inverse=True)
    is_sure = exposure == 1
    log_spared = np.log1p(-np.where(is_sure, 0, exposure))
    no_other_is_sure = np.bincount(pair, is_sure)[pair] == is_sure
    spared_by_others = no_other_is_sure * np.exp(np.bincount(pair, log_spared)[pair] - log_spared)
    return np.bincount(owners, exposure * spared_by_others, len(rows)).astype(np.float64)


def _overloaded(plan: Plan, limit: float) -> tuple[Overload, ...]:
    network = plan.network
    assignment = plan.assignment
    is_over = assignment.loads > limit * (1 + LOAD_TOLERANCE)
    is_on_overloaded = is_over[assignment.members]
    owners = assignment.owners[is_on_overloaded]
    members = assignment.members[is_on_overloaded]
    load = link_loads(assignment)[is_on_overloaded]
    order = np.lexsort((-load, members))
    found = [
        Overload(
            network.targets.names[members[links[0]]],
            float(assignment.loads[members[links[0]]]),
            tuple((network.access_points.names[owners[link]], float(load[link])) for link in links[:_MOST_LOADERS]),
        )
        for links in np.split(order, 1 + np.flatnonzero(np.diff(members[order])))
        if len(links)
    ]
    return tuple(sorted(found, key=lambda overload: -overload.load))

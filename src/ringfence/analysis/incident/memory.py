"""The whole of an incident as one observation.

Each time that a target fell is to be explained by those who had it then. So a target that has come back since is
kept as a *ghost*, which is still down. An access point whose targets have all held up through a round did not cause
the earlier falls.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ringfence.model.arrays import Flags
from ringfence.model.assignment import Assignment, with_shards
from ringfence.model.incident import Incident, Round
from ringfence.model.names import chosen
from ringfence.model.network import Network, Targets
from ringfence.model.results import Plan


class Observation(NamedTuple):
    """The targets that are down, and the rows known to be compromised or not to be."""

    is_down: Flags
    is_compromised: Flags
    is_cleared: Flags


class _Fall(NamedTuple):
    target: int
    round: int
    is_over: bool


def with_what_was_known(plan: Plan, seen: Observation) -> Observation:
    """What is said now overrules what was said before."""
    if plan.incident is None or not plan.incident.rounds:
        return seen
    position = plan.network.access_points.position
    last = plan.incident.rounds[-1]
    is_compromised = chosen("access point", last.compromised, position) & ~seen.is_cleared
    is_cleared = chosen("access point", last.cleared, position) & ~seen.is_compromised
    return Observation(seen.is_down, seen.is_compromised | is_compromised, seen.is_cleared | is_cleared)


def with_round(plan: Plan, latest: Round) -> Incident:
    old = plan.incident or Incident(
        (), plan.origin.algorithm, plan.constraints.max_moves_each, plan.constraints.grow_only
    )
    return replace(old, rounds=(*old.rounds, latest))


def first_links(plan: Plan) -> Assignment:
    """Those from before the incident."""
    return (
        _links_with(plan.assignment, plan.network, plan.incident.first_shards()) if plan.incident else plan.assignment
    )


def _links_with(links: Assignment, network: Network, shards: dict[str, tuple[str, ...]]) -> Assignment:
    rows = network.access_points.position
    targets = network.targets.position
    return with_shards(links, {rows[name]: [targets[each] for each in shard] for name, shard in shards.items()})


def recalled(plan: Plan, seen: Observation) -> tuple[Plan, Observation]:
    """A plan and an observation that hold all of the evidence. They are only for weighing it."""
    network = plan.network
    if plan.incident is None:
        return _with_dropped_links(plan, seen), seen
    rounds = plan.incident.rounds
    down = np.array([*(chosen("target", each.down, network.targets.position) for each in rounds), seen.is_down])
    links = [plan.assignment]
    for each in reversed(rounds):
        links.insert(0, _links_with(links[0], network, each.before))

    survived = np.full(len(plan.assignment), -1)
    can_be_cleared = (network.access_points.exposure == 1) & ~seen.is_compromised
    for index in range(1, len(down)):
        has_live = _has_any(links[index], ~down[index])
        survived[has_live & ~_has_any(links[index], down[index] & ~down[index - 1]) & can_be_cleared] = index

    falls = _falls(down)
    ghosts = [fall for fall in falls if fall.is_over]
    is_live = ~seen.is_down[plan.assignment.members]
    owners = [plan.assignment.owners[is_live]]
    members = [plan.assignment.members[is_live]]
    for fall in falls:
        users = links[fall.round].owners[links[fall.round].members == fall.target]
        owners.append(users[survived[users] < fall.round])
        members.append(
            np.full(len(owners[-1]), len(seen.is_down) + ghosts.index(fall) if fall.is_over else fall.target)
        )
    haunted = Network(network.access_points, _with_ghosts(network.targets, ghosts, down), network.zone_failure)
    whole = Plan(haunted, Assignment(haunted, np.concatenate(owners), np.concatenate(members)))
    return whole, seen._replace(is_down=np.append(seen.is_down, np.ones(len(ghosts), np.bool_)))


def _has_any(links: Assignment, is_among: Flags) -> Flags:
    return np.bincount(links.owners[is_among[links.members]], minlength=len(links)) > 0


def _falls(down: Flags) -> list[_Fall]:
    """``down`` is by round and target."""
    has_fallen = down & ~np.vstack([np.zeros_like(down[0]), down[:-1]])
    return [_Fall(target, index, not down[index:, target].all()) for index, target in np.argwhere(has_fallen).tolist()]


def _with_ghosts(targets: Targets, ghosts: list[_Fall], down: Flags) -> Targets:
    def then(name: str, fall: _Fall) -> str:
        return f"{name} (in round {fall.round + 1})"

    def zone_of(fall: _Fall) -> str:
        zone = targets.zone[fall.target]
        was_out = zone and down[fall.round, targets.zone_index == targets.zone_index[fall.target]].all()
        return then(zone, fall) if was_out else ""

    return Targets(
        [*targets.names, *(then(targets.names[fall.target], fall) for fall in ghosts)],
        failure=np.append(targets.failure, [targets.failure[fall.target] for fall in ghosts]),
        zone=[*targets.zone, *map(zone_of, ghosts)],
    )


def _with_dropped_links(plan: Plan, seen: Observation) -> Plan:
    """A rescue by release 0.2.0 kept no rounds. The links that it dropped still explain the targets that stay down."""
    before = plan.constraints.previous
    now = plan.assignment
    if plan.origin.algorithm != "rescue" or before is None:
        return plan
    old = Assignment.of(plan.network, before, skip_unknown=True)
    dropped = seen.is_down[old.members] & ~old.shared_with(now)
    owners = np.append(now.owners, old.owners[dropped])
    return Plan(plan.network, Assignment(plan.network, owners, np.append(now.members, old.members[dropped])))

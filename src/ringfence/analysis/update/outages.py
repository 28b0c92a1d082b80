"""From targets' falls to outages: who fell together, and who is to blame for each."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ringfence.analysis.incident.causes import causes_of, chances_of, untidy_floor
from ringfence.analysis.incident.diagnosis import weighed
from ringfence.analysis.incident.excuses import is_wide, zones_that_are_out
from ringfence.files.tables.outages import Fall
from ringfence.model.arrays import Flags
from ringfence.model.assignment import Assignment
from ringfence.model.names import named
from ringfence.model.outage_log import ROLLING_RESTART, WIDE_OUTAGE, ZONE_OUTAGE, Outage
from ringfence.model.results import Plan

_TOGETHER = 300.0  # Seconds from one fall to the next. A client's retries and the monitoring both take a while.
_BETWEEN_WAVES = 900.0  # Seconds that a rollout may wait before it goes on.
_FEWEST_WAVES = 3
_AT_THE_SAME_MOMENT = (
    0.1  # The most culprits to expect beside a first. Outages overlap often, but seldom begin together.
)
_MOST_CULPRITS = 3.5  # If it takes more to explain one outage, it surely had one other cause.
_LEAST_RISK = 0.1  # Of a stray failure's. Even a tenant that was thought safe can be blamed.
_WORTH_KEEPING = 0.001  # Of a suspect's chance.

_Wave = list[Fall]


def outages_among(falls: list[Fall], plan: Plan, known: Sequence[Outage]) -> list[Outage]:
    """The ``known`` ones, and then the new. One that was known may turn out to have lasted longer."""
    names = plan.network.targets.names
    waves = _waves(falls)
    restarts = {id(wave) for rollout in _rollouts(waves, plan) for wave in rollout}
    outages = list(known)
    down_until = np.full(len(names), -np.inf)
    for wave in waves:
        fell = np.isin(np.arange(len(names)), [fall.target for fall in wave])
        seen = _unblamed(wave, named(names, fell))
        if (index := next((at for at, each in enumerate(known) if _is_same(each, seen)), None)) is not None:
            old = outages[index]
            outages[index] = replace(old, end=max(old.end, seen.end), seconds=max(old.seconds, seen.seconds))
        elif id(wave) in restarts:
            outages.append(replace(seen, excuse=ROLLING_RESTART))
        else:
            outages.append(_blamed(seen, plan, fell, was_down=(down_until > seen.start) & ~fell))
        for fall in wave:
            down_until[fall.target] = max(down_until[fall.target], fall.end)
    return outages


def _waves(falls: list[Fall]) -> list[_Wave]:
    """Targets that fell soon after one another, and were all down at once. A crash loop is one wave."""
    waves = list[_Wave]()
    for fall in falls:
        wave = waves[-1] if waves else []
        is_soon = wave and fall.start - wave[-1].start <= _TOGETHER
        if is_soon and (fall.start == wave[0].start or fall.start < min(each.end for each in wave)):
            wave.append(fall)
        else:
            waves.append([fall])
    joined = waves[:1]
    for wave in waves[1:]:
        if _targets(wave) == _targets(joined[-1]) and wave[0].start - _end(joined[-1]) <= _TOGETHER:
            joined[-1] += wave
        else:
            joined.append(wave)
    return joined


def _targets(wave: _Wave) -> set[int]:
    return {fall.target for fall in wave}


def _end(wave: _Wave) -> float:
    return max(fall.end for fall in wave)


def _rollouts(waves: list[_Wave], plan: Plan) -> Iterator[list[_Wave]]:
    """Runs of waves that take each target once, and get through most of the fleet or all of a zone."""
    first = 0
    while first < len(waves):
        taken = _targets(waves[first])
        stop = first + 1
        while stop < len(waves) and _is_next_wave(waves[stop - 1], waves[stop]) and not taken & _targets(waves[stop]):
            taken |= _targets(waves[stop])
            stop += 1
        is_taken = np.isin(np.arange(len(plan.network.targets)), list(taken))
        is_far = is_taken.mean() > 1 / 2 or zones_that_are_out(plan, is_taken).any()
        is_rollout = is_far and (stop - first >= _FEWEST_WAVES or (is_taken.all() and stop - first > 1))
        if is_rollout:
            yield waves[first:stop]
        first = stop if is_rollout else first + 1


def _is_next_wave(one: _Wave, other: _Wave) -> bool:
    """A rollout waits for a target to come back before it takes another."""
    return min(fall.end for fall in one) <= other[0].start <= _end(one) + _BETWEEN_WAVES


def _unblamed(wave: _Wave, targets: tuple[str, ...]) -> Outage:
    seconds = [sum(fall.end - fall.start for fall in wave if fall.target == target) for target in _targets(wave)]
    return Outage(wave[0].start, _end(wave), float(np.median(seconds)), targets, {})


def _is_same(one: Outage, other: Outage) -> bool:
    """Another range may begin or end in the middle of an outage, and see only some of its targets."""
    overlaps = one.start == other.start or max(one.start, other.start) < min(one.end, other.end)
    return overlaps and len({*one.targets, *other.targets}) == max(len(one.targets), len(other.targets))


def _blamed(seen: Outage, plan: Plan, fell: Flags, was_down: Flags) -> Outage:
    """Targets that ``was_down`` already say nothing either way."""
    in_zones = zones_that_are_out(plan, fell)
    if not (fell & ~in_zones).any() and not fell.all():
        return replace(seen, excuse=ZONE_OUTAGE)
    if is_wide(plan, fell & ~in_zones) or fell.all():
        return replace(seen, excuse=WIDE_OUTAGE)
    network = plan.network
    rows = network.access_points
    links = plan.assignment
    is_seen = ~(was_down | in_zones)[links.members]
    rarity = _AT_THE_SAME_MOMENT / max(rows.compromise.sum(), _AT_THE_SAME_MOMENT)
    floor = rarity * untidy_floor(network)
    chances = chances_of(network)._replace(
        compromise=np.maximum(rarity * rows.compromise, _LEAST_RISK * floor),
        # Targets seldom fail by themselves at the same moment, however often they fail.
        failure=np.maximum(rarity * network.targets.failure * (fell.sum() == 1), floor),
        zone=0.0,
    )
    visible = Assignment(network, links.owners[is_seen], links.members[is_seen])
    blame = weighed(plan, causes_of(network, visible, chances, fell & ~in_zones), seed=0).of_cause
    culprits = {
        rows.names[cause.index]: round(chance, 4)
        for cause, chance in blame.items()
        if cause.kind == "compromise" and chance >= _WORTH_KEEPING
    }
    if sum(culprits.values()) > _MOST_CULPRITS:
        return replace(seen, excuse=WIDE_OUTAGE)
    failures = sum(chance for cause, chance in blame.items() if cause.kind == "failure")
    return replace(seen, culprits=culprits, failures=round(failures, 2))

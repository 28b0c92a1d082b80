"""``diagnose``: each access point's chance of being compromised, given that exactly some targets are down."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ringfence.analysis.incident import causes as model
from ringfence.analysis.incident.causes import Cause, Causes, Chances
from ringfence.analysis.incident.exact_weights import exact_weights, steps_for
from ringfence.analysis.incident.memory import Observation, recalled, with_what_was_known
from ringfence.analysis.incident.sampled_weights import sampled_weights
from ringfence.analysis.incident.story import likeliest_story
from ringfence.analysis.narration import timed
from ringfence.analysis.scenarios.survivors import Strain, strain_on, surviving_loads
from ringfence.evaluation.cut_off import cut_off_by
from ringfence.model.arguments import require_count, require_type
from ringfence.model.arrays import Floats, first_true
from ringfence.model.errors import InputError, listed, quoted
from ringfence.model.names import chosen, named
from ringfence.model.results import Plan

_log = logging.getLogger(__name__)

_EXACT_STEPS = 8e8  # Under a second, for all components together.
WORTH_NAMING = 0.05  # A near miss, or a set of lookalikes, with less chance than this would only distract.


@dataclass(frozen=True)
class Event:
    """``kind`` is ``compromise``, ``group``, ``zone`` or ``failure``. ``targets`` are the down ones that it reaches."""

    kind: str
    name: str
    chance: float
    targets: tuple[str, ...]


@dataclass(frozen=True)
class Diagnosis:
    """``suspects`` has each chance of being compromised, alone or with a group: the highest first, and no zeros.

    Unless ``exact``, they were sampled, with a standard ``error`` of about that much. If the model cannot explain
    what is down, they rest on the ``assumption``, and ``unexplained`` has the targets that it has no cause for.
    ``near_misses`` are for when the model has to blame targets' own failures: suspects under that same assumption.
    ``loads`` are those of the live targets. If they can fill, ``strain`` has how full they are. It all holds
    only if the proxies run the plan with this ``fingerprint``.
    """

    down: tuple[str, ...]
    suspects: dict[str, float]
    exact: bool
    error: float
    unexplained: tuple[str, ...]
    assumption: str
    other_causes: tuple[Event, ...]
    story: tuple[Event, ...]
    lookalikes: tuple[tuple[str, ...], ...]
    near_misses: dict[str, float]
    cut_off: tuple[str, ...]
    loads: dict[str, float]
    strain: dict[str, Strain] = field(default_factory=dict)
    fingerprint: str = ""


class Blame(NamedTuple):
    """``of_row`` is by access point, and ``of_cause`` by candidate. ``error`` is None unless they were sampled."""

    of_row: Floats
    of_cause: dict[Cause, float]
    components: list[list[Cause]]
    error: float | None
    unexplained: tuple[str, ...] = ()
    assumption: str = ""


class Inquiry(NamedTuple):
    """``whole`` has the evidence of every round. If the ``story`` blames a failure, there is a ``looser`` blame."""

    whole: Plan
    blame: Blame
    story: list[Cause]
    looser: Blame | None


def observation_of(plan: Plan, down: Iterable[str], compromised: Iterable[str], cleared: Iterable[str]) -> Observation:
    network = require_type("`plan`", plan, Plan).network
    rows = network.access_points
    is_compromised = chosen("access point", compromised, rows.position)
    is_cleared = chosen("access point", cleared, rows.position)
    if (row := first_true(is_compromised & is_cleared)) is not None:
        raise InputError(f"{quoted(rows.names[row])} cannot be both compromised and cleared; choose one.")
    is_down = chosen("target", down, network.targets.position)
    return with_what_was_known(plan, Observation(is_down, is_compromised, is_cleared))


def diagnose(
    plan: Plan, down: Iterable[str], *, compromised: Iterable[str] = (), cleared: Iterable[str] = (), seed: int = 0
) -> Diagnosis:
    """All targets but those ``down`` are live. Some access points may be known to be ``compromised`` or ``cleared``."""
    seen = observation_of(plan, down, compromised, cleared)
    rows = plan.network.access_points
    targets = plan.network.targets
    whole, blame, story, looser = inquiry_into(plan, seen, seed)
    events = [_event(whole, cause, blame) for cause in blame.of_cause if cause.kind != "compromise"]
    near_misses = np.zeros(len(rows)) if looser is None else np.where(blame.of_row == 0, looser.of_row, 0.0)
    return Diagnosis(
        down=named(targets.names, seen.is_down),
        suspects=_ranked(rows.names, blame.of_row, 0.0),
        exact=blame.error is None,
        error=blame.error or 0.0,
        unexplained=blame.unexplained,
        assumption=blame.assumption,
        other_causes=tuple(sorted(events, key=lambda event: -event.chance)),
        story=tuple(sorted((_event(whole, cause, blame) for cause in story), key=lambda event: -event.chance)),
        lookalikes=_lookalikes(whole, blame),
        near_misses=_ranked(rows.names, near_misses, WORTH_NAMING),
        cut_off=named(rows.names, cut_off_by(plan.network, plan.assignment, seen.is_down)),
        loads=surviving_loads(plan.network, plan.assignment, seen.is_down),
        strain=strain_on(plan.network, plan.assignment, seen.is_down, seen.is_compromised),
        fingerprint=plan.assignment.fingerprint,
    )


def inquiry_into(plan: Plan, seen: Observation, seed: int) -> Inquiry:
    whole, all_seen = recalled(plan, seen)
    blame = blame_for(whole, all_seen, seed)
    with timed(_log, "Finding the likeliest story"):
        story = [cause for causes in blame.components for cause in likeliest_story(causes)]
    if blame.assumption or not any(cause.kind == "failure" for cause in story):
        return Inquiry(whole, blame, story, None)
    _log.info("The story blames a target's own failure, so weighing again for near misses.")
    return Inquiry(whole, blame, story, _untidy_blame(whole, all_seen, seed))


def blame_for(plan: Plan, seen: Observation, seed: int) -> Blame:
    require_count("`seed`", seed)
    network = plan.network
    causes = model.causes_of(network, plan.assignment, _chances(plan, seen), seen.is_down)
    lacks_cause = seen.is_down.copy()
    lacks_cause[model.targets_of(model.with_members(causes.candidates))] = False
    of_its_group = np.append(causes.of_group, 0.0)[network.access_points.group_index]
    is_ruled_out = np.isnan(causes.of_row) | np.isnan(of_its_group)
    if not lacks_cause.any() and not is_ruled_out.any():
        return weighed(plan, causes, seed)
    unexplained = named(network.targets.names, lacks_cause)
    reason = f"Nothing in the model takes {listed(unexplained)} down while the other targets stay live"
    if not unexplained:
        reason = f"{listed(named(network.access_points.names, is_ruled_out))} cannot be compromised with live targets"
    _log.info("%s, so weighing under a looser model.", reason)
    assumption = (
        f"{reason}. So these chances assume that a compromise or a zone outage spares each of its targets at least "
        f"{1 - model.UNTIDY_EXPOSURE:.0%} of the time, and that any target may fail by itself, with a probability of "
        f"at least {model.untidy_floor(network):.2g}."
    )
    return _untidy_blame(plan, seen, seed)._replace(unexplained=unexplained, assumption=assumption)


def _chances(plan: Plan, seen: Observation) -> Chances:
    chances = model.chances_of(plan.network)
    group_of = plan.network.access_points.group_index
    compromise = np.where(seen.is_compromised, 1.0, np.where(seen.is_cleared, 0.0, chances.compromise))
    group = np.where(np.isin(np.arange(len(chances.group)), group_of[seen.is_cleared]), 0.0, chances.group)
    # Once a member is known to have fallen, that in itself speaks for its group.
    for row in np.flatnonzero(seen.is_compromised & (group_of >= 0)):
        if (together := group[group_of[row]]) > 0:
            group[group_of[row]] = together / (together + (1 - together) * chances.compromise[row])
    return chances._replace(compromise=compromise, group=group)


def _untidy_blame(plan: Plan, seen: Observation, seed: int) -> Blame:
    chances = model.untidy(_chances(plan, seen), model.untidy_floor(plan.network), seen.is_cleared)
    return weighed(plan, model.causes_of(plan.network, plan.assignment, chances, seen.is_down), seed)


def weighed(plan: Plan, causes: Causes, seed: int) -> Blame:
    components = sorted(model.components(causes.candidates), key=steps_for)
    with timed(_log, "Weighing the causes"):
        of_cause, errors = _weights(components, np.random.default_rng(seed))
    _log.info(
        "Independent sets of causes: %d weighed exactly, and %d sampled as too large or too unlikely for that.",
        len(components) - len(errors),
        len(errors),
    )
    return Blame(_chances_by_row(plan, causes, of_cause), of_cause, components, max(errors, default=None))


def _weights(components: list[list[Cause]], random: np.random.Generator) -> tuple[dict[Cause, float], list[float]]:
    """Exact for as long as the budget lasts. Also the standard error of each component that is sampled instead."""
    of_cause = dict[Cause, float]()
    errors = []
    steps = 0.0
    for component in components:
        steps += steps_for(component)
        weights = exact_weights(component) if steps <= _EXACT_STEPS else None
        if weights is None:
            weights, error = sampled_weights(component, random)
            errors.append(error)
        of_cause |= weights
    return of_cause, errors


def _chances_by_row(plan: Plan, causes: Causes, of_cause: dict[Cause, float]) -> Floats:
    """Of having fallen, alone or with a group."""
    of_group = np.append(causes.of_group, 0.0)
    for cause, chance in of_cause.items():
        if cause.kind == "group":
            of_group[cause.index] = chance
    together = of_group[plan.network.access_points.group_index]
    alone = (1 - together) * causes.of_row
    for cause, chance in of_cause.items():
        if cause.kind == "compromise":
            alone[cause.index] = chance
    return np.where(causes.of_row == 1, 1.0, np.minimum(together + alone, 1.0))


def _event(plan: Plan, cause: Cause, blame: Blame) -> Event:
    rows = plan.network.access_points
    targets = plan.network.targets
    event = Event(cause.kind, "", blame.of_cause[cause], tuple(targets.names[each] for each in sorted(cause.hits)))
    match cause.kind:
        case "compromise":
            return replace(event, name=rows.names[cause.index], chance=float(blame.of_row[cause.index]))
        case "group":
            return replace(event, name=rows.group[cause.members[0].index])
        case _:
            return replace(event, name=(targets.zones if cause.kind == "zone" else targets.names)[cause.index])


def _ranked(names: tuple[str, ...], chances: Floats, above: float) -> dict[str, float]:
    order = np.argsort(-chances, kind="stable")[: np.count_nonzero(chances > above)]
    return dict(zip(map(names.__getitem__, order.tolist()), chances[order].tolist(), strict=True))


def _lookalikes(plan: Plan, blame: Blame) -> tuple[tuple[str, ...], ...]:
    """Suspects whose fall would look just the same, so that only their own risks set them apart."""
    alike = defaultdict(list)
    for cause in blame.of_cause:
        if cause.kind == "compromise" and blame.of_row[cause.index] > 0:
            alike[tuple(cause.hits.items()), plan.assignment.sizes[cause.index]].append(cause.index)
    sets = [sorted(rows, key=lambda row: -blame.of_row[row]) for rows in alike.values() if len(rows) > 1]
    sets = [rows for rows in sets if blame.of_row[rows].sum() >= WORTH_NAMING]
    sets.sort(key=lambda rows: -blame.of_row[rows].sum())
    return tuple(tuple(plan.network.access_points.names[row] for row in rows) for rows in sets)

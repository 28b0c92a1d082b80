"""Each cause's chance by sequential Monte Carlo, for a component with too many targets for a table.

The causes are decided one after another in many stories at once. A story is steered by an estimate of how likely
the undecided causes are to finish it, and its weight corrects for that steering. Causes with one target are not
drawn, but summed exactly.
"""

from typing import NamedTuple

import numpy as np

from ringfence.analysis.incident.causes import Cause, targets_of, with_members
from ringfence.model.arrays import Floats, Ints

_DECISIONS = 8e6  # Stories times causes: about a third of a second.
_FEWEST_STORIES = 1000
_MOST_STORIES = 40_000
_RUNS = 4  # Independent ones, whose disagreement measures the error.
_BALANCING_ROUNDS = 60
_ALMOST_CERTAIN = 1 - 1e-12
_TINY = 1e-290
_MOST_LOG = 600.0  # Keeps exponentials finite.


class _Step(NamedTuple):
    """One cause, and the estimated chance that the later ones take down each of its targets.

    A partly exposed member is exposed only once, so it ``follows`` its group, and cannot fall again if that has.
    """

    cause: Cause
    follows: bool
    places: Ints
    exposure: Floats
    later: Floats


class _Setting(NamedTuple):
    steps: list[_Step]
    singles: list[tuple[Cause, int, float]]
    leak: Floats


def sampled_weights(causes: list[Cause], random: np.random.Generator) -> tuple[dict[Cause, float], float]:
    """The chances, as ``exact_weights`` gives them, and the largest of their standard errors."""
    setting = _setting_of(causes)
    stories = int(np.clip(_DECISIONS / max(len(setting.steps), 1), _FEWEST_STORIES, _MOST_STORIES)) // _RUNS
    runs = [_run(setting, stories, random) for _ in range(_RUNS)]
    estimates = np.array([each for each, _ in runs])
    log_totals = np.array([total for _, total in runs])
    mean = np.average(estimates, axis=0, weights=np.exp(log_totals - log_totals.max())).clip(0, 1)
    order = [*(step.cause for step in setting.steps), *(cause for cause, _, _ in setting.singles)]
    weights = dict(zip(order, mean.tolist(), strict=True))
    for group in causes:
        for member in set(group.members).difference(_followers(group)):
            weights[member] = max(weights.get(member, 0.0) - weights[group] * member.chance, 0.0)
    return weights, float(estimates.std(axis=0, ddof=1).max() / np.sqrt(_RUNS))


def _followers(cause: Cause) -> list[Cause]:
    return [member for member in cause.members if member.chance > 0 and min(member.hits.values()) < 1]


def _setting_of(candidates: list[Cause]) -> _Setting:
    causes = with_members(candidates)
    leader = {each: group for group in candidates if _followers(group) for each in (group, *_followers(group))}
    wide = [cause for cause in causes if len(cause.hits) > 1 or cause in leader]
    place = {target: number for number, target in enumerate(targets_of(causes))}
    narrow = [cause for cause in causes if len(cause.hits) == 1 and cause not in leader]
    singles = [(each, place[target], hit) for each in narrow for target, hit in each.hits.items()]
    leak = np.zeros(len(place))
    for cause, at, exposure in singles:
        leak[at] += (1 - leak[at]) * min(cause.chance * exposure, _ALMOST_CERTAIN)
    if not wide:
        return _Setting([], singles, leak)
    sizes = [len(cause.hits) for cause in wide]
    owners = np.repeat(np.arange(len(wide)), sizes)
    places = np.array([place[t] for each in wide for t in each.hits])
    exposures = np.array([hit for cause in wide for hit in cause.hits.values()])
    offers = _offers(np.array([cause.chance for cause in wide]), owners, places, exposures, leak)

    # Targets with few causes come first, since they leave the fewest choices.
    scarcity = np.bincount(places, minlength=len(place)) + np.arange(len(place)) / len(place)
    links = dict(zip(wide, np.split(np.arange(len(owners)), np.cumsum(sizes)[:-1]), strict=True))
    turn = {each: (scarcity[places[own]].min(), -offers[own].max(), own[0]) for each, own in links.items()}
    steps = []
    later = leak.copy()
    in_order = sorted(wide, key=lambda each: turn[leader.get(each) or each])
    for cause in reversed(in_order):
        own = links[cause]
        steps.append(
            _Step(cause, leader.get(cause, cause) is not cause, places[own], exposures[own], later[places[own]])
        )
        later[places[own]] += (1 - later[places[own]]) * offers[own]
    return _Setting(steps[::-1], singles, leak)


def _offers(chances: Floats, owners: Ints, places: Ints, exposures: Floats, leak: Floats) -> Floats:
    """For each link, the chance that its cause takes that target down, raised by the need of its other targets.

    A target's need is the inverse of the sum of its offers, so the two are balanced in turn.
    """
    capped = np.minimum(chances, _ALMOST_CERTAIN)
    log_odds = np.log(capped / (1 - capped))
    log_cover = np.zeros(len(leak))
    damping = 1 / np.bincount(owners).max()
    for _ in range(_BALANCING_ROUNDS):
        gain = np.log(1 - exposures + exposures * np.exp(np.minimum(-log_cover[places], _MOST_LOG)))
        odds = np.exp(((log_odds + np.bincount(owners, gain))[owners] - gain).clip(-_MOST_LOG, _MOST_LOG))
        offers: Floats = np.minimum(exposures * odds / (1 + odds), _ALMOST_CERTAIN)
        cover = leak - (1 - leak) * np.expm1(np.bincount(places, np.log1p(-offers), len(leak)))
        log_cover += damping * (np.log(np.maximum(cover, _TINY)) - log_cover)
    return offers


def _run(setting: _Setting, stories: int, random: np.random.Generator) -> tuple[Floats, float]:
    """The chance of each step's cause and then of each single, and the logarithm of this run's total weight."""
    hit = np.zeros((len(setting.leak), stories))  # The chance that the causes fired so far took each target down.
    weights = np.ones(stories)
    log_total = 0.0
    trail = list[tuple[Ints, Ints | None]]()
    before = np.ones(len(setting.leak))
    has_leader_fired = np.zeros(stories, np.bool_)
    for step in setting.steps:
        own = hit[step.places]
        chance = np.where(has_leader_fired, 0.0, step.cause.chance) if step.follows else step.cause.chance
        if_calm, if_fired = _prospects(step, chance, own, before[step.places, None])
        either = if_calm + if_fired
        has_fired = random.random(stories) * either < if_fired
        fired = np.flatnonzero(has_fired)
        has_leader_fired = has_leader_fired if step.follows else has_fired
        hit[step.places[:, None], fired] += (1 - own[:, fired]) * step.exposure[:, None]
        before[step.places] = step.later
        weights *= either
        mean = max(float(weights.mean()), _TINY)
        weights = weights / mean
        log_total = log_total + np.log(mean)
        parents = None
        if weights @ weights > 2 * stories:  # Fewer than half of the stories still count.
            parents = np.searchsorted(weights.cumsum(), np.arange(stories) + random.random()).clip(0, stories - 1)
            hit = hit[:, parents]
            weights = np.ones(stories)
            has_leader_fired = has_leader_fired[parents]
        trail.append((fired, parents))

    weights /= max(weights.sum(), _TINY)
    return np.array([*_of_steps(trail, weights), *_of_singles(setting, hit, weights)]), float(log_total)


def _prospects(step: _Step, chance: Floats | float, hit: Floats, before: Floats) -> tuple[Floats, Floats]:
    """What each story's weight is multiplied by if the cause stays calm, and if it fires.

    ``before`` is what ``step.later`` was while this cause too was undecided.
    """
    later = step.later[:, None]
    spared = 1 - hit
    struck = np.maximum(step.exposure[:, None] + (1 - step.exposure[:, None]) * later, _TINY)
    outlook = np.maximum(hit + spared * before, _TINY)
    if_calm = (1 - chance) * ((hit + spared * later) / outlook).prod(axis=0)
    if_fired = np.minimum(chance * ((hit + spared * struck) / outlook).prod(axis=0), 1 / _TINY)
    return if_calm, if_fired


def _of_steps(trail: list[tuple[Ints, Ints | None]], weights: Floats) -> list[float]:
    """Hand the final weights back from each story to its parent, and sum those in which each cause fired."""
    chances = []
    for fired, parents in reversed(trail):
        if parents is not None:
            weights = np.bincount(parents, weights, len(weights)).astype(np.float64)
        chances.append(weights[fired].sum())
    return chances[::-1]


def _of_singles(setting: _Setting, hit: Floats, weights: Floats) -> list[float]:
    """Such a cause matters only as far as nothing else took its target down."""
    leak = setting.leak[:, None]
    need = ((1 - hit) * (1 - leak) / np.maximum(hit + (1 - hit) * leak, _TINY)) @ weights
    chances = []
    for cause, at, exposure in setting.singles:
        fires = min(cause.chance * exposure, _ALMOST_CERTAIN)
        chances.append(cause.chance + (1 - cause.chance) * fires / (1 - fires) * float(need[at]))
    return chances

"""The sets of culprits that may be at work, with their chances.

The likeliest sets that explain the down targets are listed. Their chances are then adjusted until each access point's
own is what the diagnosis gives, which also brings in culprits that the explanation has no need of.
"""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ringfence.analysis.incident.causes import Cause, with_members
from ringfence.analysis.incident.diagnosis import Blame
from ringfence.model.arrays import Floats, Indices

_NEGLIGIBLE = 1e-6
_ALMOST_CERTAIN = 1 - 1e-9
_ADJUSTMENTS = 8

_Weighted = list[tuple[float, frozenset[int]]]


class CulpritSets(NamedTuple):
    chances: Floats
    rows: list[frozenset[int]]


def culprit_sets(blame: Blame, guilt: Floats, group_of: Indices, most: int, seed: int) -> CulpritSets:
    """Up to twice ``most`` of them. ``guilt`` is each row's chance."""
    random = np.random.default_rng(seed)
    parts = [_explanations(causes, blame, group_of, most) for causes in blame.components]
    certain = frozenset(np.flatnonzero(guilt >= _ALMOST_CERTAIN).tolist())
    found = defaultdict[frozenset[int], float](float)
    for chance, rows in _combined(parts, most, random):
        found[rows | certain] += chance

    listed = list(found)
    seen = frozenset().union(*listed)
    unlisted = [
        row for row in np.argsort(-guilt).tolist()[: len(seen) + most] if row not in seen and guilt[row] > _NEGLIGIBLE
    ]
    chances = np.array(list(found.values()))
    for row, base in zip(unlisted, random.choice(len(listed), len(unlisted), p=chances / chances.sum()), strict=True):
        found[listed[base] | {row}] = guilt[row]
    return CulpritSets(_adjusted(np.array(list(found.values())), list(found), guilt), list(found))


def _explanations(causes: list[Cause], blame: Blame, group_of: Indices, most: int) -> _Weighted:
    """Of one component, by a beam search over its targets."""
    on = defaultdict(list)
    for cause in sorted(with_members(causes), key=lambda cause: -blame.of_cause.get(cause, 0.0)):
        for target in cause.hits:
            on[target].append(cause)
    beam: list[tuple[float, tuple[Cause, ...]]] = [(1.0, ())]
    for target in sorted(on, key=lambda target: len(on[target])):
        wider = {}
        for rank, (score, story) in enumerate(beam, 1):
            if any(target in cause.hits for cause in story):
                wider[frozenset(story)] = (score, story)
                continue
            for cause in on[target][: most // rank + 1]:
                chance = max(blame.of_cause.get(cause, 0.0), _NEGLIGIBLE**2)
                wider[frozenset((*story, cause))] = (score * chance, (*story, cause))
        best = sorted(wider.values(), key=lambda each: -each[0])[:most]
        beam = [(score / best[0][0], story) for score, story in best if score > _NEGLIGIBLE * best[0][0]]

    logs = np.array([_log_odds(story) for _, story in beam])
    found = defaultdict[frozenset[int], float](float)
    for chance, (_, story) in zip(np.exp(logs - np.logaddexp.reduce(logs)), beam, strict=True):
        found[frozenset(row for cause in story for row in _rows_of(cause, group_of))] += chance
    return [(chance, rows) for rows, chance in found.items()]


def _log_odds(story: tuple[Cause, ...]) -> float:
    spared = defaultdict[int, float](lambda: 1.0)
    for cause in story:
        for target, exposure in cause.hits.items():
            spared[target] *= 1 - exposure
    odds = (cause.chance / (1 - min(cause.chance, _ALMOST_CERTAIN)) for cause in story)
    return sum(map(math.log, odds)) + sum(math.log1p(-min(each, _ALMOST_CERTAIN)) for each in spared.values())


def _rows_of(cause: Cause, group_of: Indices) -> list[int]:
    if cause.kind == "group":
        return [int(row) for row in np.flatnonzero(group_of == cause.index)]
    return [cause.index] if cause.kind == "compromise" else []


def _combined(parts: list[_Weighted], most: int, random: np.random.Generator) -> _Weighted:
    """Every combination of the components' explanations, or else an even sample of them."""
    if math.prod(map(len, parts)) <= most:
        choices = list(itertools.product(*parts))
        chances = [math.prod(chance for chance, _ in choice) for choice in choices]
    else:
        steps = (np.arange(most) + 0.5) / most
        picks = [np.cumsum([chance for chance, _ in part]).searchsorted(random.permutation(steps)) for part in parts]
        choices = [tuple(part[at] for part, at in zip(parts, each, strict=True)) for each in zip(*picks, strict=True)]
        chances = [1 / most] * most
    return [
        (chance, frozenset().union(*(rows for _, rows in choice)))
        for chance, choice in zip(chances, choices, strict=True)
    ]


def _adjusted(chances: Floats, sets: list[frozenset[int]], guilt: Floats) -> Floats:
    """By iterative proportional fitting."""
    holding = defaultdict(list)
    for index, rows in enumerate(sets):
        for row in rows:
            holding[row].append(index)
    chances /= chances.sum()
    for row in sorted(holding, key=guilt.__getitem__) * _ADJUSTMENTS:
        has = chances[holding[row]].sum()
        if 0 < has < _ALMOST_CERTAIN and guilt[row] < _ALMOST_CERTAIN:
            chances[holding[row]] *= max(guilt[row], _NEGLIGIBLE**2) / (1 - guilt[row]) * (1 - has) / has
            chances /= chances.sum()
    return chances

"""The likeliest set of events that takes all the down targets down: a weighted set cover, by branch and bound."""

import math
from collections import defaultdict

from ringfence.analysis.incident.causes import Cause, with_members

_MOST_LOOKS = 100_000  # At causes, after the first story is found: a few tenths of a second.


def likeliest_story(causes: list[Cause]) -> list[Cause]:
    """``causes`` are one component. In a very large one, this is the likeliest story that was found."""
    events = with_members(causes)
    likely = [cause for cause in events if cause.chance >= 1 / 2]  # A story is likelier with these than without.
    cost = {each: math.log(1 / each.chance - 1) if each.chance < 1 / 2 else 0.0 for each in events}
    cheapest: dict[tuple[tuple[int, float], ...], Cause] = {}
    for cause in sorted(events, key=cost.__getitem__):
        cheapest.setdefault(tuple(cause.hits.items()), cause)
    on = defaultdict(list)
    least = defaultdict[int, float](lambda: math.inf)
    for cause in cheapest.values():
        for target, exposure in cause.hits.items():
            on[target].append(cause)
            least[target] = min(least[target], cost[cause] / len(cause.hits) - math.log(exposure))

    best = list[Cause]()
    best_cost = math.inf
    looks = 0
    waiting: list[tuple[float, float, frozenset[int], list[Cause]]] = [(0.0, 0.0, frozenset(on), [])]
    while waiting and (looks < _MOST_LOOKS or not best):
        bound, spent, left, story = waiting.pop()
        if bound >= best_cost:
            continue
        if not left:
            best = story
            best_cost = spent
            continue
        branches = []
        owed = sum(map(least.__getitem__, left))
        for cause in on[min(left, key=lambda target: len(on[target]))]:
            taken = left.intersection(cause.hits)
            price = spent + cost[cause] - sum(math.log(cause.hits[target]) for target in taken)
            branches.append((price + owed - sum(map(least.__getitem__, taken)), price, left - taken, [*story, cause]))
        waiting += sorted(branches, key=lambda branch: -branch[0])
        looks += len(branches)
    return list(dict.fromkeys([*best, *likely]))

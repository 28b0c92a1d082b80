"""Runs the paper's algorithms for ``plan``. They search the paper's space: any links at all, or none."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ringfence.evaluation.methods import check_method
from ringfence.evaluation.paper.cost import require_affordable
from ringfence.evaluation.paper.expansion import PAPER_ORDER
from ringfence.model.arguments import require_count, require_probability
from ringfence.model.arrays import Ints
from ringfence.model.checks.features import OUTAGES, PAPERS_MODEL, features_of, require_support
from ringfence.model.columns import UNSET
from ringfence.model.constraints import Constraints
from ringfence.model.errors import InputError, warn
from ringfence.model.network import Network
from ringfence.model.settings.method import MethodSettings
from ringfence.model.settings.search import SearchSettings
from ringfence.search.incumbent import Incumbent
from ringfence.search.paper import brute_force, heuristics
from ringfence.search.paper.expansion_pricer import ExpansionPricer
from ringfence.search.paper.heuristics import Finder
from ringfence.search.paper.moves import NO_LINK, Move, Pricer
from ringfence.search.paper.scenario_pricer import ScenarioPricer, every_scenario, sampled_scenarios
from ringfence.search.request import Request
from ringfence.search.state.masks import assignment_of, outages_of

SUPPORTS = PAPERS_MODEL | OUTAGES | {"capacity", "allow_unassigned"}

SEARCH_SAMPLES = 100_000
_MOST_FOR_MASKS = 62  # Targets, each a bit of one integer.
# Each keeps its tables to a few hundred megabytes.
_MOST_FOR_SUMS = 22
_MOST_TO_ENUMERATE = 18
_MOST_EVENTS = 5e7
_SECONDS_PER_CALL = 0.05  # How long Ctrl-C waits.
_INSTEAD = "Use `algorithm='auto'`."


def in_papers_space(algorithm: str, network: Network, constraints: Constraints) -> Constraints:
    """Refuse what the paper has no place for, and allow what it does."""
    rows = network.access_points
    used = features_of(network, constraints)
    if (rows.min_targets <= 0).all():  # Limits that rule nothing out ask for nothing.
        used -= {"min_targets"}
    if ((rows.max_targets == UNSET) | (rows.max_targets >= len(network.targets))).all():
        used -= {"max_targets"}
    require_support(f"`algorithm='{algorithm}'`", SUPPORTS, used, "`algorithm='auto'`")
    return Constraints(allow_unassigned=True)


def run_brute_force(request: Request, incumbent: Incumbent) -> None:
    width = len(request.network.targets)
    bits = len(request.network.access_points) * width
    if request.budget.deadline == math.inf or bits > _MOST_FOR_MASKS:
        require_affordable(
            "`algorithm='brute-force'`", bits, "assignments", brute_force.SECONDS_PER_ASSIGNMENT, _INSTEAD
        )
    if width > _MOST_FOR_SUMS:
        raise InputError(f"`algorithm='brute-force'` takes at most {_MOST_FOR_SUMS} targets. {_INSTEAD}")
    shards, is_complete = brute_force.best_of_all(request.network, request.budget)
    _finish(request, incumbent, shards, is_complete)
    incumbent.is_proven |= is_complete


def run_grow(request: Request, incumbent: Incumbent) -> None:
    _run(request, incumbent, "grow", heuristics.grow)


def run_shrink(request: Request, incumbent: Incumbent) -> None:
    _run(request, incumbent, "shrink", heuristics.shrink)


def run_rewire(request: Request, incumbent: Incumbent) -> None:
    _run(request, incumbent, "rewire", heuristics.rewire)


def run_random_greedy(request: Request, incumbent: Incumbent) -> None:
    add = request.settings.add_probability
    delete = request.settings.delete_probability
    assert add is not None
    assert delete is not None
    _run(request, incumbent, "random-greedy", lambda find: heuristics.random_greedy(find, add, delete))


def _run(request: Request, incumbent: Incumbent, name: str, heuristic: Callable[[Finder], Iterator[Move]]) -> None:
    network = request.network
    budget = request.budget
    rows = len(network.access_points)
    width = len(network.targets)
    settings = request.settings
    switch_seconds = _seconds_to_switch(network, settings) + 3e-9 * rows * width
    rounds = rows * (width if name == "shrink" else min(width, 4))
    if budget.deadline == math.inf:
        switches = rounds * {"rewire": rounds / 2, "random-greedy": rounds / 6}.get(name, 1)
        require_affordable(f"`algorithm='{name}'`", math.log2(switches), "trial changes", switch_seconds, _INSTEAD)

    random = np.random.default_rng(budget.seed)
    pricer = _pricer(network, np.full(rows, (1 << width) - 1 if name == "shrink" else 0), settings, random)
    find = Finder(pricer, settings.buffer or 1, random, 1 + int(_SECONDS_PER_CALL / switch_seconds), budget.is_over)
    try:
        for count, move in enumerate(heuristic(find)):
            for link in (move.deleted, move.added):
                if link != NO_LINK:
                    pricer.switch(link)
            if budget.is_over():
                break
            if count % 16 == 0:
                budget.progress(min(count / rounds, 0.99), math.inf)
    except KeyboardInterrupt:
        budget.stop.set()
    _finish(request, incumbent, pricer.shards, not budget.is_over())


def _with_probabilities(settings: SearchSettings) -> SearchSettings:
    add = settings.add_probability
    delete = settings.delete_probability
    add = heuristics.ADD_PROBABILITY if add is None else add
    delete = min(heuristics.DELETE_PROBABILITY, max(1 - add, 0)) if delete is None else delete
    require_probability("`add_probability`", add)
    require_probability("`delete_probability`", delete)
    if add == 0 or add + delete > 1 + 1e-12:
        raise InputError(
            f"`add_probability` ({add:g}) must be above 0, and with `delete_probability` ({delete:g}) add up to at "
            "most 1."
        )
    return replace(settings, add_probability=add, delete_probability=delete)


def with_defaults(settings: SearchSettings) -> SearchSettings:
    """The settings in full, checked, as the plan file records them."""
    if settings.algorithm == "brute-force":
        return settings
    if settings.algorithm == "random-greedy":
        settings = _with_probabilities(settings)
    method = settings.method or "auto"
    check_method(MethodSettings(method, settings.order, settings.samples))
    if settings.buffer is not None:
        require_count("`buffer`", settings.buffer, least=1, most=100_000)
    return replace(
        settings,
        method=method,
        buffer=settings.buffer or 1,
        order=settings.order or (PAPER_ORDER if method == "truncated" else None),
        samples=settings.samples or (SEARCH_SAMPLES if method == "monte-carlo" else None),
    )


def _seconds_to_switch(network: Network, settings: SearchSettings) -> float:
    """About how long one link takes to price. Refuses what would not fit in memory."""
    rows = len(network.access_points)
    width = len(network.targets)
    chances = np.append(network.access_points.compromise, outages_of(network)[0] if width <= _MOST_FOR_MASKS else [])
    by_scenario = settings.method in ("enumeration", "monte-carlo")
    if width > (most := _MOST_FOR_MASKS if by_scenario else _MOST_FOR_SUMS):
        cost = "" if by_scenario else f", since it keeps all 2^{width} terms"
        other = "" if width > _MOST_FOR_MASKS else " With `method='monte-carlo'` it takes more."
        raise InputError(f"With this method, the paper's search takes at most {most} targets{cost}.{other} {_INSTEAD}")
    if settings.method == "enumeration":
        if len(chances) > _MOST_TO_ENUMERATE:
            raise InputError(
                f"`method='enumeration'` would go through 4^{len(chances)} states for each move. "
                "Use `method='expansion'`."
            )
        return float(2e-8 * rows * 2 ** len(chances))
    if settings.samples:
        if settings.samples * (1 + chances.sum()) > _MOST_EVENTS:
            raise InputError(
                f"A search keeps its samples in memory; give `samples` {int(_MOST_EVENTS / (1 + chances.sum()))} or "
                "fewer."
            )
        return float(4e-8 * settings.samples * (1 + chances.sum()) / rows)
    return float(5e-10 * width * 2**width)


def _pricer(network: Network, shards: Ints, settings: SearchSettings, random: np.random.Generator) -> Pricer:
    if settings.method == "enumeration":
        return ScenarioPricer(network, shards, every_scenario(network))
    if settings.samples:
        return ScenarioPricer(network, shards, sampled_scenarios(network, settings.samples, random))
    return ExpansionPricer(network, shards, settings.order)


def _finish(request: Request, incumbent: Incumbent, shards: Ints, is_complete: bool) -> None:
    if not is_complete and not request.budget.stop.is_set():
        warn("The time limit stopped the algorithm before its end.")
    incumbent.offer(assignment_of(request.network, shards))

"""The algorithms that ``plan`` can run, and the settings that each takes."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ringfence.model.arrays import Ints
from ringfence.model.columns import UNSET
from ringfence.model.constraints import Constraints, limits_change
from ringfence.model.errors import InputError, unknown_choice
from ringfence.model.settings.fields import refuse_others
from ringfence.model.settings.search import SearchSettings
from ringfence.search import strategies
from ringfence.search.feasibility.remedies import packing_failure
from ringfence.search.incumbent import Incumbent
from ringfence.search.paper import algorithms as paper
from ringfence.search.request import Request
from ringfence.search.starts import baselines
from ringfence.search.starts.first_plan import Pick, allowed_sizes
from ringfence.search.starts.sized_shuffle import size_rules

SEARCHES = ("auto", "optimal")
"""The algorithms that go on until a budget is spent."""

SHUFFLES = ("shuffle", "sized-shuffle")
"""Those that draw shards at random."""

_TAKEN_BY_ALL = ("algorithm", "seed", "time_limit", "threads")


class Algorithm(NamedTuple):
    """``keeps`` gives the constraints that its plans meet, from those that were asked for."""

    run: Callable[[Request, Incumbent], None]
    takes: tuple[str, ...] = ()
    is_papers: bool = False
    keeps: Callable[[Constraints], Constraints] = lambda asked: asked


def algorithm_for(settings: SearchSettings) -> Algorithm:
    """Refuses any setting that it would ignore."""
    if settings.algorithm not in _ALGORITHMS:
        raise InputError(unknown_choice("`algorithm`", settings.algorithm, _ALGORITHMS))
    algorithm = _ALGORITHMS[settings.algorithm]
    # Every algorithm works as these two defaults say, so spelling them out asks for nothing.
    harmless = [name for name, usual in (("method", "auto"), ("buffer", 1)) if getattr(settings, name) == usual]
    refuse_others(settings, {*_TAKEN_BY_ALL, *algorithm.takes, *harmless}, f"to `algorithm='{settings.algorithm}'`")
    return algorithm


def _shuffle(request: Request, incumbent: Incumbent) -> None:
    constraints = request.constraints
    rows = request.network.access_points
    if constraints.shard_size is None and ((rows.min_targets == UNSET) & (rows.max_targets == UNSET)).any():
        raise InputError("`algorithm='shuffle'` needs to know how many targets to draw; give `shard_size`.")
    wanted = np.full(len(rows), constraints.shard_size) if constraints.shard_size else request.rules.sizes.most
    _offer_draws(request, incumbent, [wanted], Pick.ANY)


def _sized_shuffle(request: Request, incumbent: Incumbent) -> None:
    """The incumbent keeps the rule that does best."""
    by_rule = [rule.sizes(request.network) for rule in size_rules(request.asked.shard_size)]
    _offer_draws(request, incumbent, by_rule, Pick.IDLEST)


def _offer_draws(request: Request, incumbent: Incumbent, choices_of_sizes: list[Ints], pick: Pick) -> None:
    network = request.network
    rules = request.rules
    if not limits_change(request.constraints):
        rules = rules._replace(moves=baselines.rules_for_fresh_draws(network, request.constraints).moves)
    failed = None
    for wanted in choices_of_sizes:
        drawn = baselines.shuffle(network, rules, allowed_sizes(rules, wanted), request.budget.seed, pick=pick)
        if drawn.is_whole:
            incumbent.offer(drawn.assignment, "random shards")
        else:
            failed = failed or drawn
    if failed and incumbent.best is None and incumbent.nearest_miss is None:
        raise packing_failure(request, failed, "random placement", "`algorithm='auto'`, which fits more")


def _partition(request: Request, incumbent: Incumbent) -> None:
    incumbent.offer(baselines.partition(request.network, baselines.cell_size(request.network, request.constraints)))


def _mesh(request: Request, incumbent: Incumbent) -> None:
    incumbent.offer(baselines.mesh(request.network))


_HEURISTIC = ("method", "order", "samples", "buffer", "hedge")
_ALGORITHMS = {
    "auto": Algorithm(strategies.search, ("iterations", "hedge")),
    "optimal": Algorithm(strategies.search_to_prove, ("iterations", "hedge")),
    "brute-force": Algorithm(paper.run_brute_force, ("hedge",), is_papers=True),
    "grow": Algorithm(paper.run_grow, _HEURISTIC, is_papers=True),
    "shrink": Algorithm(paper.run_shrink, _HEURISTIC, is_papers=True),
    "rewire": Algorithm(paper.run_rewire, _HEURISTIC, is_papers=True),
    "random-greedy": Algorithm(
        paper.run_random_greedy, (*_HEURISTIC, "add_probability", "delete_probability"), is_papers=True
    ),
    "shuffle": Algorithm(_shuffle),
    "sized-shuffle": Algorithm(_sized_shuffle, keeps=lambda asked: replace(asked, shard_size=None)),
    "partition": Algorithm(_partition),
    "mesh": Algorithm(_mesh),
}

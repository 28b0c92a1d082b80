"""The algorithms that ``plan`` can run, and the settings that each takes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ringfence.model.columns import UNSET
from ringfence.model.constraints import limits_change
from ringfence.model.errors import InputError, unknown_choice
from ringfence.model.settings.fields import refuse_others
from ringfence.model.settings.search import SearchSettings
from ringfence.search import strategies
from ringfence.search.feasibility.remedies import packing_failure
from ringfence.search.incumbent import Incumbent
from ringfence.search.paper import algorithms as paper
from ringfence.search.request import Request
from ringfence.search.starts import baselines
from ringfence.search.starts.first_plan import allowed_sizes

SEARCHES = ("auto", "optimal")
"""The algorithms that go on until a budget is spent."""

_TAKEN_BY_ALL = ("algorithm", "seed", "time_limit", "threads")


class Algorithm(NamedTuple):
    run: Callable[[Request, Incumbent], None]
    takes: tuple[str, ...] = ()
    is_papers: bool = False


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
    rules = request.rules
    if constraints.shard_size is None and ((rows.min_targets == UNSET) & (rows.max_targets == UNSET)).any():
        raise InputError("`algorithm='shuffle'` needs to know how many targets to draw; give `shard_size`.")
    if not limits_change(constraints):
        fresh = baselines.rules_for_fresh_draws(request.network, constraints)
        rules = rules._replace(moves=fresh.moves)
    wanted = np.full(len(rows), constraints.shard_size) if constraints.shard_size else rules.sizes.most
    drawn = baselines.shuffle(request.network, rules, allowed_sizes(rules, wanted), request.budget.seed)
    if not drawn.is_whole:
        raise packing_failure(request, drawn, "random placement", "`algorithm='auto'`, which fits more")
    incumbent.offer(drawn.assignment)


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
    "partition": Algorithm(_partition),
    "mesh": Algorithm(_mesh),
}

"""``plan``: from a network and constraints to a checked, exactly evaluated assignment."""

import math
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cache
from numbers import Real
from typing import NamedTuple

import numpy as np

from ringfence.evaluation.exact import evaluate_exactly
from ringfence.model.arguments import described, require_count, require_positive, require_type
from ringfence.model.checks.features import features_of
from ringfence.model.columns import UNSET
from ringfence.model.constraints import Constraints, checked_constraints, limits_change
from ringfence.model.errors import InfeasibleError, InputError, refuse_given, unknown_choice
from ringfence.model.network import AccessPoints, Network, Targets
from ringfence.model.results import Interrupted, Origin, Result
from ringfence.search import strategies
from ringfence.search.budget import SECONDS_PER_ITERATION, Budget, Progress
from ringfence.search.feasibility.checks import checked_rules
from ringfence.search.feasibility.remedies import packing_failure, why_none
from ringfence.search.incumbent import Incumbent
from ringfence.search.paper import algorithms as paper
from ringfence.search.phases.hedging import hedged
from ringfence.search.request import Options, Request
from ringfence.search.starts import baselines
from ringfence.search.starts.first_plan import allowed_sizes
from ringfence.threads import core_count

SEARCHES = ("auto", "optimal")
"""The algorithms that go on until a budget is spent."""

_SHARE_FOR_THE_BOUND = 0.1  # Of the time. The plan matters more than the proof of how good it is.
_MOST_FOR_START_UP = 0.25


def plan(
    network: Network,
    constraints: Constraints | None = None,
    *,
    algorithm: str = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
    method: str | None = None,
    order: int | None = None,
    samples: int | None = None,
    buffer: int | None = None,
    add_probability: float | None = None,
    delete_probability: float | None = None,
    hedge: float | None = None,
) -> Result:
    """Find the assignment that blocks the least traffic.

    Give ``time_limit`` in seconds, or ``iterations`` for a result that depends only on ``seed``; with neither,
    the time suits the size. With ``hedge``, it searches as if each risk and traffic were that part of the way to the
    fleet's mean. The arguments from ``method`` to ``delete_probability`` are for the paper's heuristics.

    Raises ``InfeasibleError`` if no plan meets the constraints, and on Ctrl-C ``Interrupted``, which carries
    the best result so far.
    """
    options = Options(iterations, method, order, samples, buffer, add_probability, delete_probability, hedge)
    require_type("`network`", network, Network)
    _check_options(algorithm, options, time_limit, seed, threads)
    constraints = checked_constraints(constraints)
    if _ALGORITHMS[algorithm].is_papers:
        constraints = paper.in_papers_space(algorithm, network, constraints)
        options = paper.with_defaults(algorithm, options)
    usual_limit = strategies.PROOF_TIME_LIMIT if algorithm == "optimal" else strategies.default_time_limit(network)
    if algorithm in SEARCHES and time_limit is None and iterations is None:
        time_limit = usual_limit
    bound_seconds = (time_limit or max((iterations or 0) * SECONDS_PER_ITERATION, usual_limit)) * _SHARE_FOR_THE_BOUND
    budget = Budget(time_limit or math.inf, iterations, seed, threads or core_count())

    _load_kernels()
    # Numba's start-up is paid once in a process, and may use up only a little of a short limit.
    loaded = budget.clock()
    deadline = budget.deadline + max(0.0, loaded - _MOST_FOR_START_UP * budget.deadline)
    budget = replace(budget, deadline=deadline, progress=progress or budget.progress)
    features = features_of(network, constraints)
    rules = checked_rules(network, constraints)
    request = Request(
        hedged(network, hedge or 0.0), network, constraints, features, rules, budget, options, bound_seconds
    )
    incumbent = Incumbent(request)
    try:
        if algorithm not in SEARCHES:  # Those need no bound if they find a proof.
            incumbent.raise_bound()
        _ALGORITHMS[algorithm].run(request, incumbent)
    except KeyboardInterrupt:
        budget.stop.set()
    result = _result_of(request, incumbent.as_given(), algorithm, time_limit, budget.clock() - loaded)
    if budget.stop.is_set():
        raise Interrupted(result)
    if result is None:
        raise InfeasibleError(why_none(request, incumbent, algorithm), proven=False)
    return result


@cache
def _load_kernels() -> None:
    network = Network(AccessPoints(["only"], 0.5), Targets(1))
    rules = checked_rules(network, Constraints())
    evaluate_exactly(network, baselines.shuffle(network, rules, rules.sizes.least, 0).assignment)


def _check_options(algorithm: str, options: Options, time_limit: float | None, seed: int, threads: int | None) -> None:
    if algorithm not in _ALGORITHMS:
        raise InputError(unknown_choice("`algorithm`", algorithm, _ALGORITHMS))
    others = {name: value for name, value in asdict(options).items() if name not in _ALGORITHMS[algorithm].options}
    # Every algorithm works as these two defaults say, so spelling them out asks for nothing.
    others = {name: value for name, value in others.items() if (name, value) not in (("method", "auto"), ("buffer", 1))}
    refuse_given(f"to `algorithm='{algorithm}'`", **others)
    require_count("`seed`", seed)
    if options.hedge is not None and not (isinstance(options.hedge, Real) and 0 <= options.hedge <= 1):
        raise InputError(f"`hedge` must be from 0 to 1, not {described(options.hedge)}.")
    if threads is not None:
        require_count("`threads`", threads, least=1, most=4096)
    if time_limit is not None:
        require_positive("`time_limit`", time_limit)
    if options.iterations is not None:
        require_count("`iterations`", options.iterations, least=1)
        if time_limit is not None:
            raise InputError("Give `time_limit` or `iterations`, not both.")


def _result_of(
    request: Request, incumbent: Incumbent, algorithm: str, time_limit: float | None, seconds: float
) -> Result | None:
    if incumbent.best is None:
        return None
    assignment, evaluation, _ = incumbent.best
    bound = min(evaluation.unavoidable + incumbent.collateral_bound, evaluation.blocking)
    settings = {"seed": request.budget.seed, "time_limit": time_limit} | asdict(request.options)
    origin = Origin(
        algorithm=algorithm,
        settings={name: value for name, value in settings.items() if value is not None},
        seconds=round(seconds, 3),
        interrupted=request.budget.stop.is_set(),
    )
    return Result(
        request.given,
        assignment,
        request.constraints,
        origin,
        evaluation.blocking if incumbent.is_proven else bound,
        incumbent.is_proven,
        evaluation=evaluation,
        first_collateral=incumbent.first_collateral,
    )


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


class _Algorithm(NamedTuple):
    run: Callable[[Request, Incumbent], None]
    options: tuple[str, ...] = ()
    is_papers: bool = False


_HEURISTIC = ("method", "order", "samples", "buffer", "hedge")
_ALGORITHMS = {
    "auto": _Algorithm(strategies.search, ("iterations", "hedge")),
    "optimal": _Algorithm(strategies.search_to_prove, ("iterations", "hedge")),
    "brute-force": _Algorithm(paper.run_brute_force, ("hedge",), is_papers=True),
    "grow": _Algorithm(paper.run_grow, _HEURISTIC, is_papers=True),
    "shrink": _Algorithm(paper.run_shrink, _HEURISTIC, is_papers=True),
    "rewire": _Algorithm(paper.run_rewire, _HEURISTIC, is_papers=True),
    "random-greedy": _Algorithm(
        paper.run_random_greedy, (*_HEURISTIC, "add_probability", "delete_probability"), is_papers=True
    ),
    "shuffle": _Algorithm(_shuffle),
    "partition": _Algorithm(_partition),
    "mesh": _Algorithm(_mesh),
}

"""From a network and constraints to a checked, exactly evaluated assignment."""

import logging
import math
from dataclasses import asdict, replace
from functools import cache

from ringfence.compiled import forgo_python
from ringfence.evaluation.overload.figure import with_overload
from ringfence.model.checks.features import features_of
from ringfence.model.constraints import Constraints
from ringfence.model.errors import InfeasibleError, counted, warn
from ringfence.model.network import AccessPoints, Network, Targets
from ringfence.model.results import Interrupted, Origin, Result
from ringfence.model.settings.search import SearchSettings
from ringfence.search.algorithms import SEARCHES, algorithm_for
from ringfence.search.budget import SECONDS_PER_ITERATION, Budget, Progress
from ringfence.search.feasibility.checks import checked_rules
from ringfence.search.feasibility.remedies import why_none
from ringfence.search.incumbent import Incumbent
from ringfence.search.paper import algorithms as paper
from ringfence.search.phases.hedging import objective_for
from ringfence.search.request import Request
from ringfence.search.starts import baselines
from ringfence.search.time_limits import Errands, budget_for, usual_work

_MOST_FOR_START_UP = 0.25  # Of the time. Numba's start-up is paid once in a process, and must not use up a short limit.

_log = logging.getLogger(__name__)


def find_plan(
    network: Network,
    constraints: Constraints,
    settings: SearchSettings,
    progress: Progress | None = None,
    errands: Errands | None = None,
    *,
    is_one_of_many: bool = False,
) -> Result:
    """With ``errands``, the time limit is for the whole command."""
    algorithm = algorithm_for(settings)
    if network.ring is not None:
        return _on_a_ring(network, constraints, settings, progress, errands, is_one_of_many)
    if algorithm.is_papers:
        constraints = paper.in_papers_space(settings.algorithm, network, constraints)
        settings = paper.with_defaults(settings)
    budget = budget_for(network, settings, errands, is_one_of_many)
    budget = _after_start_up(replace(budget, progress=progress or budget.progress))
    started = budget.stopwatch()
    request = _request(network, constraints, settings, budget)
    _log_request(request)

    incumbent = Incumbent(request)
    try:
        if settings.algorithm not in SEARCHES:  # Those need no bound if they find a proof.
            incumbent.raise_bound()
        algorithm.run(request, incumbent)
        if incumbent.best is None and _may_be_misled(request) and not budget.stop.is_set():
            incumbent = Incumbent(_as_given(request, budget_for(network, settings, errands, is_one_of_many)))
            algorithm.run(incumbent.request, incumbent)
            if incumbent.best and settings.hedge:
                warn("No hedged plan was found that meets the constraints, so this one is not hedged.")
    except KeyboardInterrupt:
        budget.stop.set()

    as_given = incumbent.as_given()
    result = _result_of(request, as_given, _origin(settings, budget.stopwatch() - started, budget.stop.is_set()))
    if budget.stop.is_set():
        raise Interrupted(result)
    if result is None:
        raise InfeasibleError(why_none(request, incumbent, settings.algorithm), proven=False)
    _log.info("The plan took %.2f s, and its collateral is %.6g.", result.origin.seconds, result.evaluation.collateral)
    return result


def _on_a_ring(
    network: Network,
    constraints: Constraints,
    settings: SearchSettings,
    progress: Progress | None,
    errands: Errands | None,
    is_one_of_many: bool,
) -> Result:
    from ringfence.search.sizes.planner import plan_sizes, warn_if_any_shrinks

    forgo_python()
    budget = budget_for(network, settings, errands, is_one_of_many)
    budget = replace(budget, progress=progress or budget.progress)
    result = plan_sizes(network, constraints, settings, budget)
    result = result and replace(result, origin=_origin(settings, budget.stopwatch(), budget.stop.is_set()))
    if result and not is_one_of_many:
        warn_if_any_shrinks(network, result)
    if result is None or budget.stop.is_set():
        raise Interrupted(result)
    return result


def _may_be_misled(request: Request) -> bool:
    """Whether a search on other figures than the given ones may have missed a plan for that reason."""
    is_hedged = request.network is not request.given and request.settings.algorithm in SEARCHES
    return is_hedged and (bool(request.settings.hedge) or "max_collateral" in request.features)


def _as_given(request: Request, fresh: Budget) -> Request:
    """For a second search. A plan that comes late is better than none."""
    old = request.budget
    budget = replace(fresh, stop=old.stop, progress=old.progress, stopwatch=old.stopwatch)
    return replace(request, network=request.given, budget=budget)


def _after_start_up(budget: Budget) -> Budget:
    _load_kernels()
    excused = max(0.0, budget.clock() - _MOST_FOR_START_UP * budget.deadline)
    return replace(budget, deadline=budget.deadline + excused)


@cache
def _load_kernels() -> None:
    forgo_python()
    network = Network(AccessPoints(["only"], 0.5), Targets(1))
    rules = checked_rules(network, Constraints())
    baselines.shuffle(network, rules, rules.sizes.least, 0)


def _request(network: Network, asked: Constraints, settings: SearchSettings, budget: Budget) -> Request:
    constraints = algorithm_for(settings).keeps(asked)
    seconds = budget.seconds_left()
    if seconds == math.inf:
        seconds = max((settings.iterations or 0) * SECONDS_PER_ITERATION, usual_work(network, settings))
    return Request(
        network=objective_for(network, settings),
        given=network,
        asked=asked,
        constraints=constraints,
        features=features_of(network, constraints),
        rules=checked_rules(network, constraints),
        budget=budget,
        settings=settings,
        seconds=seconds,
    )


def _log_request(request: Request) -> None:
    settings = request.settings
    limit = "no limit"
    if settings.iterations is not None:
        limit = counted(settings.iterations, "step")
    elif request.budget.deadline < math.inf:
        limit = f"{request.seconds:.2f} s{' of work' if request.budget.is_by_work else ''}"
    _log.info(
        "Planning %s on %s by %s, with %s and %s.",
        counted(len(request.given.access_points), "access point"),
        counted(len(request.given.targets), "target"),
        settings.algorithm,
        counted(request.budget.threads, "thread"),
        limit,
    )
    _log.debug("The problem uses: %s.", ", ".join(sorted(request.features)) or "no optional input")


def _origin(settings: SearchSettings, seconds: float, is_interrupted: bool) -> Origin:
    """The number of threads is left out, since it is a fact about the machine."""
    recorded = {name: value for name, value in asdict(replace(settings, threads=None)).items() if value is not None}
    algorithm = recorded.pop("algorithm")
    return Origin(algorithm=algorithm, settings=recorded, seconds=round(seconds, 3), interrupted=is_interrupted)


def _result_of(request: Request, incumbent: Incumbent, origin: Origin) -> Result | None:
    if incumbent.best is None:
        return None
    assignment, roughly, _ = incumbent.best
    evaluation = with_overload(roughly, request.given, assignment, request.budget.threads)
    bound = min(evaluation.unavoidable + incumbent.collateral_bound, evaluation.blocking)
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

"""Plans over numbers of targets and shard sizes: the curve of resiliency against security."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, islice, product

from ringfence.analysis.executors import LONGEST_DEFAULT, executor_for
from ringfence.model.arguments import require_count, require_probability, require_type
from ringfence.model.columns import MAX_TARGETS, values_of
from ringfence.model.constraints import Constraints
from ringfence.model.errors import InfeasibleError, InputError
from ringfence.model.history import History
from ringfence.model.network import AccessPoints, Network, Targets
from ringfence.search.planner import plan
from ringfence.search.strategies import default_time_limit

_MOST_POINTS = 10_000


@dataclass(frozen=True)
class Point:
    """The best plan found at one setting. A ``shard_size`` of None lets the search choose."""

    targets: int
    shard_size: int | None
    blocking: float
    collateral: float
    lower_bound: float
    exact: bool
    max_load: float
    unassigned: int


@dataclass(frozen=True)
class Skipped:
    targets: int
    shard_size: int | None
    reason: str


@dataclass(frozen=True)
class Sweep:
    """``fewest`` is the point with the fewest targets that meets the ``goal``, if any does."""

    points: tuple[Point, ...]
    skipped: tuple[Skipped, ...]
    unavoidable: float
    goal: float | None
    fewest: Point | None


def sweep(
    access_points: AccessPoints,
    targets: Iterable[int],
    shard_sizes: Iterable[int] = (),
    *,
    max_load: float | None = None,
    allow_unassigned: bool = False,
    history: History | None = None,
    hedge: float | None = None,
    goal: float | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
    like: Targets | None = None,
    spread_zones: bool = False,
    zone_failure: float = 0.0,
    quorum: int = 1,
    tolerate: int | None = None,
    tolerate_zones: int | None = None,
) -> Sweep:
    """Plan at every setting, each on one core with its own ``time_limit`` or ``iterations``.

    With a ``goal`` for blocking, it also tries numbers in between, to find the fewest that meet it. With a
    ``history``, ``max_load`` holds in each of its periods. The targets are all alike, or else copies of ``like``.
    """
    counts = sorted(set(targets))
    sizes: list[int | None] = [*sorted(set(shard_sizes))] or [None]
    if not 0 < len(counts) * len(sizes) <= _MOST_POINTS:
        raise InputError(f"A sweep takes from 1 to {_MOST_POINTS:,} settings, not {len(counts) * len(sizes):,}.")
    for count in counts:
        require_count("`targets`", count, least=1, most=MAX_TARGETS)
    if goal is not None:
        require_probability("`goal`", goal)
    rules = [
        Constraints(shard_size=size, max_load=max_load, allow_unassigned=allow_unassigned, spread_zones=spread_zones)
        for size in sizes
    ]
    pattern = Targets(1) if like is None else require_type("`like`", like, Targets)
    if not pattern.zones and (spread_zones or zone_failure or tolerate_zones is not None):
        option = "`spread_zones`" if spread_zones else "`zone_failure`" if zone_failure else "`tolerate_zones`"
        raise InputError(f"{option} needs zones: give `like` a table of targets with a zone column.")
    model = Network(
        access_points,
        pattern,
        zone_failure,
        history=history,
        quorum=quorum,
        tolerate=tolerate,
        tolerate_zones=tolerate_zones,
    )
    work = partial(_plan_at, model, hedge, time_limit, iterations, seed)
    results: list[Point | Skipped] = []

    def fewest() -> Point | None:
        meeting = [each for each in results if isinstance(each, Point) and goal is not None and each.blocking <= goal]
        return min(meeting, key=lambda point: (point.targets, point.blocking, point.shard_size or 0), default=None)

    with executor_for(scheduler) as executor:
        while counts:
            total = len(results) + len(counts) * len(rules)
            for _, result in executor.run(work, list(product(counts, rules))):
                results.append(result)
                if progress:
                    progress(len(results) / total)
            enough = best.targets if (best := fewest()) else 0
            too_few = max((each.targets for each in results if each.targets < enough), default=0)
            counts = [(too_few + enough) // 2] if enough - too_few > 1 else []

    results.sort(key=lambda each: (each.targets, each.shard_size or 0))
    points = tuple(each for each in results if isinstance(each, Point))
    skipped = tuple(each for each in results if isinstance(each, Skipped))
    return Sweep(points, skipped, math.fsum(access_points.share * access_points.unavoidable), goal, fewest())


def _copies_of(pattern: Targets, count: int) -> Targets:
    """Its rows, again and again if need be, in an order that keeps its mix of pools and zones."""
    kinds = list(zip(pattern.pool, pattern.zone, strict=True))
    total = Counter(kinds)
    seen = Counter[tuple[str, str]]()
    turn = []
    for kind in kinds:
        turn.append(seen[kind] / total[kind])
        seen[kind] += 1
    order = sorted(range(len(pattern)), key=turn.__getitem__)
    rows = list(islice(cycle(order), count))
    columns = {name: [column[row] for row in rows] for name, column in values_of(pattern).items() if name != "names"}
    return Targets(count, **columns)


def _plan_at(
    model: Network,
    hedge: float | None,
    time_limit: float | None,
    iterations: int | None,
    seed: int,
    setting: tuple[int, Constraints],
) -> Point | Skipped:
    count, constraints = setting
    network = replace(model, targets=_copies_of(model.targets, count))
    if time_limit is None and iterations is None:
        time_limit = min(default_time_limit(network), LONGEST_DEFAULT)
    try:
        result = plan(
            network, constraints, time_limit=time_limit, iterations=iterations, seed=seed, threads=1, hedge=hedge
        )
    except InfeasibleError as error:
        return Skipped(count, constraints.shard_size, str(error))
    figures = result.evaluation
    return Point(
        count,
        constraints.shard_size,
        figures.blocking,
        figures.collateral,
        result.lower_bound or 0.0,
        figures.exact,
        figures.max_load,
        len(result.assignment.unassigned),
    )

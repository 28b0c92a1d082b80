"""Plans over numbers of targets and shard sizes: the curve of resiliency against security."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, cycle, islice, product
from typing import NamedTuple

from ringfence.analysis.executors import Batch, executor_for
from ringfence.model.arguments import MAX_TARGETS, require_count, require_probability
from ringfence.model.assignment import Assignment
from ringfence.model.columns import values_of
from ringfence.model.constraints import Constraints
from ringfence.model.errors import InfeasibleError, InputError, counted, listed
from ringfence.model.network import Network, Targets, as_full_as, network_of
from ringfence.model.results import loss_of
from ringfence.model.settings.assumptions import Assumptions
from ringfence.model.settings.search import SearchSettings
from ringfence.search.planner import find_plan

_MOST_POINTS = 10_000


@dataclass(frozen=True)
class Point:
    """The best plan found at one setting. A ``shard_size`` of None lets the search choose.

    ``overload`` and ``utilization`` are None where targets never fill.
    """

    targets: int
    shard_size: int | None
    blocking: float
    collateral: float
    lower_bound: float
    exact: bool
    max_load: float
    unassigned: int
    overload: float | None = None
    utilization: float | None = None


@dataclass(frozen=True)
class Skipped:
    targets: int
    shard_size: int | None
    reason: str


@dataclass(frozen=True)
class Sweep:
    """``fewest`` is the point with the fewest targets that meets the ``goal`` and the ``goal_loss``, if any does."""

    points: tuple[Point, ...]
    skipped: tuple[Skipped, ...]
    unavoidable: float
    goal: float | None
    fewest: Point | None
    goal_loss: float | None = None


class Grid(NamedTuple):
    """Where to plan. With a goal, also between the ``counts``, to find the fewest targets that meet it.

    ``goal`` is for blocking, and ``goal_loss`` for collateral plus overload.
    """

    counts: Iterable[int]
    shard_sizes: Iterable[int] = ()
    goal: float | None = None
    goal_loss: float | None = None

    def is_met_by(self, point: Point) -> bool:
        """False if there is no goal."""
        goals = ((point.blocking, self.goal), (loss_of(point), self.goal_loss))
        met = [figure <= goal for figure, goal in goals if goal is not None]
        return bool(met) and all(met)


def model_to_sweep(tenants: Network, like: Targets | None, assumptions: Assumptions) -> Network:
    """``tenants``, with the targets that each number of targets is to be made from."""
    pattern = like or Targets(1)
    if assumptions.zone_failure:
        _require_zones("`zone_failure`", pattern)
    if assumptions.outage_rule.tolerate_zones is not None:
        _require_zones("`tolerate_zones`", pattern)
    return network_of(tenants.access_points, pattern, assumptions, tenants.history, tenants.assumed_risks)


def run_sweep(model: Network, grid: Grid, constraints: Constraints, search: SearchSettings, batch: Batch) -> Sweep:
    as_listed = list(grid.counts)
    counts = checked_counts(as_listed)
    variants = _at_each_size(constraints, grid.shard_sizes)
    _check_sweep(model, counts, variants, grid)
    first_point = replace(model, targets=_copies_of(model.targets, as_listed[0]))
    model = replace(model, unit_capacity=as_full_as(model, first_point).unit_capacity)
    work = partial(_plan_at, model, replace(search, threads=search.threads or 1))
    results: list[Point | Skipped] = []
    with executor_for(batch.scheduler) as executor:
        while counts:
            total = len(results) + len(counts) * len(variants)
            for _, result in executor.run(work, list(product(counts, variants))):
                results.append(result)
                batch.report(len(results) / total)
            counts = _counts_to_try_next(results, grid)

    results.sort(key=lambda each: (each.targets, each.shard_size or 0))
    points = tuple(each for each in results if isinstance(each, Point))
    skipped = tuple(each for each in results if isinstance(each, Skipped))
    rows = model.access_points
    unavoidable = math.fsum(rows.share * rows.unavoidable)
    return Sweep(points, skipped, unavoidable, grid.goal, _fewest(results, grid), grid.goal_loss)


def checked_counts(counts: Iterable[int]) -> list[int]:
    """In order, and each once."""
    return sorted({require_count("`targets`", count, least=1, most=MAX_TARGETS) for count in counts})


def _at_each_size(constraints: Constraints, shard_sizes: Iterable[int]) -> list[Constraints]:
    sizes = sorted(set(shard_sizes))
    if sizes and constraints.shard_size is not None:
        raise InputError("Give `shard_sizes` or the constraint `shard_size`, not both.")
    return [replace(constraints, shard_size=size) for size in sizes] or [constraints]


def _check_sweep(model: Network, counts: list[int], variants: list[Constraints], grid: Grid) -> None:
    if not 0 < len(counts) * len(variants) <= _MOST_POINTS:
        raise InputError(f"A sweep takes from 1 to {_MOST_POINTS:,} settings, not {len(counts) * len(variants):,}.")
    for option, goal in (("`goal`", grid.goal), ("`goal_loss`", grid.goal_loss)):
        if goal is not None:
            require_probability(option, goal)
    constraints = variants[0]
    if constraints.spread_zones:
        _require_zones("`spread_zones`", model.targets)
    whole = with_every_target(model, counts)
    for links in (constraints.pin, constraints.forbid):
        Assignment.of(whole, links)  # A point may lack a target that these name, so misspelt ones are caught here.


def _require_zones(option: str, pattern: Targets) -> None:
    if not pattern.zones:
        raise InputError(f"{option} needs zones: give `like` a table of targets with a zone column.")


def _fewest(results: list[Point | Skipped], grid: Grid) -> Point | None:
    meeting = [each for each in results if isinstance(each, Point) and grid.is_met_by(each)]
    return min(meeting, key=lambda point: (point.targets, loss_of(point), point.shard_size or 0), default=None)


def _counts_to_try_next(results: list[Point | Skipped], grid: Grid) -> list[int]:
    """Halfway between the fewest targets that met the goal and the most that were too few."""
    enough = best.targets if (best := _fewest(results, grid)) else 0
    too_few = max((each.targets for each in results if each.targets < enough), default=0)
    return [(too_few + enough) // 2] if enough - too_few > 1 else []


def with_every_target(model: Network, counts: Iterable[int]) -> Network:
    """A network with every name that links may use: those of the pattern, and of the largest point."""
    return replace(model, targets=_copies_of(model.targets, max(len(model.targets), *counts)))


def _copies_of(pattern: Targets, count: int) -> Targets:
    """Its rows, again and again if need be. The first copy of a row keeps its name, and others are t1, t2 and so on."""
    order = _in_mixed_order(pattern)
    rows = list(islice(cycle(order), count))
    columns = {name: [column[row] for row in rows] for name, column in values_of(pattern).items() if name != "names"}
    own_names = (pattern.names[row] for row in order)
    new_names = (name for number in range(1, count + 1) if (name := f"t{number}") not in pattern.position)
    return Targets(islice(chain(own_names, new_names), count), **columns)


def _in_mixed_order(pattern: Targets) -> list[int]:
    """An order of the rows in which any first few keep the mix of pools and zones."""
    kinds = list(zip(pattern.pool, pattern.zone, strict=True))
    total = Counter(kinds)
    seen = Counter[tuple[str, str]]()
    turn = []
    for kind in kinds:
        turn.append(seen[kind] / total[kind])
        seen[kind] += 1
    return sorted(range(len(pattern)), key=turn.__getitem__)


def _applying_to(targets: Targets, constraints: Constraints) -> Constraints:
    """A link to a target that is not there need not be forbidden, and cannot be pinned."""
    pinned = {target for shard in constraints.pin.values() for target in shard}
    if lacking := sorted(pinned - set(targets.names)):
        raise InfeasibleError(f"`pin` needs {listed(lacking)}, which {counted(len(targets), 'target')} do not include.")
    forbid = {name: [each for each in shard if each in targets.position] for name, shard in constraints.forbid.items()}
    return replace(constraints, forbid=forbid)


def _plan_at(model: Network, search: SearchSettings, point: tuple[int, Constraints]) -> Point | Skipped:
    count, constraints = point
    network = replace(model, targets=_copies_of(model.targets, count))
    try:
        result = find_plan(network, _applying_to(network.targets, constraints), search, is_one_of_many=True)
    except InfeasibleError as error:
        return Skipped(count, constraints.shard_size, str(error))
    return Point(
        targets=count,
        shard_size=constraints.shard_size,
        blocking=result.evaluation.blocking,
        collateral=result.evaluation.collateral,
        lower_bound=result.lower_bound or 0.0,
        exact=result.evaluation.exact,
        max_load=result.evaluation.max_load,
        unassigned=len(result.assignment.unassigned),
        overload=result.evaluation.overload,
        utilization=network.utilization,
    )

"""Every figure that the HTML report shows."""

import logging
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ringfence.analysis.compare.comparison import Comparison, comparison_of
from ringfence.analysis.explain.overview import Explanation, explain
from ringfence.analysis.explain.report_examples import Attack, Neighbours, neighbours_of_the_busiest, worst_pair
from ringfence.analysis.narration import timed
from ringfence.analysis.scenarios.distribution import blocked_shares
from ringfence.evaluation.certainties import Certainties, certainties_of
from ringfence.model.arguments import require_count
from ringfence.model.arrays import Floats, Ints
from ringfence.model.constraints import Constraints
from ringfence.model.errors import InputError
from ringfence.model.results import Plan, Result
from ringfence.search.constraints.rules import rules_of
from ringfence.search.proof.lower_bound import collateral_bound

_log = logging.getLogger(__name__)

# The page holds the whole plan, and a browser has to open it.
MOST_ACCESS_POINTS = 100_000
MOST_TARGETS = 10_000
MOST_LINKS = 5_000_000
_MOST_TO_HARDEN = 8  # A list short enough to act on.
_BOUND_SECONDS = 0.3  # A report should not wait for a tighter bound.
_MOST_BANDS = 40  # With more, the picture's cells are too flat to see.
_MOST_COLUMNS = 128  # With more, they are too narrow.
_ROUND_SHARES = np.array([0, 1e-4, 2e-4, 5e-4, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1])
_NARROW_FROM = 1.05  # A spread whose worst is below this multiple of its least has no shape to show.
_NARROW_TO = 5  # Below this multiple, round ranges would hide its shape.
_NARROW_RANGES = 8
_EDGE_MARGIN = 1e-12  # Keeps a sum such as 0.1 + 0.1 + 0.3 from rounding into the next range.
_TAIL_LEVELS = (2, 10, 100, 1000)
_FEWEST_BEYOND = 10  # A level needs some samples beyond it to mean anything.


class ShareRange(NamedTuple):
    above: float
    up_to: float
    often: float


@dataclass(frozen=True)
class Spread:
    """The blocked share of traffic over ``samples`` random moments.

    Each of ``ranges`` has its share of the moments. ``tail`` maps n to the share passed 1 moment in n.
    """

    samples: int
    ranges: tuple[ShareRange, ...]
    tail: dict[int, float]
    worst: float


@dataclass(frozen=True, eq=False)
class Layout:
    """Access points from the riskiest, and targets from the most often down.

    ``density`` cuts both orders into even runs. Each cell holds its links over what an even spread would give it.
    """

    rows: Ints
    targets: Ints
    risk: Floats
    density: Floats


@dataclass(frozen=True, eq=False)
class ReportFigures:
    """``harden`` and ``busiest`` are rows of the access points and of the targets, in falling order."""

    result: Result
    explanation: Explanation
    comparison: Comparison
    attack: Attack | None
    neighbours: tuple[Neighbours, ...]
    spread: Spread
    layout: Layout
    certainties: Certainties
    harden: tuple[int, ...]
    busiest: tuple[int, ...]
    unassigned_share: float
    seed: int


def report_figures(plan: Plan, *, seed: int = 0) -> ReportFigures:
    require_count("`seed`", seed)
    _require_reportable(plan)
    found = explain(plan)
    result = Result.of(plan, found.evaluation)
    with timed(_log, "Searching for the worst two compromises"):
        attack = worst_pair(plan)
    with timed(_log, "Simulating random moments"):
        spread = spread_of(blocked_shares(plan, seed=seed))
    return ReportFigures(
        result=_with_bound(result),
        explanation=found,
        comparison=comparison_of(result, seed),
        attack=attack,
        neighbours=neighbours_of_the_busiest(plan),
        spread=spread,
        layout=layout_of(plan, found.down),
        certainties=certainties_of(plan.network),
        harden=tuple(int(row) for row in _falling(found.hardening)[:_MOST_TO_HARDEN] if found.hardening[row] > 0),
        busiest=tuple(_falling(plan.assignment.loads).tolist()),
        unassigned_share=min(float(plan.network.access_points.share[plan.assignment.sizes == 0].sum()), 1.0),
        seed=seed,
    )


def _with_bound(result: Result) -> Result:
    """An assignment that was given, and not planned, has no bound yet. The bound knows nothing of rings."""
    if result.lower_bound is not None or result.optimal or result.network.ring is not None:
        return result
    network = result.network
    evaluation = result.evaluation
    rules = rules_of(network, Constraints(allow_unassigned=bool(result.assignment.unassigned)))
    with timed(_log, "Finding a lower bound"):
        least = evaluation.unavoidable + collateral_bound(network, rules, _BOUND_SECONDS)
    return replace(result, lower_bound=min(least, evaluation.blocking))


def spread_of(shares: Floats) -> Spread:
    """Summarise samples that are in rising order."""
    least = float(shares[0])
    worst = float(shares[-1])
    if _NARROW_FROM * least < worst < _NARROW_TO * least:
        edges = np.linspace(least, worst, _NARROW_RANGES + 1)
    else:
        edges = np.concatenate([[0.0], _ROUND_SHARES])
    counts = np.diff(np.searchsorted(shares, edges[1:] * (1 + _EDGE_MARGIN), side="right"), prepend=0)
    seen = np.flatnonzero(counts[1:]) + 1
    # Empty ranges are kept only between others, and the first one, "none", does not count as a neighbour.
    kept = [0] if counts[0] else []
    if len(seen):
        kept += range(seen[0], seen[-1] + 1)
    return Spread(
        samples=len(shares),
        ranges=tuple(ShareRange(float(edges[at]), float(edges[at + 1]), int(counts[at]) / len(shares)) for at in kept),
        tail={n: float(shares[-1 - len(shares) // n]) for n in _TAIL_LEVELS if len(shares) >= _FEWEST_BEYOND * n},
        worst=worst,
    )


def layout_of(plan: Plan, down: Floats) -> Layout:
    access_points = plan.network.access_points
    links = plan.assignment
    risk = access_points.compromise + (1 - access_points.compromise) * access_points.group_compromise
    rows = _falling(risk)
    targets = _falling(down)
    band = _runs(rows, _MOST_BANDS)
    column = _runs(targets, _MOST_COLUMNS)
    counts = np.zeros((band.max() + 1, column.max() + 1))
    np.add.at(counts, (band[links.owners], column[links.members]), 1)
    even = np.outer(counts.sum(axis=1).clip(1), np.bincount(column) / len(targets))
    return Layout(rows, targets, risk, counts / even)


def _require_reportable(plan: Plan) -> None:
    for noun, count, most in [
        ("access points", len(plan.network.access_points), MOST_ACCESS_POINTS),
        ("targets", len(plan.network.targets), MOST_TARGETS),
        ("links", len(plan.assignment.members), MOST_LINKS),
    ]:
        if count > most:
            raise InputError(
                f"A report holds up to {most:,} {noun}, and this plan has {count:,}; use explain and what-if instead."
            )


def _falling(values: Floats) -> Ints:
    return np.argsort(-values, kind="stable")


def _runs(order: Ints, most: int) -> Ints:
    """Cut ``order`` into even runs, and give the run that each item falls in."""
    return np.argsort(order) * min(most, len(order)) // len(order)

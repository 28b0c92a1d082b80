"""The problems, and one algorithm's run on one of them. A trial depends on nothing but its own fields."""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ringfence.model.constraints import Constraints
from ringfence.model.network import AccessPoints, Network, Targets
from ringfence.model.settings.search import SearchSettings
from ringfence.search.planner import find_plan

SIZES = {"small": (10, 3), "large": (100, 10)}
MEAN_RISK = {"low": 0.01, "high": 0.04}
HEURISTICS = ("grow", "shrink", "rewire", "random-greedy")
METHODS = ("expansion", "truncated", "monte-carlo")
OWN_SEARCH = "auto"
OPTIMUM = "brute-force"

PAPER = "paper"
EQUAL_RISK = "equal-risk"
OUTLIER = "outlier"
OUTLIER_REMOVED = "outlier-removed"
OTHER_REMOVED = "other-removed"
_OUTLIER_FACTOR = 10


class Effort(NamedTuple):
    problems: int
    samples: int
    iterations: int


FULL = Effort(30, 100_000, 200_000)
QUICK = Effort(2, 5000, 20_000)


@dataclass(frozen=True)
class Trial:
    """``effort`` is the samples of Monte Carlo, the iterations of the default search, or else 0."""

    study: str
    size: str
    vulnerability: str
    problem: int
    seed: int
    algorithm: str
    method: str = "expansion"
    effort: int = 0


@dataclass(frozen=True)
class Outcome:
    """The spreads are the largest degree less the smallest. An inversion is a pair of access points in which
    the riskier one has more targets."""

    blocking: float
    collateral: float
    links: int
    unassigned: int
    shard_spread: int
    target_spread: int
    inversions: int
    seconds: float


def trials_of(effort: Effort, seed: int) -> list[Trial]:
    trials = []
    for problem, vulnerability in product(range(effort.problems), MEAN_RISK):
        small, large = (
            Trial(PAPER, size, vulnerability, problem, seed, OWN_SEARCH, "auto", effort.iterations) for size in SIZES
        )
        small = replace(small, effort=effort.iterations // 10)
        trials += [small, large]
        trials += [replace(small, algorithm=name, method="expansion", effort=0) for name in HEURISTICS]
        trials.append(replace(small, algorithm=OPTIMUM, method="auto", effort=0))
        trials += [
            replace(large, algorithm=name, method=method, effort=effort.samples * (method == "monte-carlo"))
            for name, method in product(HEURISTICS, METHODS)
        ]
        trials += [replace(small, study=study) for study in (EQUAL_RISK, OUTLIER, OUTLIER_REMOVED, OTHER_REMOVED)]
    return trials


def network_of(trial: Trial) -> Network:
    """Both risks are uniform from 0 to twice the mean, and traffic is equal."""
    (rows, width) = SIZES[trial.size]
    mean = MEAN_RISK[trial.vulnerability]
    random = np.random.default_rng([trial.seed, rows, round(1000 * mean), trial.problem])
    compromise, dos = random.uniform(0, 2 * mean, (2, rows))
    if trial.study == EQUAL_RISK:
        compromise[:] = compromise[0]
    elif trial.study != PAPER:
        compromise[0] = _OUTLIER_FACTOR * mean
    kept = [row for row in range(rows) if row != {OUTLIER_REMOVED: 0, OTHER_REMOVED: 1}.get(trial.study)]
    return Network(AccessPoints([f"ap{row + 1}" for row in kept], compromise[kept], dos=dos[kept]), Targets(width))


def run_trial(trial: Trial) -> Outcome:
    network = network_of(trial)
    search = SearchSettings(
        algorithm=trial.algorithm,
        method=trial.method,
        samples=trial.effort if trial.method == "monte-carlo" else None,
        iterations=trial.effort if trial.algorithm == OWN_SEARCH else None,
        seed=1000 * trial.seed + trial.problem,
        threads=1,
    )
    result = find_plan(network, Constraints(allow_unassigned=True), search)
    sizes = result.assignment.sizes
    risk = network.access_points.compromise
    return Outcome(
        blocking=result.evaluation.blocking,
        collateral=result.evaluation.collateral,
        links=int(sizes.sum()),
        unassigned=int((sizes == 0).sum()),
        shard_spread=int(np.ptp(sizes)),
        target_spread=int(np.ptp(np.bincount(result.assignment.members, minlength=len(network.targets)))),
        inversions=int(((risk[:, None] > risk) & (sizes[:, None] > sizes)).sum()),
        seconds=result.origin.seconds,
    )

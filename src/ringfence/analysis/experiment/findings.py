"""What the trials show: the data of Figures 9 to 14, and the three observations on structure."""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from ringfence.analysis.experiment import trials
from ringfence.analysis.experiment.trials import HEURISTICS, OPTIMUM, OWN_SEARCH, PAPER, Outcome, Trial

_FIGURES = [
    ("9", "small", "low", "expansion"),
    ("10", "small", "high", "expansion"),
    ("11", "large", "low", "expansion"),
    ("12", "large", "high", "expansion"),
    ("13", "large", "low", "truncated"),
    ("13b", "large", "high", "truncated"),
    ("14", "large", "low", "monte-carlo"),
    ("14b", "large", "high", "monte-carlo"),
]
_METHOD_NAMES = {"expansion": "exact", "truncated": "4-expansion", "monte-carlo": "Monte Carlo"}


@dataclass(frozen=True)
class Figure:
    """For each algorithm, its blocking on each problem over that of the ``reference``."""

    number: str
    title: str
    reference: str
    ratios: Mapping[str, tuple[float, ...]]


@dataclass(frozen=True)
class Observation:
    number: int
    claim: str
    measured: str


@dataclass(frozen=True)
class Findings:
    figures: tuple[Figure, ...]
    observations: tuple[Observation, ...]


def findings_of(outcomes: Mapping[Trial, Outcome]) -> Findings:
    return Findings(tuple(_figure(outcomes, *figure) for figure in _FIGURES), _observations(outcomes))


def _select(outcomes: Mapping[Trial, Outcome], study: str = PAPER, **wanted: str) -> list[Outcome]:
    return [
        outcome
        for trial, outcome in outcomes.items()
        if trial.study == study and all(getattr(trial, name) == value for name, value in wanted.items())
    ]


def _figure(outcomes: Mapping[Trial, Outcome], number: str, size: str, vulnerability: str, method: str) -> Figure:
    def blocking(algorithm: str, method: str) -> list[float]:
        chosen = _select(outcomes, size=size, vulnerability=vulnerability, algorithm=algorithm, method=method)
        return [outcome.blocking for outcome in chosen]

    if size == "small":
        name = "the optimum"
        reference = np.array(blocking(OPTIMUM, "auto"))
    else:
        name = "the best exact heuristic"
        reference = np.min([blocking(each, "expansion") for each in HEURISTICS], axis=0)
    methods = dict.fromkeys(HEURISTICS, method) | {OWN_SEARCH: "auto"}
    rows, width = trials.SIZES[size]
    return Figure(
        number,
        f"{rows} × {width}, {vulnerability} vulnerability, {_METHOD_NAMES[method]}",
        name,
        {each: tuple((blocking(each, methods[each]) / reference).tolist()) for each in methods},
    )


def _observations(outcomes: Mapping[Trial, Outcome]) -> tuple[Observation, ...]:
    def how_many(holds: list[bool]) -> str:
        return f"{sum(holds)} of {len(holds)}"

    def fall(study: str) -> str:
        pairs = zip(_select(outcomes, trials.OUTLIER), _select(outcomes, study), strict=True)
        return f"{fmean(1 - after.blocking / before.blocking for before, after in pairs):.0%}"

    equal = _select(outcomes, trials.EQUAL_RISK)
    rows, width = trials.SIZES["small"]
    optimal = _select(outcomes, algorithm=OPTIMUM)
    large = _select(outcomes, size="large", algorithm=OWN_SEARCH)
    pairs = trials.SIZES["large"][0] * (trials.SIZES["large"][0] - 1) / 2
    return (
        Observation(
            1,
            "With equal risks, degrees are equal and the best plan is a complete bipartite graph",
            f"At {rows} × {width}, shards are all one size in {how_many([each.shard_spread == 0 for each in equal])} "
            "best plans, and targets' degrees are within one in "
            f"{how_many([each.target_spread <= 1 for each in equal])}. "
            f"The graph is complete in {how_many([each.links == rows * width for each in equal])}.",
        ),
        Observation(
            2,
            "A riskier access point never has more targets",
            f"True of {how_many([each.inversions == 0 for each in optimal])} optimal small plans, and of "
            f"{how_many([each.inversions == 0 for each in large])} large ones from auto, where "
            f"{fmean(each.inversions for each in large) / pairs:.2%} of pairs break it.",
        ),
        Observation(
            3,
            "Removing a much riskier access point lowers blocking substantially",
            f"Removing one with ten times the mean risk lowers blocking by {fall(trials.OUTLIER_REMOVED)} on average; "
            f"removing an ordinary one instead, by {fall(trials.OTHER_REMOVED)}.",
        ),
    )

"""What a summary sets beside a plan: the usual ways to assign targets, now and after drift."""

from typing import NamedTuple

from ringfence.analysis.baselines import Baseline, compare_with, shuffles_like
from ringfence.analysis.drift import Drift, drift_beside
from ringfence.model.results import Result


class Comparison(NamedTuple):
    baselines: tuple[Baseline, ...]
    drift: Drift


def comparison_of(result: Result, seed: int) -> Comparison:
    shuffles = shuffles_like(result, seed)
    return Comparison(
        compare_with(result, shuffles), drift_beside(result, result.evaluation.collateral, shuffles, seed)
    )

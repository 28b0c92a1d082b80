"""The assignments that a plan is compared with, named and in the order in which they are shown."""

from typing import NamedTuple

from ringfence.analysis.compare.baselines import Baseline
from ringfence.analysis.compare.comparison import Comparison
from ringfence.model.results import Result
from ringfence.report.figures import factor
from ringfence.report.terms import terms_of
from ringfence.report.words import BASELINE_NAMES

_ALIKE = 1.1  # Random draws differ by about this much.
_CLEARLY_LESS = 0.8  # A rival is pointed out only if its lead is well beyond that.


class Rival(NamedTuple):
    name: str
    figures: Baseline


def rivals_in(comparison: Comparison) -> list[Rival]:
    """The first is what the reader would have without the plan."""
    rivals = [Rival(BASELINE_NAMES[each.name], each) for each in comparison.baselines]
    if comparison.uniform is not None:
        rivals[:1] = [
            Rival(f"shuffle sharding at its best size, {comparison.uniform_size}", comparison.uniform),
            Rival("shuffle sharding at this plan's sizes", comparison.baselines[0]),
        ]
    return rivals if comparison.today is None else [Rival("today's assignment", comparison.today), *rivals]


def gain_of(result: Result, rival: Rival) -> str:
    own = result.evaluation.collateral
    theirs = rival.figures.collateral
    name = "shuffle sharding" if rival.figures.name == "shuffle" else rival.name
    if max(own, theirs) <= _ALIKE * min(own, theirs):
        how = "about as much traffic as"
    elif min(own, theirs) == 0:
        how = "more traffic than" if own else "no traffic, unlike"
    else:
        how = f"{factor(max(own / theirs, theirs / own))} times {'less' if own < theirs else 'more'} traffic than"
    return f"Healthy {terms_of(result).row}s lose {how} with {name}"


def remarks_on(result: Result, rivals: list[Rival]) -> list[str]:
    better = [each.name for each in rivals if each.figures.collateral < _CLEARLY_LESS * result.evaluation.collateral]
    remarks = [
        f"This plan has more collateral than {name}, which may break the plan's constraints." for name in better[:1]
    ]
    return remarks + [terms_of(result)(each.figures.note) for each in rivals if each.figures.note]

"""The assignments that a plan is compared with, named and in the order in which they are shown."""

from typing import NamedTuple

from ringfence.analysis.compare.baselines import Baseline
from ringfence.analysis.compare.comparison import Comparison
from ringfence.model.checks.other_risks import assumed_rows
from ringfence.model.results import Result, loss_of
from ringfence.report.figures import factor, gain, span
from ringfence.report.terms import terms_of
from ringfence.report.words import BASELINE_NAMES, baseline_names, either, how_risks_grow, name_of_loss
from ringfence.search.algorithms import SHUFFLES

_ALIKE = 1.1  # Random draws differ by about this much.
_CLEARLY_LESS = 0.8  # A rival is pointed out only if its lead is well beyond that.


class Rival(NamedTuple):
    name: str
    figures: Baseline


def rivals_in(comparison: Comparison) -> list[Rival]:
    at_own_sizes, *others = comparison.baselines
    rivals = [] if comparison.today is None else [Rival("today's assignment", comparison.today)]
    rivals += _shuffles_in(comparison)
    if not (comparison.has_uniform_sizes or comparison.is_on_a_ring):
        rivals.append(Rival("shuffle sharding at this plan's sizes", at_own_sizes))
    return rivals + [Rival(BASELINE_NAMES[each.name], each) for each in others]


def is_drawn(figures: Baseline, comparison: Comparison) -> bool:
    """They are then means over random draws."""
    return figures.name in SHUFFLES and not comparison.is_on_a_ring


def strongest_in(comparison: Comparison) -> Rival:
    """Of the two kinds of shuffle sharding that an operator could have without a plan."""
    return min(_shuffles_in(comparison), key=lambda rival: loss_of(rival.figures))


def _shuffles_in(comparison: Comparison) -> list[Rival]:
    uniform, sized = comparison.rivals
    names = baseline_names(comparison.is_on_a_ring)
    uniform_name = names["shuffle"]
    if comparison.is_on_a_ring:
        uniform_name += f" ({span(*uniform.extremes)})"
    elif not comparison.has_uniform_sizes:
        uniform_name += f" at its best size, {span(*uniform.extremes)}"
    sized_name = f"{names['sized-shuffle']} ({span(*sized.extremes)})"
    return [Rival(uniform_name, uniform.figures), Rival(sized_name, sized.figures)]


def headline_of(result: Result, comparison: Comparison) -> str:
    headline = f"{gain_of(result, strongest_in(comparison))}, the strongest rival"
    is_on_known_peaks = result.network.history is not None and result.network.utilization is not None
    return f"{headline}, if past peaks recur" if is_on_known_peaks else headline


def gain_of(result: Result, rival: Rival) -> str:
    own = loss_of(result.evaluation)
    theirs = loss_of(rival.figures)
    name = baseline_names(result.network.ring is not None).get(rival.figures.name, rival.name)
    if max(own, theirs) <= _ALIKE * min(own, theirs):
        how = "about as much traffic as"
    elif min(own, theirs) == 0:
        how = "more traffic than" if own else "no traffic, unlike"
    else:
        how = f"{factor(max(own / theirs, theirs / own))} times {'less' if own < theirs else 'more'} traffic than"
    return f"Healthy {terms_of(result).row}s lose {how} with {name}"


def remarks_on(result: Result, comparison: Comparison) -> list[str]:
    rivals = rivals_in(comparison)
    own = result.evaluation
    better = [each.name for each in rivals if loss_of(each.figures) < _CLEARLY_LESS * loss_of(own)]
    is_unplanned = comparison.is_on_a_ring and result.origin.algorithm == "given"
    ending = (
        ". To choose better sizes, run ringfence plan" if is_unplanned else ", which may break the plan's constraints"
    )
    remarks = [f"This plan has more {name_of_loss(own)} than {name}{ending}." for name in better[:1]]
    noted = (comparison.today, comparison.baselines[0])
    return remarks + [terms_of(result)(each.note) for each in noted if each is not None and each.note]


def on_assumed_risks(result: Result, comparison: Comparison | None) -> str:
    """Empty if every risk was given or observed."""
    is_assumed = assumed_rows(result.network)
    if result.network.assumed_risks is None or not is_assumed.any():
        return ""
    whose = "Risks" if is_assumed.all() else f"The risks of {terms_of(result).rows(int(is_assumed.sum()))}"
    assumption = f"{whose} are assumed, not observed: {how_risks_grow(result.network.assumed_risks.exponent)}."
    if comparison is None or not comparison.by_exponent:
        return assumption
    gains = either([gain(theirs / own if own else None) for own, theirs in comparison.by_exponent.values()])
    powers = either([f"{exponent:g}" for exponent in comparison.by_exponent])
    return (
        f"{assumption} If they really grow as traffic to the power {powers}, the gain over the strongest rival is "
        f"{gains}. It also depends on --compromise."
    )

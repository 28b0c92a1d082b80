"""Shards that need one live target, and are too large for one down table: certain bounds, narrowed by sampling.

Hazards that cover the whole shard are set aside, since they are easy to count exactly. The shard is then cut
into blocks. Losing the shard is at most as likely as losing any one block, and by Harris's inequality at
least as likely as the product over the blocks. Where the two agree, as in a full mesh, the result is exact.
"""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import kernel
from ringfence.evaluation.chance import Stream, new_stream, uniform
from ringfence.evaluation.hazards import Hazards, down_chances, rate_of
from ringfence.evaluation.margins import CONFIDENCE, margin_of
from ringfence.evaluation.tables.cohorts import (
    LARGEST_EXACT_SHARD,
    Cohorts,
    Workspace,
    add_fellow_members,
    fill_down_table,
)
from ringfence.model.arrays import Floats, Indices, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.errors import counted
from ringfence.model.network import Network
from ringfence.model.results import Evaluation
from ringfence.threads import on_threads, per_thread

_BLOCK_STEPS = 3e8  # About half a second for the blocks' tables.
_USUAL_SAMPLING_STEPS = 5e7  # About a tenth of a second.
_MOST_SAMPLING_STEPS = 5e8  # If even the fewest samples take more, the bounds stand alone.
_FEWEST_SAMPLES = 10
_MOST_SAMPLES = 200_000
_ROUNDING = 1e-12
_CLOSE_ENOUGH = 1.001  # With bounds this near, samples only share the total out among the rows.
_SAMPLES_IF_CLOSE = 300


class _Bracket(NamedTuple):
    """For each member of a cohort: the chance that a covering hazard fires, and bounds if none does."""

    members: Ints
    group: int
    shard: Indices
    covering: Ints
    covered: Floats
    low: Floats
    high: Floats

    def cut_off(self, otherwise: Floats) -> Floats:
        return np.minimum(self.covered + (1 - self.covered) * otherwise, 1.0)

    def is_open(self) -> bool:
        return bool((self.cut_off(self.high) > self.cut_off(self.low) * (1 + _ROUNDING)).any())


def with_large_shards(
    network: Network,
    assignment: Assignment,
    hazards: Hazards,
    cohorts: Cohorts,
    large: Ints,
    cut_off: Floats,
    threads: int | None,
) -> Evaluation:
    """Complete ``cut_off``, which holds every cohort but the ``large`` ones, and total it up."""
    brackets = _brackets(assignment, hazards, cohorts, large, threads)
    low = cut_off.copy()
    high = cut_off.copy()
    for each in brackets:
        low[each.members] = each.cut_off(each.low)
        high[each.members] = each.cut_off(each.high)
    still_open = [each for each in brackets if each.is_open()]
    if not still_open:
        return Evaluation.from_cut_off(network, assignment, high, method="exact")

    rows = network.access_points
    weight = rows.share * rows.healthy
    bounds = float(weight @ low) * (1 - _ROUNDING), float(weight @ high) * (1 + _ROUNDING)
    count = sum(len(each.members) for each in still_open)
    note = f"{counted(count, 'shard')} with more than {LARGEST_EXACT_SHARD} targets"
    degree = np.diff(hazards.starts)
    steps = sum(len(each.members) * (degree[each.shard].sum() + len(hazards.cause_risk)) for each in still_open)
    samples = _sample_count(steps, *bounds)
    if samples * steps > _MOST_SAMPLING_STEPS:
        note += " count at their upper bound; the interval is certain"
        return Evaluation.from_cut_off(network, assignment, high, method="bounds", bounds=bounds, note=note)

    estimate, margin = _sampled(hazards, still_open, high, weight, samples)
    centre = float(weight @ estimate)
    return Evaluation.from_cut_off(
        network,
        assignment,
        np.clip(estimate, low, high),
        method="bounds and sampling",
        bounds=(max(bounds[0], centre - margin), min(bounds[1], centre + margin)),
        note=f"{note} sampled {samples:,} times; the interval has {CONFIDENCE} confidence",
    )


def _brackets(
    assignment: Assignment, hazards: Hazards, cohorts: Cohorts, large: Ints, threads: int | None
) -> list[_Bracket]:
    risk = down_chances(hazards)
    links = int(assignment.sizes[cohorts.members[cohorts.starts[large]]].sum())
    block = _largest_affordable_block(links * np.diff(hazards.starts).mean())
    workspace = per_thread(lambda: Workspace.fitting(hazards, np.diff(cohorts.starts).max()))
    scratch = np.empty(len(assignment))

    def bracket(cohort: int) -> _Bracket:
        members = cohorts.members[cohorts.starts[cohort] : cohorts.starts[cohort + 1]]
        shard = assignment.shard(members[0])
        safest_first = shard[np.argsort(risk[shard], kind="stable")]
        return _bracket(hazards, members, cohorts.group[members[0]], safest_first, block, workspace(), scratch)

    return on_threads(bracket, large, threads)


def _largest_affordable_block(hazards_met: float) -> int:
    return next((size for size in range(16, 4, -2) if hazards_met * 2**size / 8 < _BLOCK_STEPS), 4)


def _bracket(
    hazards: Hazards, members: Ints, group: int, shard: Indices, block: int, work: Workspace, scratch: Floats
) -> _Bracket:
    first_group = len(scratch)
    covering = _covering_hazards(hazards, shard)
    outsiders = np.setdiff1d(covering, np.append(members, first_group + group if group >= 0 else -1))
    covered = _chances_of_being_covered(hazards, members, outsiders)
    low = np.ones(len(members))
    high = np.ones(len(members))
    left_out = np.concatenate([members, covering])
    for start in range(0, len(shard), block):
        part = shard[start : start + block]
        fill_down_table(hazards, part, left_out, group, first_group, work)
        add_fellow_members(hazards, len(part), members, True, work, scratch)
        low = low * scratch[members]
        high = np.minimum(high, scratch[members])
        if not high.any():
            break
    return _Bracket(members, group, shard, covering, covered, low, high)


def _covering_hazards(hazards: Hazards, shard: Indices) -> Ints:
    first, *others = (slice(hazards.starts[target], hazards.starts[target + 1]) for target in shard)
    covering = hazards.listed[first][hazards.rates[first] >= 0]
    for entries in others:
        covering = np.intersect1d(covering, hazards.listed[entries], assume_unique=True)
    return covering.astype(np.int64)


def _chances_of_being_covered(hazards: Hazards, members: Ints, outsiders: Ints) -> Floats:
    """By an outsider or another member. Summed from both ends, so that nothing is subtracted."""
    own = np.where(hazards.exposure[members] == 1, rate_of(hazards.probability[members]), 0.0)
    before = np.concatenate([[0.0], np.cumsum(own[:-1])])
    after = np.concatenate([np.cumsum(own[:0:-1])[::-1], [0.0]])
    covered: Floats = -np.expm1(-(rate_of(hazards.probability[outsiders]).sum() + before + after))
    return covered


def _sample_count(steps_each: float, low: float, high: float) -> int:
    samples = int(min(max(_USUAL_SAMPLING_STEPS / steps_each, _FEWEST_SAMPLES), _MOST_SAMPLES))
    return min(samples, _SAMPLES_IF_CLOSE) if high < low * _CLOSE_ENOUGH else samples


def _sampled(
    hazards: Hazards, brackets: list[_Bracket], cut_off: Floats, weight: Floats, samples: int
) -> tuple[Floats, float]:
    """``cut_off`` with an estimate for each member of ``brackets``, and the margin on its weighted sum."""
    estimate = cut_off.copy()
    totals = np.zeros(samples)
    spread = 0.0
    for each in brackets:
        for member, covered in zip(each.members, each.covered, strict=True):
            draws, largest = _sample(hazards, each, member, len(cut_off), samples)
            estimate[member] = covered + (1 - covered) * draws.mean()
            totals += weight[member] * (1 - covered) * draws
            spread += weight[member] * (1 - covered) * largest
    return estimate, margin_of(totals, spread)


def _sample(hazards: Hazards, bracket: _Bracket, member: int, first_group: int, samples: int) -> tuple[Floats, float]:
    """Unbiased draws of the chance of being cut off with no covering hazard, and a ceiling on any draw."""
    prior = hazards.probability.copy()
    cause_risk = hazards.cause_risk.copy()
    prior[bracket.covering] = prior[member] = 0.0
    if bracket.group >= 0:
        prior[first_group + bracket.group] = cause_risk[bracket.group] = 0.0
    draws = np.empty(samples)
    stream = new_stream(0, int(member))
    _draw_outages(hazards, bracket.shard, prior, cause_risk, cause_risk.copy(), prior.copy(), stream, draws)
    first = hazards.listed[hazards.starts[bracket.shard[0]] : hazards.starts[bracket.shard[0] + 1]]
    at_most = np.where(hazards.cause[first] >= 0, 1.0, prior[first]) * hazards.exposure[first]
    return draws, float(-np.expm1(-rate_of(at_most).sum()))


@kernel
def _draw_outages(
    hazards: Hazards,
    shard: Indices,
    prior: Floats,
    cause_risk: Floats,
    caused: Floats,
    belief: Floats,
    stream: Stream,
    draws: Floats,
) -> None:
    """Force the targets down one by one; a draw is the product of the chances that they would have been.

    ``belief`` is each hazard's chance of having fired, given all that the draw has settled so far.
    """
    for draw in range(len(draws)):
        for cause in range(len(caused)):
            caused[cause] = uniform(stream) < cause_risk[cause]
        for target in shard:
            for hazard in hazards.listed[hazards.starts[target] : hazards.starts[target + 1]]:
                cause = hazards.cause[hazard]
                belief[hazard] = 1.0 if cause >= 0 and caused[cause] else prior[hazard]
        draws[draw] = 1.0
        for target in shard:
            listed = hazards.listed[hazards.starts[target] : hazards.starts[target + 1]]
            is_hit = 0.0
            is_certain = False
            for hazard in listed:
                hits = belief[hazard] * hazards.exposure[hazard]
                is_hit += (1.0 - is_hit) * hits
                is_certain |= hits == 1.0
            if is_certain:
                continue
            draws[draw] *= is_hit
            first_hit_at = uniform(stream) * is_hit
            so_far = 0.0
            for hazard in listed:
                hits = belief[hazard] * hazards.exposure[hazard]
                so_far += (1.0 - so_far) * hits
                if so_far > first_hit_at:
                    belief[hazard] = 1.0
                    break
                belief[hazard] = (belief[hazard] - hits) / (1.0 - hits)

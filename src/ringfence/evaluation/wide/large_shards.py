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

# The work allowed for each part, in inner-loop steps: together about a second.
_BLOCK_STEPS = 3e8
_USUAL_SAMPLING_STEPS = 5e7
_MOST_SAMPLING_STEPS = 5e8
_FEWEST_SAMPLES = 10
_MOST_SAMPLES = 200_000
_ROUNDING = 1e-12
_CLOSE_ENOUGH = 1.001  # With bounds this near, samples only share the total out among the rows.
_SAMPLES_IF_CLOSE = 300


class _Bracket(NamedTuple):
    """For each member of a cohort: the chance that a covering hazard fires, and bounds if none does."""

    members: Ints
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
    degree = np.diff(hazards.starts)
    risk = down_chances(hazards)
    links = int(assignment.sizes[cohorts.members[cohorts.starts[large]]].sum())
    block = next((size for size in range(16, 4, -2) if links * degree.mean() * 2**size / 8 < _BLOCK_STEPS), 4)
    workspace = per_thread(lambda: Workspace.fitting(hazards, np.diff(cohorts.starts).max()))
    scratch = np.empty(len(cut_off))

    def bracket(cohort: int) -> _Bracket:
        members = cohorts.members[cohorts.starts[cohort] : cohorts.starts[cohort + 1]]
        shard = assignment.shard(members[0])
        safest_first = shard[np.argsort(risk[shard], kind="stable")]
        return _bracket(hazards, members, cohorts.group[members[0]], safest_first, block, workspace(), scratch)

    brackets = on_threads(bracket, large, threads)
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
    steps = sum(len(each.members) * (degree[each.shard].sum() + len(hazards.cause_risk)) for each in still_open)
    samples = int(min(max(_USUAL_SAMPLING_STEPS / steps, _FEWEST_SAMPLES), _MOST_SAMPLES))
    if bounds[1] < bounds[0] * _CLOSE_ENOUGH:
        samples = min(samples, _SAMPLES_IF_CLOSE)
    if samples * steps > _MOST_SAMPLING_STEPS:
        note += " count at their upper bound; the interval is certain"
        return Evaluation.from_cut_off(network, assignment, high, method="bounds", bounds=bounds, note=note)

    estimate = high.copy()
    totals = np.zeros(samples)
    spread = 0.0
    for each in still_open:
        for member, covered in zip(each.members, each.covered, strict=True):
            draws, largest = _sample(hazards, each, member, cohorts.group[member], len(rows), samples)
            estimate[member] = covered + (1 - covered) * draws.mean()
            totals += weight[member] * (1 - covered) * draws
            spread += weight[member] * (1 - covered) * largest
    centre = float(weight @ estimate)
    margin = margin_of(totals, spread)
    return Evaluation.from_cut_off(
        network,
        assignment,
        np.clip(estimate, low, high),
        method="bounds and sampling",
        bounds=(max(bounds[0], centre - margin), min(bounds[1], centre + margin)),
        note=f"{note} sampled {samples:,} times; the interval has {CONFIDENCE} confidence",
    )


def _bracket(
    hazards: Hazards, members: Ints, group: int, shard: Indices, block: int, work: Workspace, scratch: Floats
) -> _Bracket:
    first_group = len(scratch)
    lists = [hazards.listed[hazards.starts[target] : hazards.starts[target + 1]] for target in shard]
    candidates = lists[0][hazards.rates[hazards.starts[shard[0]] : hazards.starts[shard[0] + 1]] >= 0]
    for listed in lists[1:]:
        candidates = np.intersect1d(candidates, listed, assume_unique=True)
    covering = candidates.astype(np.int64)

    outsiders = np.setdiff1d(covering, np.append(members, first_group + group if group >= 0 else -1))
    own = np.where(hazards.exposure[members] == 1, rate_of(hazards.probability[members]), 0.0)
    before = np.concatenate([[0.0], np.cumsum(own[:-1])])
    after = np.concatenate([np.cumsum(own[:0:-1])[::-1], [0.0]])
    covered = -np.expm1(-(rate_of(hazards.probability[outsiders]).sum() + before + after))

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
    return _Bracket(members, shard, covering, covered, low, high)


def _sample(
    hazards: Hazards, bracket: _Bracket, member: int, group: int, first_group: int, samples: int
) -> tuple[Floats, float]:
    """Unbiased draws of the chance of being cut off with no covering hazard, and a ceiling on any draw."""
    prior = hazards.probability.copy()
    cause_risk = hazards.cause_risk.copy()
    prior[bracket.covering] = prior[member] = 0.0
    if group >= 0:
        prior[first_group + group] = cause_risk[group] = 0.0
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

"""Each outage rule as a sum over the entries of a plain down table, for branch and bound.

The factors are the rule's Möbius transform. They have both signs, but no term is more than a small multiple of the
result, because each is for a set of targets whose loss cuts the shard off.
"""

import numpy as np

from ringfence.evaluation.cut_off import rule_of
from ringfence.model.arrays import Flags, Floats, Ints, offsets_of
from ringfence.model.network import Network
from ringfence.search.proof.branch_and_bound import RuleTerms
from ringfence.search.state.masks import bits_of

MOST_TARGETS = 10
"""A rule has up to 3 to the power of this many terms."""


def rule_terms(network: Network, row_order: Ints, target_order: Ints) -> RuleTerms:
    rule = rule_of(network)
    width = len(target_order)
    if rule.is_plain:
        return RuleTerms(np.zeros(len(row_order), np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    sets = np.arange(1 << width)
    zone = rule.zone_of[target_order]
    size = np.bitwise_count(sets).astype(np.int64)
    has = bits_of(sets, width)
    zones_hit = np.sum([has[:, zone == each].any(axis=1) for each in np.unique(zone)], axis=0)
    lost = sets[:, None] & sets  # By shard, and by the set of targets that are down.

    by_row = np.column_stack([rule.quorum, np.minimum(rule.tolerate, width)])[row_order]
    kinds, kind = np.unique(by_row, axis=0, return_inverse=True)
    counts = []
    subsets = []
    factors = []
    for quorum, tolerate in kinds:
        tolerated = np.minimum(size - quorum, tolerate)[:, None]
        factor = _moebius((size[lost] > tolerated) | (zones_hit[lost] > rule.zones), width)
        counts.append(np.count_nonzero(factor, axis=1))
        subsets.append(factor.nonzero()[1])
        factors.append(factor[factor != 0])
    starts = offsets_of(np.concatenate(counts))
    return RuleTerms(kind.ravel() * len(sets), starts, np.concatenate(subsets), np.concatenate(factors))


def _moebius(is_cut_off: Flags, width: int) -> Floats:
    """Along the second axis."""
    factor = is_cut_off.astype(np.float64)
    for bit in range(width):
        halves = factor.reshape(len(factor), -1, 2, 1 << bit)
        halves[:, :, 1] -= halves[:, :, 0]
    return factor

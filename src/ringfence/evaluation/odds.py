"""The classic odds of shuffle sharding: equal tenants, and shards drawn at random."""

from dataclasses import dataclass
from decimal import MIN_EMIN, Decimal, localcontext
from math import comb

from ringfence.model.arguments import MAX_TARGETS, require_count
from ringfence.model.errors import InputError

_LARGEST_SHARD = 500


@dataclass(frozen=True)
class Odds:
    """``overlap[n]`` is the chance that two shards share ``n`` targets; ``blocked``, that one is covered."""

    shards: int
    overlap: tuple[float, ...]
    blocked: float


def odds(targets: int, shard_size: int, compromised: int = 1) -> Odds:
    """The odds that ``compromised`` random shards take down every target of another random shard."""
    require_count("`targets`", targets, least=1, most=MAX_TARGETS)
    require_count("`shard_size`", shard_size, least=1, most=_LARGEST_SHARD)
    require_count("`compromised`", compromised)
    if shard_size > targets:
        raise InputError(f"`shard_size` {shard_size} is more than the {targets} targets; lower it.")
    shards = comb(targets, shard_size)
    counts = range(shard_size + 1)
    overlap = [comb(shard_size, count) * comb(targets - shard_size, shard_size - count) / shards for count in counts]
    if compromised == 0:
        return Odds(shards, tuple(overlap), 0.0)
    # Inclusion–exclusion cancels: terms reach 2^size and the result can be 1/shards, so carry digits for both.
    with localcontext(prec=len(str(shards << shard_size)) + 50, Emin=MIN_EMIN):
        blocked = sum(
            (-1) ** spared
            * comb(shard_size, spared)
            * (Decimal(comb(targets - spared, shard_size)) / shards) ** int(compromised)
            for spared in counts
        )
    return Odds(shards, tuple(overlap), float(blocked))

"""Changes that single links reach only over a barrier, or not at all. They are drawn blindly."""

from ringfence.compiled import inlined, kernel
from ringfence.evaluation.chance import Stream, below, uniform
from ringfence.search.annealing.many.live_tables import LiveTables
from ringfence.search.annealing.many.walk import (
    Draft,
    Walk,
    overlaps_too_much,
)
from ringfence.search.constraints import pools
from ringfence.search.constraints.link_sets import contains, links_of
from ringfence.search.constraints.moves import NO_LIMIT
from ringfence.search.constraints.rules import (
    Rules,
)
from ringfence.search.state.shards import Shards, copy_shard, shard_of

# Each kind of jump is drawn up to its number here, and a swap of two links above them all.
_EMPTY = 0.03
_GO_BACK = 0.12
_START_AFRESH = 0.2
_COPY = 0.35
_SWAP_SHARDS = 0.7


@inlined
def draft_jump(tables: LiveTables, walk: Walk, rules: Rules) -> int:
    """Returns how many rows the draft changes."""
    walk.draft.rows[1] = walk.lottery[below(walk.stream, len(walk.lottery))]
    movers = _jump(tables.shards, walk.draft, rules, walk.stream)
    if movers and rules.most_overlap != NO_LIMIT and overlaps_too_much(walk, movers, rules.most_overlap):
        return 0
    return movers


@kernel
def _jump(shards: Shards, draft: Draft, rules: Rules, stream: Stream) -> int:
    row = draft.rows[0]
    other = draft.rows[1]
    mine = draft.new[0]
    theirs = draft.new[1]
    sizes = draft.new_size
    kind = uniform(stream)
    if kind < _EMPTY:
        sizes[0] = 0
        return 1
    if kind < _START_AFRESH:  # Today's shard, or just the pinned links, filled up at random.
        size = copy_shard(links_of(rules.moves.previous if kind < _GO_BACK else rules.fixed.pinned, row), mine)
        targets = pools.targets_for(rules.pools, row)
        while size < min(rules.sizes.least[row], len(targets)):
            mine[size] = targets[below(stream, len(targets))]
            if not contains(mine[:size], mine[size]):
                size += 1
        sizes[0] = size
        return 1
    if other == row:
        return 0
    if kind < _SWAP_SHARDS:
        sizes[0] = copy_shard(shard_of(shards, other), mine)
        sizes[1] = copy_shard(shard_of(shards, row), theirs)
        return 1 if kind < _COPY else 2
    sizes[0] = copy_shard(shard_of(shards, row), mine)
    sizes[1] = copy_shard(shard_of(shards, other), theirs)
    place = below(stream, sizes[0])
    others_place = below(stream, sizes[1])
    if sizes[0] == 0 or sizes[1] == 0:
        return 0
    if contains(mine[: sizes[0]], theirs[others_place]) or contains(theirs[: sizes[1]], mine[place]):
        return 0
    mine[place], theirs[others_place] = theirs[others_place], mine[place]
    return 2

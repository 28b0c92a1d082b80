"""Who came and who went since a previous assignment. Neither counts as a move."""

from typing import NamedTuple

from ringfence.model.checks.spelling import plain
from ringfence.model.errors import counted, quoted, warn
from ringfence.model.links import Links
from ringfence.model.network import Network


class Turnover(NamedTuple):
    """A target is new if no previous link used it."""

    new_access_points: list[str]
    departed_access_points: list[str]
    new_targets: list[str]
    departed_targets: list[str]


def turnover(network: Network, previous: Links) -> Turnover:
    rows = network.access_points
    targets = network.targets
    used = dict.fromkeys(target for shard in previous.values() for target in shard)
    return Turnover(
        [name for name in rows.names if name not in previous],
        [name for name in previous if name not in rows.position],
        [name for name in targets.names if name not in used],
        [name for name in used if name not in targets.position],
    )


def warn_of_near_matches(network: Network, previous: Links) -> None:
    """A slip of spelling would move a tenant freely, whatever the limit on moves."""
    change = turnover(network, previous)
    for noun, departed, present in (
        ("access point", change.departed_access_points, change.new_access_points),
        ("target", change.departed_targets, network.targets.names),
    ):
        like = {plain(name): name for name in present} if departed else {}
        if pairs := [(name, like[plain(name)]) for name in departed if plain(name) in like]:
            old, new = map(quoted, pairs[0])
            warn(
                f"`previous` spells {counted(len(pairs), noun)} otherwise than the table does, such as {old} for "
                f"{new}. They count as departed, and their links are not kept. Spell them alike if they are the same."
            )
    if previous and len(change.departed_access_points) == len(previous):
        warn("`previous` has none of these access points, so all count as new. Check that the names match.")

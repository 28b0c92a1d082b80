"""Lists of links whose other columns, or repeated rows, say more than was read."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import chain

from ringfence.files.cells.kinds import mostly
from ringfence.files.tables.skipped import question_states
from ringfence.files.tables.table import Table
from ringfence.model.errors import quoted, warn

_TELLING_ROWS = 2000  # What a column means shows in so many.


def question_links(
    table: Table, owners: list[str], cells: list[str], names_of: Mapping[str, list[str]], known: Collection[str] | None
) -> None:
    """``cells`` are those of the targets, and ``names_of`` has the names in each."""
    question_states(table, "access_point")
    owners = owners[:_TELLING_ROWS]
    shards = [names_of[cell] for cell in cells[:_TELLING_ROWS]]
    skipped = [(title, others[:_TELLING_ROWS]) for title, others in table.skipped() if others]
    stems = {_stem(name) for name in known or chain.from_iterable(shards)}
    for title, others in skipped:
        if _holds_more_targets(others, shards, stems):
            warn(
                f"{table.label}: column {quoted(title)} holds the names of targets, and is ignored. To count them, "
                f"add them to the column {quoted(table.title('target'))}, with commas between."
            )
    by_row = [str(row) if len(shard) > 1 else "" for row, shard in enumerate(shards)]
    parts = [by_row, *(others for _, others in skipped if not _describes_targets(others, shards))]
    if owner := next(filter(None, (_owner_of_several_sets(owners, shards, part) for part in parts)), None):
        warn(
            f"{table.label}: {quoted(owner)} has several sets of targets, which were merged into one shard. If it "
            "needs each of them, as it does partitions, the figures are too low. Then give each set a name of its own "
            "in both tables, or use `tolerate`."
        )


def _holds_more_targets(others: list[str], shards: list[list[str]], stems: Collection[str]) -> bool:
    """Bare numbers may be anything, even where targets are numbered."""
    firsts = [re.split("[,;|]", cell.strip("[{\"'"))[0].strip("\"' ]}") for cell in others]
    is_more = any(first and first not in shard for first, shard in zip(firsts, shards, strict=True))
    return is_more and mostly(lambda name: _stem(name) in stems and not name.isdigit(), firsts)


def _stem(name: str) -> str:
    return re.sub(r"\d+$", "0", name)


def _describes_targets(others: list[str], shards: list[list[str]]) -> bool:
    """As a zone does: a target has the same value wherever it is."""
    pairs = {(name, cell) for cell, shard in zip(others, shards, strict=True) for name in shard}
    return len(pairs) == len({name for name, _ in pairs})


def _owner_of_several_sets(owners: list[str], shards: list[list[str]], parts: list[str]) -> str | None:
    """The first whose rows fall into several ``parts``, each with several targets."""
    sets = defaultdict[str, defaultdict[str, set[str]]](lambda: defaultdict(set))
    for owner, shard, part in zip(owners, shards, parts, strict=True):
        sets[owner][part].update(shard)
    for owner, own in sets.items():
        if len(set(map(frozenset, own.values()))) > 1 and min(map(len, own.values())) > 1:
            return owner
    return None

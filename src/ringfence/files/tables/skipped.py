"""Columns that were not read, where that may change the answer."""

import re

from ringfence.files.tables.table import Table
from ringfence.model.errors import listed, quoted, warn

_SAMPLE = 50  # Cells enough to tell numbers from text.
_AMOUNT = re.compile(r"\d[\d.,' ]*(?:[eE][+-]?\d+)?(?: ?[KMGk%])?(?: ?[A-Za-z/]*[Bs])?|(?i:low|medium|high)")
_RISK = re.compile(r"0?[.,]\d+|0|[\d.,]+(?:[eE]-\d+| ?%)|(?i:low|medium|high)")
_FROM_ESTIMATE = re.compile(
    r"(?:compromise|dos)_(?:low|high)|(?:dos_)?evidence|unscored|scan|sensor|created|inventory_.*"
)
_OTHER_WORDS = {
    "compromise": "risk|probability|likelihood",
    "dos": "ddos",
    "traffic": "traffic|rps|qps|tps|requests|load|usage|volume|bytes|weight|value",
    "capacity": "cpus?|vcpus?|cores|weight|size",
    "failure": "availability$|uptime|downtime",
    "zone": "az|rack|region|datacenter|dc",
    "shard_size": "shards?|replicas",
}


def could_be(table: Table, column: str, *, any_numbers: bool) -> list[str]:
    """The skipped columns that ``column`` may be, the likeliest first."""
    skipped = [(title, cells) for title, cells in table.skipped() if not _FROM_ESTIMATE.fullmatch(title)]
    word = re.compile(rf"(?<![a-z])(?:{_OTHER_WORDS[column]})(?![a-z])", re.IGNORECASE)
    by_title = [title for title, _ in skipped if word.search(title)]
    by_cells = [title for title, cells in skipped if any_numbers and _may_hold(column, cells)]
    return list(dict.fromkeys(by_title + by_cells))


def how_to_use(titles: list[str], column: str) -> str:
    example = quoted(f"{column}={titles[0]}")
    return f"To use a skipped column ({listed(titles, 8)}), name it with `columns`, as in {example}"


def question_default(table: Table, column: str, assumption: str, *, any_numbers: bool = False) -> None:
    """Warn if ``column`` is absent while another may hold it: one with a telling title, or with ``any_numbers``."""
    if column not in table and (titles := could_be(table, column, any_numbers=any_numbers)):
        warn(f"{table.label} has no column {quoted(column)}, so {assumption}. {how_to_use(titles, column)}.")


def _may_hold(column: str, cells: list[str] | None) -> bool:
    """A frame's skipped cells are not known. They are given the benefit of the doubt, except as a risk."""
    if cells is None:
        return column != "compromise"
    filled = list(filter(None, cells[:_SAMPLE]))
    shape = _RISK if column == "compromise" else _AMOUNT
    return 2 * sum(shape.fullmatch(cell) is not None for cell in filled) > len(filled)

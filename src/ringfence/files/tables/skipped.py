"""Columns that were not read, where that may change the answer."""

import re

from ringfence.files.cells.kinds import is_address, is_well_by_row, mostly
from ringfence.files.tables.table import Table
from ringfence.model.errors import listed, quoted, warn

_AMOUNT = re.compile(r"\d[\d.,' ]*(?:[eE][+-]?\d+)?(?: ?[KMGk%])?(?: ?[A-Za-z/]*[Bs])?|(?i:low|medium|high)")
_RISK = re.compile(r"0?[.,]\d+|0|[\d.,]+(?:[eE]-\d+| ?%)|(?i:low|medium|high)")
_UNIT = re.compile(r"(?:[kKMGTP]i?)?(?:B|[Bb]ytes|bps|bit)(?:/s)?|[KMGT]i|req/\w+")
_RISKS = ("compromise", "dos", "failure")
_IP_OR_PORT = re.compile(r"\.\d+$|:")
_PORT_TITLE = re.compile(r"(?:^|[\W_])(?i:port)$|[a-z]Port$")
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
    skipped = [
        each for each in table.skipped() if not _FROM_ESTIMATE.fullmatch(each[0]) and not _PORT_TITLE.search(each[0])
    ]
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
        return column not in _RISKS
    if column in _RISKS:
        return mostly(_RISK.fullmatch, cells) and any(cell.strip("0.,") and _RISK.fullmatch(cell) for cell in cells)
    return (
        mostly(_AMOUNT.fullmatch, cells)
        and not mostly(is_address, cells)
        and (column != "capacity" or "0" not in cells)
    )


def question_states(table: Table, column: str) -> None:
    """A table may list what is stopped or gone, and say so in a column that was not read. Words say it best."""
    for title, cells in sorted(table.skipped(), key=lambda column: not mostly(str.isalpha, column[1] or [])):
        is_well = is_well_by_row(title, cells or [])
        if cells and is_well and (ill := [row for row, cell in enumerate(cells) if cell and not is_well[row]]):
            names = listed([table.cells(column)[row] for row in ill], 3)
            states = listed(list(dict.fromkeys(cells[row] for row in ill)), 3)
            warn(
                f"{table.label}: column {quoted(title)} is ignored, so every row counts, even those with {states}: "
                f"{names}. Remove the rows that should not."
            )
            return


def question_units(table: Table) -> None:
    """Amounts may have their units in a column of their own."""
    for title, cells in table.skipped():
        if cells and mostly(_UNIT.fullmatch, cells) and len(units := list(dict.fromkeys(filter(None, cells)))) > 1:
            warn(
                f"{table.label}: column {quoted(title)} is ignored, though it has several units ({listed(units)}). "
                "Write each amount with its unit, as in 5 GB."
            )


def addresses_in(table: Table) -> list[str]:
    """With their ports, if one skipped column has those. Another column of addresses is pointed out."""
    addresses = table.texts("address")
    if not any(addresses):
        return addresses
    skipped = [(title, cells) for title, cells in table.skipped() if cells]
    is_chosen = table.title("address").casefold() != "address"
    for title, cells in [] if is_chosen else skipped:
        if (
            mostly(_IP_OR_PORT.search, cells)
            and mostly(is_address, cells)
            and not all(map(str.__contains__, addresses, cells))
        ):
            warn(
                f"{table.label}: {quoted(table.title('address'))} and {quoted(title)} could each be the address. The "
                f"first was read; for the other, give `columns` {quoted(f'address={title}')}."
            )
    ports = [cells for title, cells in skipped if _PORT_TITLE.search(title) and mostly(str.isdigit, cells)]
    return list(map(_with_port, addresses, ports[0])) if len(ports) == 1 else addresses


def _with_port(host: str, port: str) -> str:
    if not host or not port.isdigit() or "]:" in host or host.count(":") == 1 or "/" in host:
        return host
    return f"[{host.strip('[]')}]:{port}" if ":" in host else f"{host}:{port}"

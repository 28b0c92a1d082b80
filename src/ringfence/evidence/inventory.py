"""The inventory: the access points to estimate for, and how evidence is matched to them."""

import ipaddress
import math
import os
from collections import defaultdict
from functools import lru_cache
from pathlib import Path

from ringfence.files.disk.source import STANDARD_INPUT, FilePath
from ringfence.files.reading import Reading
from ringfence.files.tables.network import ACCESS_POINT_COLUMNS, in_reading_order
from ringfence.files.tables.table import Columns, Table, table_of
from ringfence.files.tables.time_columns import moments_in
from ringfence.files.tables.totals import refuse_totals
from ringfence.model.arguments import MAX_ACCESS_POINTS
from ringfence.model.columns import Column, Kind
from ringfence.model.errors import quoted, warn
from ringfence.model.network import AccessPoints

Cell = str | float | None

_OWN_COLUMNS = ("scan", "sensor", "created")
_COLUMNS = Columns(
    ["name"],
    [*_OWN_COLUMNS, *ACCESS_POINT_COLUMNS.optional],
    {**ACCESS_POINT_COLUMNS.aliases, "created": ["created_at", "first_seen"]},
    ACCESS_POINT_COLUMNS.any_unit,
    keeps_others=True,
)


class Inventory:
    """``columns`` is all that passes through. Numbers are parsed, since their spelling may not suit the output."""

    def __init__(self, given: FilePath | list[str], reading: Reading) -> None:
        """``given`` is a table, or just the names."""
        source = {"name": given} if isinstance(given, list) else given
        table = table_of(source, _COLUMNS, reading, "The evidence", most_rows=MAX_ACCESS_POINTS)
        self.table = table
        refuse_totals(table, "name", ["traffic"])
        with table.placing_errors():
            self.names = AccessPoints(table.texts("name"), 0).names
        self.columns: dict[str, list[Cell]] = {}
        self._copy_columns()

        folder = Path() if isinstance(given, list) or os.fspath(given) == STANDARD_INPUT else Path(given).parent
        [self.created] = moments_in(table, "created")
        self.scans = [folder / text if text else None for text in table.texts("scan")]
        self.sensors = table.texts("sensor")
        self.addresses = table.texts("address")
        self._blocks = _address_blocks(table)
        self.rows_at = lru_cache(maxsize=100_000)(self._rows_at)

    def _copy_columns(self) -> None:
        for column in in_reading_order(AccessPoints):
            if column.kind is not Kind.NAME and column.title in self.table:
                self.columns[column.title] = _cells(self.table, column)
        for title in (*_OWN_COLUMNS, "shard_size"):
            if title in self.table:
                self.columns[title] = list(self.table.texts(title))
        for title, texts in self.table.others():
            self.columns[self.free_title(title)] = list(texts)

    def free_title(self, title: str) -> str:
        while title in self.columns:
            title += "_"
        return title

    def rows_with_ip(self) -> set[int]:
        return {row for blocks in self._blocks.values() for rows in blocks.values() for row in rows}

    def _rows_at(self, text: str) -> tuple[int, ...]:
        try:
            address = ipaddress.ip_address(text)
        except ValueError:
            return ()
        address = getattr(address, "ipv4_mapped", None) or address
        found = (
            blocks.get(int(address) >> bits, ())
            for (version, bits), blocks in self._blocks.items()
            if version == address.version
        )
        return tuple({row: None for rows in found for row in rows})


def _address_blocks(table: Table) -> dict[tuple[int, int], dict[int, list[int]]]:
    """The rows in each block of addresses: by IP version and number of host bits, and then by prefix."""
    blocks: defaultdict[tuple[int, int], dict[int, list[int]]] = defaultdict(dict)
    for row, text in enumerate(table.texts("address")):
        for host in map(without_port, text.replace(",", " ").split()):
            try:
                block = ipaddress.ip_network(host, strict=False)
            except ValueError:
                is_host_name = host.rpartition(".")[2][:1].isalpha() or host.endswith(".")
                if not is_host_name:
                    warn(f"{table.place(row, 'address')}: {quoted(host)} is no IP address, and matches nothing.")
                continue
            host_bits = block.max_prefixlen - block.prefixlen
            prefix = int(block.network_address) >> host_bits
            blocks[block.version, host_bits].setdefault(prefix, []).append(row)
    return blocks


def _cells(table: Table, column: Column) -> list[Cell]:
    """Blanks stay blank, for the estimate to fill."""
    match column.kind:
        case Kind.NAME | Kind.TEXT | Kind.LABEL:
            return list(table.texts(column.title))
        case Kind.PROBABILITY | Kind.CEILING:
            numbers = table.probabilities(column.title, math.nan)
        case Kind.AMOUNT:
            numbers = table.amounts(column.title, math.nan)
        case Kind.LIMIT:
            numbers = table.numbers(column.title, math.nan)
    return [None if math.isnan(number) else number for number in numbers.tolist()]


def without_port(address: str) -> str:
    if address.startswith("["):
        return address[1:].partition("]")[0]
    host, _, port = address.partition(":")
    return host if port.isdecimal() else address

"""The JSON status page of a ring of instances or of partitions."""

from collections import Counter
from typing import Annotated, NamedTuple

import msgspec

from ringfence.files.disk.encoding import as_utf8
from ringfence.files.disk.source import FilePath, Source, is_url, read_source
from ringfence.files.formats.json_text import opening_of, require_depth
from ringfence.files.reading import FOR_A_SERVER, Reading
from ringfence.model.errors import InputError, quoted
from ringfence.model.rings.ring import Unit

_HOW_TO_GET = "Save the ring's page as JSON: curl -H 'Accept: application/json' http://HOST/ingester/ring"
_ACTIVE = "ACTIVE"
_READ_ONLY = "READONLY"
_PARTITION_STATES = {1: "PENDING", 2: _ACTIVE, 3: "INACTIVE"}

_Name = Annotated[str, msgspec.Meta(min_length=1)]
_Tokens = tuple[Annotated[int, msgspec.Meta(ge=0, lt=2**32)], ...] | None


class _Instance(msgspec.Struct):
    id: _Name
    state: str = _ACTIVE
    address: str = ""
    zone: str = ""
    tokens: _Tokens = None
    timestamp: str = ""
    read_only: bool | None = None


class _Partition(msgspec.Struct):
    id: int
    state: int
    owner_ids: tuple[_Name, ...] | None = None
    tokens: _Tokens = None


class _Document(msgspec.Struct):
    shards: list[_Instance] | None = None
    partitions: list[_Partition] | None = None
    storage_last_updated: str | None = msgspec.field(default=None, name="storageLastUpdated")


class Page(NamedTuple):
    """``states`` and ``addresses`` are by target. It ``is_cortex`` if it is written as only Cortex writes it."""

    label: str
    units: tuple[Unit, ...]
    states: dict[str, str]
    addresses: dict[str, str]
    has_partitions: bool = False
    is_cortex: bool = False


def read_page(given: FilePath, reading: Reading) -> Page:
    source = _fetched(str(given), reading) if is_url(given) else read_source(given)
    document = _parsed(source)
    if document.partitions:
        page = _of_partitions(source.label, document.partitions)
    elif document.shards:
        page = _of_instances(source.label, document.shards, document.storage_last_updated is not None)
    else:
        raise InputError(f"{source.label} lists no shards and no partitions, so it is no ring's page. {_HOW_TO_GET}")
    if not any(unit.tokens for unit in page.units):
        since = " A partition page has them only in releases since January 2025." * page.has_partitions
        raise InputError(
            f"{source.label} has no tokens, and shards follow from those.{since} {_HOW_TO_GET}, and keep all of it."
        )
    if all(unit.is_read_only for unit in page.units):
        raise InputError(f"{source.label} has nothing that takes writes. Read the page again once the ring is active.")
    [(name, count)] = Counter(owner for unit in page.units for owner in unit.owners).most_common(1)
    if count > 1:
        raise InputError(f"{source.label} lists {quoted(name)} {count} times; each must have one place in the ring.")
    return page


def _fetched(url: str, reading: Reading) -> Source:
    """Only ever with GET, since a POST to this page edits the ring."""
    from ringfence.files.web.server import Server

    reading.used.update(name for name in FOR_A_SERVER if name != "query")
    with Server(url, reading.hints) as server:
        reply = server.ask(server.path or "/")
        if reply.status != 200:
            raise server.failure(reply, paths="The ingesters' ring is at /ingester/ring.")
        return Source(server.label, reply.data)


def _parsed(source: Source) -> _Document:
    opening = opening_of(source.data).lstrip()
    if not opening.startswith(b"{"):
        found = "is HTML" if opening.startswith(b"<") else "is not a JSON object" if opening else "is empty"
        raise InputError(f"{source.label} {found}. {_HOW_TO_GET}")
    data = as_utf8(source)
    require_depth(data, source.label)
    try:
        return msgspec.json.decode(data, type=_Document)
    except msgspec.DecodeError as error:
        problem = str(error).replace("`", "'")
        raise InputError(f"{source.label} is damaged or cut short ({problem}). {_HOW_TO_GET}") from None


def _of_instances(label: str, instances: list[_Instance], is_cortex: bool) -> Page:
    states = {each.id: _READ_ONLY if each.read_only else each.state.upper() for each in instances}
    return Page(
        label,
        tuple(Unit((each.id,), each.tokens or (), each.zone, states[each.id] == _READ_ONLY) for each in instances),
        states,
        {each.id: each.address for each in instances},
        is_cortex=is_cortex or any(each.state == _READ_ONLY or each.timestamp.endswith("UTC") for each in instances),
    )


def _of_partitions(label: str, partitions: list[_Partition]) -> Page:
    units = []
    states: dict[str, str] = {}
    for partition in partitions:
        state = _PARTITION_STATES.get(partition.state, "UNKNOWN")
        if partition.owner_ids:
            units.append(Unit(partition.owner_ids, partition.tokens or (), is_read_only=state != _ACTIVE))
            states |= dict.fromkeys(partition.owner_ids, state)
        elif state == _ACTIVE:
            raise InputError(
                f"{label}: partition {partition.id} is active and has no owner, so its tenants' reads fail now. Read "
                "the page again once it has one."
            )
    return Page(label, tuple(units), states, {}, has_partitions=True)

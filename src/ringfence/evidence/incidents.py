"""A table of past incidents."""

import math
from collections import Counter
from collections.abc import Mapping
from statistics import fmean

import numpy as np

from ringfence.evidence import times
from ringfence.evidence.episodes import Episodes
from ringfence.evidence.event_counts import COMPROMISE, DOS, KINDS, EventCounts, tally_words
from ringfence.evidence.inventory import Inventory
from ringfence.files.source import FilePath
from ringfence.files.table import Columns, Table, read_table
from ringfence.files.times import is_day_first, moment
from ringfence.model.errors import InputError, counted, listed, quoted, unknown_choice, warn

_FIELDS = ("name", "kind", "start", "end")
_IGNORE, _ANY = "ignore", "*"
_USUAL_KINDS = dict.fromkeys(["compromise", "compromised", "breach", "intrusion"], COMPROMISE) | dict.fromkeys(
    ["dos", "ddos", "denial of service"], DOS
)


def read_incidents(
    path: FilePath, inventory: Inventory, window: times.Window, columns: Mapping[str, str], kinds: Mapping[str, str]
) -> EventCounts:
    """``columns`` has the table's title for each of our fields, and ``kinds`` our kind for each of its own."""
    table, title = _read(path, columns, kinds)
    meaning = _USUAL_KINDS | {theirs.casefold(): ours for theirs, ours in kinds.items()}
    starts, ends = _moments(table, title["start"], title["end"])
    position, count = {name: row for row, name in enumerate(inventory.names)}, len(inventory.names)
    episodes, tally = (
        Episodes(len(KINDS) * count, gap=0),
        dict.fromkeys(["used", "unmatched", "of_unknown_kind", "ignored", "outside_the_period"], 0),
    )
    strangers, odd_kinds, seen = Counter[str](), Counter[str](), set[str]()
    for name, theirs, start, end in zip(
        table.texts(title["name"]), table.texts(title["kind"]), starts, ends, strict=True
    ):
        kind = meaning.get(theirs.casefold(), meaning.get(_ANY))
        if kind is None:
            odd_kinds[theirs] += 1
        elif kind == _IGNORE:
            tally["ignored"] += 1
        elif name not in position:
            strangers[name] += 1
        else:
            seen.add(kind)
            episodes.add(KINDS.index(kind) * count + position[name], "", start, end)
            tally["used" if window.meets(start, end) else "outside_the_period"] += 1
    tally |= {"unmatched": strangers.total(), "of_unknown_kind": odd_kinds.total()}

    advice = f"say what they are, as in `incident_kinds` {quoted(f'{next(iter(odd_kinds), _ANY)}=dos')}"
    if odd_kinds and odd_kinds.total() == len(table):
        raise table.error(None, title["kind"], f"none of {listed(list(odd_kinds))} is compromise or dos; {advice}")
    if odd_kinds:
        warn(
            f"{table.label}: {counted(odd_kinds.total(), 'incident')} of the kinds {listed(list(odd_kinds))} did not "
            f"count; {advice}."
        )
    if strangers:
        warn(
            f"{table.label}: {counted(strangers.total(), 'incident')} did not count, as the inventory lacks "
            f"{listed(list(strangers))}."
        )

    if unused := [
        each for each in kinds if each != _ANY and each.casefold() not in map(str.casefold, table.texts(title["kind"]))
    ]:
        warn(f"{table.label} has no incident of the kinds {listed(unused)}; check `incident_kinds`.")

    seconds, period = window.period(table.label, min(starts, default=math.nan), max(ends, default=math.nan))
    counts = dict(zip(KINDS, episodes.counts(*window).reshape(len(KINDS), count), strict=True))
    lengths = [end - start for start, end in zip(starts, ends, strict=True) if end > start]
    notes = [f"Incidents over {period}: {tally_words(tally)}. Those that overlap count as one."]
    if lengths:
        notes.append(f"Those with an end lasted {times.spelt(fmean(lengths))} on average; compare `recovery`.")
    # A table that never mentions a kind is no evidence that it is rare.
    return EventCounts(
        {kind: counts[kind] for kind in KINDS if kind in (seen or [COMPROMISE])},
        np.full(count, bool(seen) or not strangers),
        seconds,
        "incident",
        tally,
        notes,
    )


def _read(path: FilePath, columns: Mapping[str, str], kinds: Mapping[str, str]) -> tuple[Table, dict[str, str]]:
    for field in columns:
        if field not in _FIELDS:
            raise InputError(unknown_choice("A field of `incident_columns`", field, _FIELDS))
    for kind in kinds.values():
        if kind not in (*KINDS, _IGNORE):
            raise InputError(unknown_choice("A kind in `incident_kinds`", kind, (*KINDS, _IGNORE)))
    title = {field: columns.get(field, field) for field in _FIELDS}
    may_lack = ("end", "kind") if _ANY in kinds else ("end",)
    optional = [title[field] for field in may_lack if field not in columns]
    aliases = {} if "name" in columns else {"name": ["tenant", "access_point"]}
    wanted = Columns([each for each in title.values() if each not in optional], optional, aliases)
    try:
        return read_table(path, wanted), title
    except InputError as error:
        if "there is no column" in str(error):
            raise InputError(f"{error} Or name its columns, as in `incident_columns` name=host.") from None
        raise


def _moments(table: Table, start: str, end: str) -> tuple[list[float], list[float]]:
    day_first = is_day_first(table.texts(start) + table.texts(end))

    def parsed(column: str, index: int, text: str) -> float:
        try:
            return moment(text, day_first)
        except ValueError as error:
            raise table.error(index, column, f"{quoted(text)} {error}") from None

    starts = [parsed(start, index, text) for index, text in enumerate(table.texts(start))]
    ends = [parsed(end, index, text) if text else starts[index] for index, text in enumerate(table.texts(end))]
    table.refuse(end, np.less(ends, starts), "is before the start; correct one of them")
    return starts, ends

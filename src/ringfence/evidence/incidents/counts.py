"""Past incidents, counted by kind and access point, with their lengths where those are known."""

import math
import re
from collections import Counter
from collections.abc import Mapping

import numpy as np

from ringfence.evidence.events.counts import COMPROMISE, DOS, KINDS, EventCounts, Lengths, tally_words
from ringfence.evidence.events.episodes import Episodes
from ringfence.evidence.events.times import Window, share_since
from ringfence.evidence.incidents.lists import IncidentList
from ringfence.evidence.settings import Settings
from ringfence.files.cells.durations import spelt
from ringfence.files.cells.times import LATEST
from ringfence.files.tables.links import names_in
from ringfence.model.arrays import Floats
from ringfence.model.errors import InputError, counted, listed, quoted, unknown_choice, warn

_IGNORE = "ignore"
_ANY = "*"
_POISON = re.compile(r"poison(?:[ _-](?:query|request|pill|message))?|query[ _-]of[ _-]death")
_USUAL_KINDS = dict.fromkeys(["compromise", "compromised", "breach", "intrusion"], COMPROMISE) | dict.fromkeys(
    ["dos", "ddos", "denial of service"], DOS
)
_THE_TWO_KINDS = (
    "An incident that takes the targets down too, such as a break-in or a poison request, is a compromise; one that "
    "stops only the access point itself is dos"
)

_Match = tuple[int, str, int]
"""An entry of the list, its kind, and a row of the inventory."""


def count_incidents(
    found: IncidentList, position: Mapping[str, int], kinds: Mapping[str, str], arrivals: Floats, settings: Settings
) -> EventCounts:
    """``kinds`` has our kind for each of the list's own."""
    window = settings.window
    matches, tally = _matched(found, position, _kinds_of(found, kinds), window)
    if found.counts is not None and None in window:
        raise InputError(f"{found.label} has counts, so give the period that they cover with `since` and `until`.")
    first, last = (min(found.starts), max(found.ends)) if found.names else (math.nan, math.nan)
    seconds, period = window.period(found.label, first, last)
    notes = [f"Incidents over {period}: {tally_words(tally)}."]
    if not found.has_kinds and _ANY not in kinds:
        notes.append(
            "They count as compromises, which take the targets down too, unless `incident_kinds` says otherwise."
        )

    arrivals = arrivals.copy()
    for entry, _, row in matches:  # Whatever else says, a row was there when it had an incident.
        arrivals[row] = np.fmin(arrivals[row], found.starts[entry])
    watched = share_since(arrivals, window.end(last), seconds) * bool(matches or not tally["unmatched"])
    if young := int(((watched > 0) & (watched < 1)).sum()):
        notes.append(f"For {counted(young, 'access point')} that came later, only the time since then counts.")

    counts = {}
    lengths = {}
    # A list that never mentions a kind is no evidence that it is rare.
    mentioned = [kind for kind in KINDS if any(match[1] == kind for match in matches)]
    for kind in mentioned or [COMPROMISE]:
        own = [match for match in matches if match[1] == kind]
        counts[kind], length = _totals(found, own, len(position), settings)
        if length is not None:
            lengths[kind] = length
            notes.append(
                f"For {kind}, incidents give the share of time that they lasted, typically {spelt(length.usual)} "
                "each. Those that overlap count as one, and one with no end lasts as long as `recovery`."
            )
    return EventCounts(counts, watched, seconds, "incident", tally, notes, lengths)


def _totals(found: IncidentList, matches: list[_Match], rows: int, settings: Settings) -> tuple[Floats, Lengths | None]:
    window = settings.window
    entries = [entry for entry, _, _ in matches]
    if found.counts is not None:
        counts = [found.counts[entry] * _is_inside(found, entry, window) for entry in entries]
        return np.bincount(np.array([row for _, _, row in matches], np.int64), counts, rows).astype(np.float64), None
    lengths = (found.ends - found.starts)[entries]
    if has_lengths := bool(lengths.any()):
        lengths[lengths == 0] = settings.recovery
    episodes = Episodes(rows, gap=0)
    for (entry, _, row), length in zip(matches, lengths.tolist(), strict=True):
        episodes.add(row, "", found.starts[entry], min(found.starts[entry] + length, LATEST))
    numbers, seconds = episodes.totals(*window)
    lasting = Lengths(seconds, float(np.median(lengths)), is_harm=True) if has_lengths else None
    return numbers.astype(np.float64), lasting


def _is_inside(found: IncidentList, entry: int, window: Window) -> bool:
    return math.isnan(found.starts[entry]) or window.meets(found.starts[entry], found.ends[entry])


def _matched(
    found: IncidentList, position: Mapping[str, int], kinds: list[str | None], window: Window
) -> tuple[list[_Match], dict[str, int]]:
    tally = dict.fromkeys(["used", "unmatched", "of_unknown_kind", "ignored", "outside_the_period"], 0)
    matches = list[_Match]()
    strangers = Counter[str]()
    for entry, (cell, kind) in enumerate(zip(found.names, kinds, strict=True)):
        if kind is None or kind == _IGNORE:
            tally["ignored" if kind else "of_unknown_kind"] += 1
            continue
        names = dict.fromkeys(names_in(cell, position) or [""])
        rows = [position[name] for name in names if name in position]
        strangers.update(name for name in names if name not in position)
        matches += [(entry, kind, row) for row in rows]
        if not rows:
            tally["unmatched"] += 1
        else:
            tally["used" if _is_inside(found, entry, window) else "outside_the_period"] += 1
    if strangers:
        warn(
            f"{found.label}: {counted(strangers.total(), 'incident')} did not count, as the inventory lacks "
            f"{listed(list(strangers))}."
        )
    return matches, tally


def _kinds_of(found: IncidentList, given: Mapping[str, str]) -> list[str | None]:
    """Our kind for each entry, or None where it is not known."""
    for theirs, ours in given.items():
        if ours not in (*KINDS, _IGNORE):
            raise InputError(unknown_choice("A kind in `incident_kinds`", ours, (*KINDS, _IGNORE)))
        if ours == DOS and _POISON.search(theirs.casefold()):
            warn(
                f"`incident_kinds` counts {quoted(theirs)} as dos, so a plan will not guard against it. "
                f"{_THE_TWO_KINDS}."
            )
    present = {kind.casefold() for kind in found.kinds}
    if unused := [each for each in given if each != _ANY and each.casefold() not in present]:
        warn(f"{found.label} has no incident of the kinds {listed(unused)}; check `incident_kinds`.")
    meaning = _USUAL_KINDS | dict.fromkeys(filter(_POISON.fullmatch, present), COMPROMISE)
    meaning |= {theirs.casefold(): ours for theirs, ours in given.items()}
    otherwise = meaning.get(_ANY, None if found.has_kinds else COMPROMISE)
    kinds = [meaning.get(theirs.casefold(), otherwise) for theirs in found.kinds]

    if odd := Counter(theirs for theirs, ours in zip(found.kinds, kinds, strict=True) if ours is None):
        advice = f"{_THE_TWO_KINDS}. Say which, as in `incident_kinds` {quoted(f'{next(iter(odd))}=compromise')}."
        if odd.total() == len(kinds):
            raise InputError(f"{found.label}: of its kinds, none of {listed(list(odd))} is compromise or dos. {advice}")
        warn(
            f"{found.label}: {counted(odd.total(), 'incident')} of the kinds {listed(list(odd))} did not count. "
            f"{advice}"
        )
    return kinds

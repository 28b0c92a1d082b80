"""Cowrie and Suricata logs. They show attempts, not compromises, and a burst of them counts as one episode."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
import numpy as np

from ringfence.evidence.episodes import Episodes
from ringfence.evidence.event_counts import COMPROMISE, DOS, KINDS, EventCounts, tally_words
from ringfence.evidence.inventory import Inventory
from ringfence.evidence.times import SHORTEST_PERIOD, Window, spelt
from ringfence.files.source import FilePath, name_of
from ringfence.files.streams import lines_of
from ringfence.files.times import DAY, iso_moment
from ringfence.files.tool_json import reason_of
from ringfence.model.errors import InputError, counted, listed, warn

_MOST_UNREADABLE_AT_START = 1000  # Then it is some other kind of file, and not worth reading to its end.
_MOST_STRANGERS = 4  # They serve only as examples in a warning.
_LEAST_COVERAGE = 0.5  # A log that spans less of the stated period may not have been running throughout.


class _CowrieEvent(msgspec.Struct):
    eventid: str
    timestamp: str
    sensor: str | None = None
    src_ip: str | None = None
    dst_ip: str | None = None
    session: str | None = None


class _Alert(msgspec.Struct):
    category: str = ""
    severity: int = 1


class _SuricataEvent(msgspec.Struct):
    event_type: str
    timestamp: str
    host: str | None = None
    src_ip: str | None = None
    dest_ip: str | None = None
    alert: _Alert | None = None


class _Log:
    """One tool's files, read as a stream, with a tally of what became of each line."""

    def __init__(self, tool: str, paths: Sequence[FilePath], inventory: Inventory, window: Window, gap: float) -> None:
        self._tool, self._paths, self._window, self._rows = tool, paths, window, len(inventory.names)
        self._episodes, self._strangers = Episodes(len(KINDS) * self._rows, gap), dict[str, None]()
        self._first, self._last = math.inf, -math.inf
        self.tally = dict.fromkeys(["used", "unmatched", "ignored", "outside_the_period", "unreadable"], 0)

    def events(self, shape: Any) -> Iterator[tuple[Any, float]]:
        decode = msgspec.json.Decoder(shape).decode
        for path in self._paths:
            good, bad, reason = 0, 0, ""
            for line in lines_of(path):
                try:
                    event = decode(line or b"")
                    when = iso_moment(event.timestamp)
                except (ValueError, msgspec.DecodeError, RecursionError) as error:
                    bad, reason = bad + 1, reason or reason_of(error)
                    if not good and bad > _MOST_UNREADABLE_AT_START:
                        break
                    continue
                good, self._first, self._last = good + 1, min(self._first, when), max(self._last, when)
                if self._window.meets(when, when):
                    yield event, when
                else:
                    self.tally["outside_the_period"] += 1
            if bad and not good:
                raise InputError(f"{name_of(path)} is not a {self._tool} log with one JSON event per line ({reason}).")
            if bad:
                warn(
                    f"{name_of(path)}: {counted(bad, 'line')} could not be read (cut off or damaged), and did not "
                    "count."
                )
            self.tally["unreadable"] += bad

    def count(self, kind: str, rows: Sequence[int], source: str, when: float, where: str) -> None:
        self.tally["used" if rows else "unmatched"] += 1
        if not rows and len(self._strangers) < _MOST_STRANGERS:
            self._strangers[where] = None
        for row in rows:
            self._episodes.add(KINDS.index(kind) * self._rows + row, source, when, when)

    def event_counts(self, watched: set[int], unit: str) -> EventCounts:
        label = ", ".join(map(name_of, self._paths))
        if self.tally["unmatched"]:
            warn(
                f"{label}: {counted(self.tally['unmatched'], unit)} matched no sensor or address in the inventory, "
                f"such as those at {listed(list(self._strangers))}."
            )
        counts = dict(zip(KINDS, self._episodes.counts().reshape(len(KINDS), -1), strict=True))
        is_watched = np.isin(np.arange(self._rows), list(watched)) | (sum(counts.values()) > 0)
        is_quiet, span = not self.tally["used"], max(self._last - self._first, 0)
        if self.tally["outside_the_period"] and not self._window.meets(self._first, self._last):
            raise InputError(f"All of {label} lies outside the period of `since` and `until`; correct them.")
        # Silence in a short log says little, and the prior alone over a few minutes would be a huge rate.
        seconds, period = self._window.period(label, self._first, self._last, DAY if is_quiet else SHORTEST_PERIOD)
        if any(self._window) and span < _LEAST_COVERAGE * seconds:
            warn(
                f"{label} spans only {spelt(span)} of the {spelt(seconds)} stated. If it was not running throughout, "
                "its rates come out too low."
            )
        notes = [f"{self._tool} over {period}: of its lines, {tally_words(self.tally)}."]
        if unseen := int((~is_watched).sum()):
            notes.append(f"It cannot see {counted(unseen, 'access point')}; those get the fleet's mean.")
        seen = {kind: counts[kind] for kind in KINDS if kind == COMPROMISE or counts[kind].any()}
        return EventCounts(seen, is_watched, seconds, f"{self._tool} episode", self.tally, notes)


def read_cowrie(paths: Sequence[FilePath], inventory: Inventory, window: Window, gap: float) -> EventCounts:
    """Sessions match by ``sensor`` (or else the row's name), or by address. Even a login is only to the decoy."""
    log, by_sensor = _Log("Cowrie", paths, inventory, window, gap), defaultdict(list)
    for row, (sensor, name) in enumerate(zip(inventory.sensors, inventory.names, strict=True)):
        by_sensor[sensor or name].append(row)
    is_matched_by_name = is_matched_by_address = False
    for event, when in log.events(_CowrieEvent):
        if event.eventid == "cowrie.session.connect":  # One for each session.
            rows: Sequence[int] | None = by_sensor.get(event.sensor)
            if rows:
                is_matched_by_name |= not inventory.sensors[rows[0]]
            else:
                rows = inventory.rows_at(event.dst_ip or "")
                is_matched_by_address |= bool(rows)
            log.count(COMPROMISE, rows, event.src_ip or event.session or "", when, event.sensor or event.dst_ip or "")
        else:
            log.tally["ignored"] += 1
    # A row with no session was quiet, and not unseen, if others like it did match.
    watched = {row for row, sensor in enumerate(inventory.sensors) if sensor or is_matched_by_name}
    return log.event_counts(watched | (inventory.rows_with_ip() if is_matched_by_address else set()), "session")


def read_suricata(
    paths: Sequence[FilePath], inventory: Inventory, window: Window, gap: float, severity: int
) -> EventCounts:
    """Alerts match by where they were going. A row with no IP address takes all the alerts of its ``sensor``."""
    log = _Log("Suricata", paths, inventory, window, gap)
    with_ip, by_sensor, senders = inventory.rows_with_ip(), defaultdict(list), dict[str, None]()
    for row, sensor in enumerate(inventory.sensors):
        if sensor and row not in with_ip:
            by_sensor[sensor].append(row)
    for event, when in log.events(_SuricataEvent):
        alert = event.alert if event.event_type == "alert" else None
        is_dos = alert is not None and "denial of service" in alert.category.lower()
        if alert is None or (alert.severity > severity and not is_dos):
            log.tally["ignored"] += 1
            continue
        rows = inventory.rows_at(event.dest_ip or "") or by_sensor.get(event.host, ())
        if not rows:
            senders |= {inventory.names[row]: None for row in inventory.rows_at(event.src_ip or "")}
        # A flood from many sources is still one episode.
        log.count(DOS if is_dos else COMPROMISE, rows, "" if is_dos else event.src_ip or "", when, event.dest_ip or "")
    if senders:
        warn(
            f"Suricata has alerts on traffic from {listed(list(senders))}. Those are no attempts on them, and did "
            "not count; if they show a compromise, list it in `incidents`."
        )
    found = log.event_counts(with_ip.union(*by_sensor.values()), "alert")
    found.notes.append(
        f"Denial-of-service alerts count toward dos, and others of severity {severity} or graver toward compromise."
    )
    return found

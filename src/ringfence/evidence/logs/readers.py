"""Cowrie and Suricata logs. They show attempts, not compromises, and a burst of them counts as one episode."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
import numpy as np

from ringfence.evidence.events.counts import COMPROMISE, DOS, KINDS, EventCounts, Lengths, tally_words
from ringfence.evidence.events.episodes import Episodes
from ringfence.evidence.events.times import SHORTEST_PERIOD, share_since
from ringfence.evidence.gathered import Gathered
from ringfence.evidence.inventory import Inventory
from ringfence.evidence.logs.coverage import Coverage, watched_shares
from ringfence.files.cells.durations import spelt
from ringfence.files.cells.times import DAY, iso_moment
from ringfence.files.disk.source import FilePath, name_of
from ringfence.files.disk.streams import lines_of
from ringfence.files.formats.tool_json import reason_of
from ringfence.model.errors import InputError, counted, listed, warn

_log = logging.getLogger(__name__)

_MOST_UNREADABLE_AT_START = 1000  # Then it is some other kind of file, and not worth reading to its end.
_MOST_STRANGERS = 4  # They serve only as examples in a warning.


class _CowrieEvent(msgspec.Struct):
    eventid: str
    timestamp: str
    sensor: str | None = None
    src_ip: str | None = None
    dst_ip: str | None = None
    session: str | None = None


class _Party(msgspec.Struct):
    ip: str | None = None


class _Alert(msgspec.Struct):
    category: str = ""
    severity: int = 1
    source: _Party | None = None
    target: _Party | None = None


class _SuricataEvent(msgspec.Struct):
    event_type: str
    timestamp: str
    host: str | None = None
    src_ip: str | None = None
    dest_ip: str | None = None
    alert: _Alert | None = None


class _Log:
    """One tool's files, read as a stream, with a tally of what became of each line."""

    def __init__(self, tool: str, paths: Sequence[FilePath], gathered: Gathered) -> None:
        self._tool = tool
        self._paths = paths
        self._names = gathered.inventory.names
        self._rows = len(self._names)
        self._arrivals = gathered.arrivals
        self._window = gathered.settings.window
        self._gap = gathered.settings.episode_gap
        self._episodes = Episodes(len(KINDS) * self._rows, self._gap)
        self._strangers = dict[str, None]()
        self._files = list[Coverage]()
        self.tally = dict.fromkeys(["used", "unmatched", "ignored", "outside_the_period", "unreadable"], 0)

    def events(self, shape: Any) -> Iterator[tuple[Any, float, set[int]]]:
        """Each with its moment, and the rows that its file has mentioned, for the caller to add to."""
        decode = msgspec.json.Decoder(shape).decode
        is_unlimited = self._window == (None, None)
        for path in self._paths:
            started = time.monotonic()
            good = 0
            bad = 0
            reason = ""
            file = Coverage([name_of(path)])
            self._files.append(file)
            for line in lines_of(path):
                try:
                    event = decode(line or b"")
                    when = iso_moment(event.timestamp)
                except (ValueError, msgspec.DecodeError, RecursionError) as error:
                    bad += 1
                    reason = reason or reason_of(error)
                    if not good and bad > _MOST_UNREADABLE_AT_START:
                        break
                    continue
                good += 1
                if when < file.first:  # Faster than min and max, and this runs for every line.
                    file.first = when
                if when > file.last:
                    file.last = when
                if is_unlimited or self._window.meets(when, when):
                    yield event, when, file.rows
                else:
                    self.tally["outside_the_period"] += 1
            self._note_unreadable(name_of(path), good, bad, reason)
            seconds = time.monotonic() - started
            _log.info("Read %s in %.2f s, as a %s log: %s.", name_of(path), seconds, self._tool, counted(good, "event"))

    def _note_unreadable(self, label: str, good: int, bad: int, reason: str) -> None:
        if bad and not good:
            raise InputError(f"{label} is not a {self._tool} log with one JSON event per line ({reason}).")
        if bad:
            warn(f"{label}: {counted(bad, 'line')} could not be read (cut off or damaged), and did not count.")
        self.tally["unreadable"] += bad

    def count(self, kind: str, rows: Sequence[int], source: str, when: float, where: str) -> None:
        self.tally["used" if rows else "unmatched"] += 1
        if not rows and len(self._strangers) < _MOST_STRANGERS:
            self._strangers[where] = None
        for row in rows:
            self._episodes.add(KINDS.index(kind) * self._rows + row, source, when, when)

    def event_counts(self, unit: str) -> EventCounts:
        label = ", ".join(map(name_of, self._paths))
        if self.tally["unmatched"]:
            warn(
                f"{label}: {counted(self.tally['unmatched'], unit)} matched no sensor or address in the inventory, "
                f"such as those at {listed(list(self._strangers))}."
            )
        first = min(file.first for file in self._files)
        last = max(file.last for file in self._files)
        if self.tally["outside_the_period"] and not self._window.meets(first, last):
            raise InputError(f"All of {label} lies outside the period of `since` and `until`; correct them.")
        # Silence in a short log says little, and the prior alone over a few minutes would be a huge rate.
        seconds, period = self._window.period(label, first, last, SHORTEST_PERIOD if self.tally["used"] else DAY)
        numbers, lasting = self._episodes.totals()
        counts = dict(zip(KINDS, numbers.reshape(len(KINDS), -1), strict=True))
        spans = dict(zip(KINDS, lasting.reshape(len(KINDS), -1), strict=True))
        watched = watched_shares(self._files, self._rows, self._window, seconds)
        if watched.any() and (unseen := [self._names[row] for row in np.flatnonzero(watched == 0)]):
            warn(f"{label} never mentions {listed(unseen)}, which its sensor may not watch. The fleet's mean is used.")
        since_arrival = share_since(self._arrivals, self._window.end(last), seconds)
        since_arrival[(since_arrival == 0) & (sum(counts.values()) > 0)] = 1.0  # Its events show that it was there.

        notes = [f"{self._tool} over {period}: of its lines, {tally_words(self.tally)}."]
        lengths = {}
        if spans[DOS].any():
            lengths[DOS] = Lengths(spans[DOS] + self._gap * counts[DOS], self._gap, is_harm=False)
            notes.append(f"A flood counts as one more attempt for every {spelt(self._gap)} that it goes on.")
        seen = {kind: counts[kind] for kind in KINDS if kind == COMPROMISE or counts[kind].any()}
        noun = f"{self._tool} episode"
        return EventCounts(seen, np.minimum(watched, since_arrival), seconds, noun, self.tally, notes, lengths)


def read_cowrie(gathered: Gathered) -> EventCounts:
    """Sessions match by ``sensor`` (or else the row's name), or by address. Even a login is only to the decoy."""
    inventory = gathered.inventory
    log = _Log("Cowrie", gathered.options.cowrie, gathered)
    by_sensor = defaultdict(list)
    for row, (sensor, name) in enumerate(zip(inventory.sensors, inventory.names, strict=True)):
        by_sensor[sensor or name].append(row)
    for event, when, mentioned in log.events(_CowrieEvent):
        rows: Sequence[int] = by_sensor.get(event.sensor) or inventory.rows_at(event.dst_ip or "")
        mentioned.update(rows)
        if event.eventid == "cowrie.session.connect":  # One for each session.
            log.count(COMPROMISE, rows, event.src_ip or event.session or "", when, event.sensor or event.dst_ip or "")
        else:
            log.tally["ignored"] += 1
    return log.event_counts("session")


def read_suricata(gathered: Gathered) -> EventCounts:
    severity = gathered.settings.severity
    log = _Log("Suricata", gathered.options.suricata, gathered)
    mild, senders = _count_alerts(log, gathered.inventory, severity)
    if mild and not log.tally["used"]:
        warn(f"No Suricata alert counted: {mild:,} were milder than `severity` {severity}. Raise it to count them.")
    if senders:
        warn(
            f"Suricata has alerts on traffic from {listed(senders)}. Those are no attempts on them, and did "
            "not count; if they show a compromise, list it in `incidents`."
        )
    found = log.event_counts("alert")
    found.notes.append(
        f"Denial-of-service alerts count toward dos, and others of severity {severity} or graver toward compromise."
    )
    return found


def _count_alerts(log: _Log, inventory: Inventory, severity: int) -> tuple[int, list[str]]:
    """Alerts match by their victim, or else by where they were going.

    Returns how many were too mild, and the access points whose own traffic raised one.
    """
    rows_at = inventory.rows_at
    by_sensor = _rows_without_ip_by_sensor(inventory)
    visible = len(inventory.rows_with_ip().union(*by_sensor.values()))
    senders = dict[str, None]()
    mild = 0
    for event, when, mentioned in log.events(_SuricataEvent):
        if len(mentioned) < visible:
            mentioned.update(rows_at(event.dest_ip or ""), rows_at(event.src_ip or ""), by_sensor.get(event.host, ()))
        alert = event.alert
        if alert is None or event.event_type != "alert":
            log.tally["ignored"] += 1
            continue
        is_dos = "denial of service" in alert.category.lower()
        if alert.severity > severity and not is_dos:
            log.tally["ignored"] += 1
            mild += 1
            continue
        victim = (alert.target.ip if alert.target else event.dest_ip) or ""
        attacker = (alert.source.ip if alert.source else event.src_ip) or ""
        rows = rows_at(victim) or by_sensor.get(event.host, ())
        mentioned.update(rows)
        if not rows:
            senders |= {inventory.names[row]: None for row in rows_at(attacker)}
        if is_dos:
            log.count(DOS, rows, "", when, victim)  # A flood from many sources is still one episode.
        else:
            log.count(COMPROMISE, rows, attacker, when, victim)
    return mild, list(senders)


def _rows_without_ip_by_sensor(inventory: Inventory) -> dict[str, list[int]]:
    """Such a row takes all the alerts of its sensor."""
    with_ip = inventory.rows_with_ip()
    by_sensor = defaultdict(list)
    for row, sensor in enumerate(inventory.sensors):
        if sensor and row not in with_ip:
            by_sensor[sensor].append(row)
    return by_sensor

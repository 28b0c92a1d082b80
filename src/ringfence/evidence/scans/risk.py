"""From vulnerability scans to a rate of compromise."""

import logging
import math
import os
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ringfence.evidence.events.rates import DRAWS, Rate
from ringfence.evidence.gathered import Gathered
from ringfence.evidence.inventory import Inventory
from ringfence.evidence.options import Options
from ringfence.evidence.scans.reports import Findings, read_epss, read_kev, read_scan
from ringfence.files.cells.times import DAY
from ringfence.files.disk.source import name_of
from ringfence.files.reading import Reading
from ringfence.model.arrays import Floats
from ringfence.model.errors import InputError, counted, listed, warn

_log = logging.getLogger(__name__)

EPSS_HORIZON = 30 * DAY
_HIGHEST_SCORE = 0.99999  # EPSS has five decimals, and a score of 1 would be an infinite rate.
_SHAPE = 2.0  # Of the Gamma distribution of a rate's error. It is wide, since a score is not about this host.
_MOST_UNSCORED_SHOWN = 3  # They serve only as examples in a warning.


class ScanEvidence(NamedTuple):
    """``rate`` counts attempts, before ``success``. ``sharing`` has each set of rows with the same findings."""

    rate: Rate
    sharing: list[list[int]]
    unscored: list[int | None]
    notes: list[str]


class _Scored(NamedTuple):
    rate: float
    unscored: set[str]
    words: str
    fingerprint: int
    is_unsupported: bool


class _Catalogues(NamedTuple):
    """EPSS scores by CVE, their date if known, and the CVEs in KEV."""

    scores: dict[str, float]
    date: str
    exploited: set[str]


def scan_evidence(gathered: Gathered) -> ScanEvidence | None:
    """None if no scan looked for vulnerabilities."""
    names = gathered.inventory.names
    options = gathered.options
    catalogues = _read_catalogues(options, gathered.reading)
    reports = _rows_by_report(gathered.inventory)
    by_row = _score_reports(gathered, reports, catalogues)
    if not by_row:
        return None

    supported = [each for each in by_row.values() if not each.is_unsupported]
    known_rates = np.array([each.rate for each in supported or by_row.values()])
    _doubt_unsupported(by_row, names, float(known_rates.mean()))
    found = [by_row.get(row) for row in range(len(names))]
    unscored = set[str]().union(*(each.unscored for each in by_row.values()))
    _warn_of_gaps(unscored, [name for row, name in enumerate(names) if row not in by_row], options)
    return ScanEvidence(
        rate=_rate(found, known_rates, gathered.random),
        sharing=_rows_alike(by_row),
        unscored=[len(each.unscored) if each else None for each in found],
        notes=_notes(gathered, catalogues.date, len(reports), len(unscored)),
    )


def _read_catalogues(options: Options, reading: Reading) -> _Catalogues:
    scores, date = ({}, "") if options.epss is None else read_epss(options.epss, reading)
    return _Catalogues(scores, date, set() if options.kev is None else read_kev(options.kev, reading))


def _rows_by_report(inventory: Inventory) -> list[list[int]]:
    rows_of = defaultdict(list)
    for row, path in enumerate(inventory.scans):
        if path is not None:
            rows_of[os.path.realpath(path) if "\0" not in str(path) else str(path)].append(row)
    return list(rows_of.values())


def _score_reports(gathered: Gathered, reports: list[list[int]], catalogues: _Catalogues) -> dict[int, _Scored]:
    table = gathered.inventory.table
    by_row: dict[int, _Scored] = {}
    for rows in reports:
        path = gathered.inventory.scans[rows[0]] or ""
        try:
            findings = read_scan(path)
        except InputError as error:
            raise table.error(rows[0], "scan", str(error)) from None
        if findings is None:
            warn(f"{table.place(rows[0], 'scan')}: it did not look for vulnerabilities, so it counts as no scan.")
            continue
        flaws = counted(len(findings.flaws), "flaw")
        _log.info("Read %s as a scan of %s: %s.", name_of(path), counted(len(rows), "access point"), flaws)
        by_row |= dict.fromkeys(rows, _scored(findings, catalogues, gathered.settings.kev_floor))
    return by_row


def _rate(found: list[_Scored | None], known_rates: Floats, random: np.random.Generator) -> Rate:
    mean = known_rates.mean()
    draws = random.gamma(_SHAPE, 1 / _SHAPE, (2, DRAWS))
    draws[1] *= random.choice(known_rates, DRAWS) / (mean or 1)  # A row with no scan is like any that has one.
    return Rate(
        mean=np.array([each.rate if each else mean for each in found]),
        kind=np.array([int(each is None) for each in found]),
        draws=draws,
        evidence=[each.words if each else "no scan, so the fleet's mean" for each in found],
    )


def _rows_alike(by_row: dict[int, _Scored]) -> list[list[int]]:
    alike = defaultdict(list)
    for row, each in sorted(by_row.items()):
        alike[each.fingerprint, each.rate].append(row)
    return [rows for (_, risk), rows in alike.items() if len(rows) > 1 and risk > 0]


def _warn_of_gaps(unscored: set[str], unscanned: list[str], options: Options) -> None:
    if unscored:
        advice = " Give their scores with `epss`." if options.epss is None else ""
        examples = listed(sorted(unscored), _MOST_UNSCORED_SHOWN)
        warn(f"{counted(len(unscored), 'finding')} with no score did not count: {examples}.{advice}")
    if unscanned:
        warn(f"There is no scan for {listed(unscanned)}, so they are given the mean of those that have one.")


def _notes(gathered: Gathered, date: str, reports: int, unscored: int) -> list[str]:
    dated = f" of {date}" if date else ""
    scores = "the scans' own EPSS scores"
    if gathered.options.epss is not None:
        scores = f"EPSS scores{dated}, or else the scans' own"
    exploited = "as the scans say; no `kev` was given" if gathered.options.kev is None else "KEV"
    return [
        f"Scans: {counted(reports, 'report')}, with {scores}; {counted(unscored, 'unscored finding')} left out.",
        "Each CVE counts once, and brings attempts at the rate -ln(1 - score) per 30 days.",
        f"A CVE known to be exploited ({exploited}) scores at least {gathered.settings.kev_floor:g}.",
        "A scan's rate is taken to be uncertain, from 0.18 to 2.4 times its value.",
    ]


def _doubt_unsupported(by_row: dict[int, _Scored], names: tuple[str, ...], mean: float) -> None:
    unsupported = [row for row, each in by_row.items() if each.is_unsupported]
    for row in unsupported:
        if by_row[row].rate < mean:
            words = "a system past its end of life, so the fleet's mean"
            by_row[row] = by_row[row]._replace(rate=mean, words=words, fingerprint=row)
    if unsupported:
        warn(
            f"The system of {listed([names[row] for row in unsupported])} is past its end of life, so its scan lacks "
            "newer flaws. It is given at least the mean of the other scans."
        )


def _scored(findings: Findings, catalogues: _Catalogues, kev_floor: float) -> _Scored:
    chances = {}
    known = findings.flaws & catalogues.exploited | findings.flaws & findings.exploited
    for flaw in sorted(findings.flaws):
        score = catalogues.scores.get(flaw, findings.scores.get(flaw))
        if flaw in known:
            score = max(score or 0.0, kev_floor)
        if score is not None:
            chances[flaw] = min(score or 0.0, _HIGHEST_SCORE)
    unscored = findings.flaws - chances.keys()
    if not chances:
        words = "no scored finding" if unscored else "a clean scan"
        return _Scored(0.0, unscored, words, 0, findings.is_unsupported)
    rate = math.fsum(-math.log1p(-chance) for chance in chances.values()) / EPSS_HORIZON
    worst = max(chances, key=chances.__getitem__)
    kev_mark = "KEV, " if worst in known else ""
    others = f" and {len(chances) - 1:,} more" if len(chances) > 1 else ""
    words = f"{worst} ({kev_mark}score {chances[worst]:.3g}){others}"
    return _Scored(rate, unscored, words, hash(frozenset(chances)), findings.is_unsupported)

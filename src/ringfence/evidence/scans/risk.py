"""From vulnerability scans to a rate of compromise."""

import math
import os
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ringfence.evidence.events.rates import DRAWS, Rate
from ringfence.evidence.inventory import Inventory
from ringfence.evidence.scans.reports import Findings, read_epss, read_kev, read_scan
from ringfence.files.cells.times import DAY
from ringfence.files.disk.source import FilePath
from ringfence.files.reading import Reading
from ringfence.model.errors import InputError, counted, listed, warn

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
    is_unsupported: bool = False


def scan_evidence(
    inventory: Inventory,
    epss: FilePath | None,
    kev: FilePath | None,
    kev_floor: float,
    random: np.random.Generator,
    reading: Reading,
) -> ScanEvidence | None:
    """None if no scan looked for vulnerabilities."""
    scores, date = read_epss(epss, reading) if epss is not None else ({}, "")
    exploited = read_kev(kev, reading) if kev is not None else set()
    rows_of = defaultdict(list)
    for row, path in enumerate(inventory.scans):
        if path is not None:
            rows_of[os.path.realpath(path) if "\0" not in str(path) else str(path)].append(row)
    by_row: dict[int, _Scored] = {}
    for rows in rows_of.values():
        try:
            findings = read_scan(inventory.scans[rows[0]] or "")
        except InputError as error:
            raise inventory.table.error(rows[0], "scan", str(error)) from None
        if findings is None:
            warn(
                f"{inventory.table.place(rows[0], 'scan')}: it did not look for vulnerabilities, so it counts as "
                "no scan."
            )
        else:
            scored = _scored(findings, scores, exploited, kev_floor)
            by_row |= dict.fromkeys(rows, scored._replace(is_unsupported=findings.is_unsupported))
    if not by_row:
        return None

    known = np.array(
        [each.rate for each in by_row.values() if not each.is_unsupported] or [each.rate for each in by_row.values()]
    )
    _doubt_unsupported(by_row, inventory.names, float(known.mean()))
    found = [by_row.get(row) for row in range(len(inventory.names))]
    draws = random.gamma(_SHAPE, 1 / _SHAPE, (2, DRAWS))
    draws[1] *= random.choice(known, DRAWS) / (known.mean() or 1)  # A row with no scan is like any that has one.
    rate = Rate(
        mean=np.array([each.rate if each else known.mean() for each in found]),
        kind=np.array([int(each is None) for each in found]),
        draws=draws,
        evidence=[each.words if each else "no scan, so the fleet's mean" for each in found],
    )

    unscored = set[str]().union(*(each.unscored for each in by_row.values()))
    if unscored:
        advice = "" if epss is not None else " Give their scores with `epss`."
        examples = listed(sorted(unscored), _MOST_UNSCORED_SHOWN)
        warn(f"{counted(len(unscored), 'finding')} with no score did not count: {examples}.{advice}")
    if lacking := [name for name, each in zip(inventory.names, found, strict=True) if each is None]:
        warn(f"There is no scan for {listed(lacking)}, so they are given the mean of those that have one.")
    if epss is None:
        source = "the scans' own EPSS scores"
    elif date:
        source = f"EPSS scores of {date}, or else the scans' own"
    else:
        source = "EPSS scores, or else the scans' own"
    notes = [
        f"Scans: {counted(len(rows_of), 'report')}, with {source}; {counted(len(unscored), 'unscored finding')} left "
        "out.",
        "Each CVE counts once, and brings attempts at the rate -ln(1 - score) per 30 days.",
        f"A CVE known to be exploited ({'KEV' if kev is not None else 'as the scans say; no `kev` was given'}) "
        f"scores at least {kev_floor:g}.",
        "A scan's rate is taken to be uncertain, from 0.18 to 2.4 times its value.",
    ]
    alike = defaultdict(list)
    for row, each in sorted(by_row.items()):
        alike[each.fingerprint, each.rate].append(row)
    sharing = [rows for (_, risk), rows in alike.items() if len(rows) > 1 and risk > 0]
    return ScanEvidence(rate, sharing, [len(each.unscored) if each else None for each in found], notes)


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


def _scored(findings: Findings, scores: dict[str, float], exploited: set[str], kev_floor: float) -> _Scored:
    chances = {}
    known = findings.flaws & exploited | findings.flaws & findings.exploited
    for flaw in sorted(findings.flaws):
        score = scores.get(flaw, findings.scores.get(flaw))
        if flaw in known:
            score = max(score or 0.0, kev_floor)
        if score is not None:
            chances[flaw] = min(score or 0.0, _HIGHEST_SCORE)
    unscored = findings.flaws - chances.keys()
    if not chances:
        return _Scored(0.0, unscored, "no scored finding" if unscored else "a clean scan", fingerprint=0)
    rate = math.fsum(-math.log1p(-chance) for chance in chances.values()) / EPSS_HORIZON
    worst = max(chances, key=chances.__getitem__)
    kev_mark = "KEV, " if worst in known else ""
    others = f" and {len(chances) - 1:,} more" if len(chances) > 1 else ""
    words = f"{worst} ({kev_mark}score {chances[worst]:.3g}){others}"
    return _Scored(rate, unscored, words, fingerprint=hash(frozenset(chances)))

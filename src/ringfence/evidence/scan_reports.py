"""Trivy and Grype reports, and the EPSS and KEV catalogues."""

import re
from typing import NamedTuple

from msgspec import UNSET, Struct, UnsetType, field

from ringfence.files.json_text import is_json_object
from ringfence.files.source import FilePath
from ringfence.files.streams import read_unzipped
from ringfence.files.table import Columns, read_table
from ringfence.files.tool_json import decoded
from ringfence.model.errors import InputError, listed, quoted, warn

_EPSS_COMMENT_BYTES = 300  # The date is in a comment on the first line.
_MOST_ERRORS_SHOWN = 2  # They are long, and much alike.


class Findings(NamedTuple):
    """``flaws`` has each once, by its CVE where that is known. The rest is what the scanner itself embedded."""

    flaws: set[str]
    scores: dict[str, float]
    exploited: set[str]


class _TrivyFinding(Struct):
    id: str = field(name="VulnerabilityID")
    aliases: list[str] | None = field(name="VendorIDs", default=None)


class _TrivyResult(Struct, rename="pascal"):
    target: str | None = None
    vulnerabilities: list[_TrivyFinding] | None = None


class _TrivyResource(Struct, rename="pascal"):
    results: list[_TrivyResult] | None = None
    error: str | None = None


class _Score(Struct):
    epss: float
    cve: str = ""


class _Exploited(Struct):
    cve: str = ""


class _GrypeFlaw(Struct, rename="camel"):
    id: str
    epss: list[_Score] | None = None
    known_exploited: list[_Exploited] | None = None


class _GrypeMatch(Struct, rename="camel"):
    vulnerability: _GrypeFlaw
    related_vulnerabilities: list[_GrypeFlaw] | None = None


class _Report(Struct, rename="pascal"):
    matches: list[_GrypeMatch] | UnsetType | None = field(name="matches", default=UNSET)
    results: list[_TrivyResult] | UnsetType | None = UNSET
    resources: list[_TrivyResource] | UnsetType | None = UNSET
    findings: list[_TrivyResource] | None = None
    vulnerabilities: list[_TrivyResource] | None = None
    schema_version: int | UnsetType = UNSET
    cluster_name: str | UnsetType = UNSET


class _Listed(Struct):
    cve: str = field(name="cveID")


class _Catalogue(Struct):
    vulnerabilities: list[_Listed]


def read_scan(path: FilePath) -> Findings:
    source, what = read_unzipped(path), "a Trivy or Grype report in JSON"
    report = decoded(source, _Report | list[_TrivyResult] | None, what)
    if not isinstance(report, _Report):  # Old Trivy wrote a bare list, or null.
        if any(result.target is None and result.vulnerabilities is None for result in report or ()):
            raise InputError(f"{source.label} is not {what}: its list holds no scan results.")
        return _trivy(report or [])
    if report.matches is not UNSET:
        return _grype(report.matches or [], source.label)
    if report == _Report():
        raise InputError(f"{source.label} is not {what}: it has no 'matches', 'Results' or 'SchemaVersion'.")
    # Kubernetes reports have had their resources under three names.
    resources = [*(report.resources or ()), *(report.findings or ()), *(report.vulnerabilities or ())]
    if errors := [resource.error for resource in resources if resource.error]:
        examples = listed(errors, _MOST_ERRORS_SHOWN)
        warn(f"{source.label} is incomplete, since the scan failed for some resources: {examples}.")
    return _trivy([*(report.results or ()), *(result for resource in resources for result in resource.results or ())])


def _trivy(results: list[_TrivyResult]) -> Findings:
    names = [[found.id, *(found.aliases or ())] for result in results for found in result.vulnerabilities or ()]
    return Findings(_resolved(names), {}, set())


def _grype(matches: list[_GrypeMatch], label: str) -> Findings:
    groups = [[match.vulnerability, *(match.related_vulnerabilities or ())] for match in matches]
    scores, exploited, names = dict[str, float](), set[str](), []
    for group in groups:
        names.append(
            [flaw.id for flaw in group] + [score.cve for flaw in group for score in flaw.epss or () if score.cve]
        )
        for flaw in group:
            exploited |= {(each.cve or flaw.id).upper() for each in flaw.known_exploited or ()}
            for score in flaw.epss or ():
                if not 0 <= score.epss <= 1:
                    raise InputError(
                        f"{label}: the EPSS score {score.epss:g} of {quoted(flaw.id)} is not a probability."
                    )
                scores[(score.cve or flaw.id).upper()] = score.epss
    return Findings(_resolved(names), scores, exploited)


def _resolved(findings: list[list[str]]) -> set[str]:
    """Each finding is its own id and then its aliases. An advisory stands for all the CVEs that it is tied to."""
    cves_of: dict[str, set[str]] = {}
    for names in {tuple(name.upper() for name in names) for names in findings}:
        cves = {names[0]} if names[0].startswith("CVE-") else {name for name in names if name.startswith("CVE-")}
        for name in names:
            if not name.startswith("CVE-"):
                cves_of.setdefault(name, set()).update(cves)
    return {flaw for names in findings for flaw in cves_of.get(names[0].upper()) or [names[0].upper()]}


def read_epss(path: FilePath) -> tuple[dict[str, float], str]:
    """Scores by CVE, and their date if the file gives one."""
    source = read_unzipped(path)
    table = read_table(source, Columns(["cve", "epss"]))
    _require_cves(table.texts("cve"), source.label)
    date = re.search(rb"score_date:(\d{4}-\d\d-\d\d)", source.data[:_EPSS_COMMENT_BYTES])
    scores = dict(zip(map(str.upper, table.texts("cve")), table.probabilities("epss").tolist(), strict=True))
    return scores, date[1].decode() if date else ""


def read_kev(path: FilePath) -> set[str]:
    source = read_unzipped(path)
    if is_json_object(source.data):
        names = [entry.cve for entry in decoded(source, _Catalogue, "the KEV catalogue").vulnerabilities]
    else:
        names = read_table(source, Columns(["cveID"])).texts("cveID")
    _require_cves(names, source.label)
    return set(map(str.upper, names))


def _require_cves(names: list[str], label: str) -> None:
    if not any(name.upper().startswith("CVE-") for name in names):
        raise InputError(f"{label} lists no CVE; fetch it again.")

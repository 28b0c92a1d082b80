"""Trivy and Grype reports, and the EPSS and KEV catalogues."""

import logging
import re
from collections.abc import Iterator
from typing import NamedTuple

from msgspec import UNSET, Raw, Struct, UnsetType, field

from ringfence.files.disk.source import FilePath
from ringfence.files.disk.streams import read_unzipped
from ringfence.files.formats.json_text import is_json_object
from ringfence.files.formats.tool_json import decoded
from ringfence.files.reading import Reading
from ringfence.files.tables.table import Columns, read_table
from ringfence.model.errors import InputError, counted, listed, quoted, warn

_log = logging.getLogger(__name__)

_EPSS_COMMENT_BYTES = 300  # The date is in a comment on the first line.
_OTHER_CHECKS = ("config", "secret", "license", "license-file")
_MOST_ERRORS_SHOWN = 2  # They are long, and much alike.


class Findings(NamedTuple):
    """``flaws`` has each once, by its CVE where that is known. The rest is what the scanner itself embedded."""

    flaws: set[str]
    scores: dict[str, float]
    exploited: set[str]
    is_unsupported: bool = False
    """The system is past its end of life, so its new flaws are no longer listed."""


class _TrivyFinding(Struct):
    id: str | None = field(name="VulnerabilityID", default=None)
    package: str = field(name="PkgName", default="")
    aliases: list[str] | None = field(name="VendorIDs", default=None)


class _TrivyResult(Struct, rename="pascal"):
    target: str | None = None
    kind: str = field(name="Class", default="")
    vulnerabilities: list[_TrivyFinding] | None = None
    results: "list[_TrivyResult] | None" = None  # A compliance report has them under each of its checks.
    suppressed: list[Raw] | None = field(name="ExperimentalModifiedFindings", default=None)


class _System(Struct):
    is_past_its_end: bool = field(name="EOSL", default=False)


class _Metadata(Struct):
    system: _System | None = field(name="OS", default=None)


class _OperatorFinding(Struct):
    id: str | None = field(name="vulnerabilityID", default=None)
    resource: str = ""


class _OperatorReport(Struct):
    vulnerabilities: list[_OperatorFinding] | UnsetType | None = UNSET


class _OperatorItem(Struct):
    kind: str = ""
    report: _OperatorReport | None = None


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


class _IgnoreRule(Struct):
    fix_state: str = field(name="fix-state", default="")


class _GrypeMatch(Struct, rename="camel"):
    vulnerability: _GrypeFlaw
    related_vulnerabilities: list[_GrypeFlaw] | None = None
    applied_ignore_rules: list[_IgnoreRule] | None = None


class _Report(Struct, rename="pascal"):
    matches: list[_GrypeMatch] | UnsetType | None = field(name="matches", default=UNSET)
    results: list[_TrivyResult] | UnsetType | None = UNSET
    resources: list[_TrivyResource] | UnsetType | None = UNSET
    findings: list[_TrivyResource] | None = None
    vulnerabilities: list[_TrivyResource] | None = None
    schema_version: int | UnsetType = UNSET
    cluster_name: str | UnsetType = UNSET
    metadata: _Metadata | None = None
    ignored: list[_GrypeMatch] | None = field(name="ignoredMatches", default=None)
    kind: str = field(name="kind", default="")
    report: _OperatorReport | None = field(name="report", default=None)
    items: list[_OperatorItem] | None = field(name="items", default=None)


class _Listed(Struct):
    cve: str = field(name="cveID")


class _Catalogue(Struct):
    vulnerabilities: list[_Listed]


def read_scan(path: FilePath) -> Findings | None:
    """None if the scan did not look for vulnerabilities."""
    source = read_unzipped(path)
    what = "a Trivy or Grype report in JSON"
    report = decoded(source, _Report | list[_TrivyResult] | None, what)
    if not isinstance(report, _Report):  # Old Trivy wrote a bare list, or null.
        if any(result.target is None and result.vulnerabilities is None for result in report or ()):
            raise InputError(f"{source.label} is not {what}: its list holds no scan results.")
        return _trivy(report or [], source.label)
    if report.matches is not UNSET:
        return _grype([*(report.matches or ()), *_hidden_for_no_fix(report.ignored or [], source.label)], source.label)
    if report.report is not None or (report.items is not None and all(item.report for item in report.items)):
        return _operator(report.items or [_OperatorItem(report.kind, report.report)])
    if report == _Report(kind=report.kind, items=report.items):
        raise InputError(f"{source.label} is not {what}: it has no 'matches', 'Results' or 'SchemaVersion'.")
    # Kubernetes reports have had their resources under three names.
    resources = [*(report.resources or ()), *(report.findings or ()), *(report.vulnerabilities or ())]
    if errors := [resource.error for resource in resources if resource.error]:
        examples = listed(errors, _MOST_ERRORS_SHOWN)
        warn(f"{source.label} is incomplete, since the scan failed for some resources: {examples}.")
    results = [*(report.results or ()), *(result for resource in resources for result in resource.results or ())]
    findings = _trivy(results, source.label)
    if findings is not None and report.metadata and report.metadata.system and report.metadata.system.is_past_its_end:
        return findings._replace(is_unsupported=True)
    return findings


def _trivy(outer: list[_TrivyResult], label: str) -> Findings | None:
    results = list(_innermost(outer))
    if results and all(result.kind in _OTHER_CHECKS and not result.vulnerabilities for result in results):
        return None
    if suppressed := sum(len(result.suppressed or ()) for result in results):
        warn(f"{label}: {counted(suppressed, 'finding')} that Trivy was told to suppress did not count.")
    names = [
        [found.id or _nameless(found.package), *(found.aliases or ())]
        for result in results
        for found in result.vulnerabilities or ()
    ]
    return Findings(_resolved(names), {}, set())


def _innermost(results: list[_TrivyResult]) -> Iterator[_TrivyResult]:
    for result in results:
        if result.results:
            yield from _innermost(result.results)
        elif result.target is not None or result.vulnerabilities is not None:
            yield result


def _nameless(package: str) -> str:
    return f"(no id) {package}".strip()


def _operator(items: list[_OperatorItem]) -> Findings | None:
    """Trivy Operator's reports, one or a list, as kubectl prints them."""
    reports = [item.report for item in items if item.report and item.kind.endswith("VulnerabilityReport")]
    names = [[found.id or _nameless(found.resource)] for each in reports for found in each.vulnerabilities or ()]
    return Findings(_resolved(names), {}, set()) if reports else None


def _hidden_for_no_fix(ignored: list[_GrypeMatch], label: str) -> list[_GrypeMatch]:
    """A flaw that has no fix is no less open to attack. One that a rule names was judged harmless."""
    hidden = [
        each
        for each in ignored
        if each.applied_ignore_rules and all(rule.fix_state for rule in each.applied_ignore_rules)
    ]
    if hidden:
        warn(f"{label}: {counted(len(hidden), 'finding')} that Grype ignored for the state of the fix did count.")
    if others := len(ignored) - len(hidden):
        warn(f"{label}: {counted(others, 'finding')} that Grype was told to ignore did not count.")
    return hidden


def _grype(matches: list[_GrypeMatch], label: str) -> Findings:
    groups = [[match.vulnerability, *(match.related_vulnerabilities or ())] for match in matches]
    scores = dict[str, float]()
    exploited = set[str]()
    names = []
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


def read_epss(path: FilePath, reading: Reading) -> tuple[dict[str, float], str]:
    """Scores by CVE, and their date if the file gives one."""
    source = read_unzipped(path)
    table = read_table(source, Columns(["cve", "epss"]), reading)
    _require_cves(table.texts("cve"), source.label)
    total = re.search(rb'"total":\s*(\d{1,9})', source.data[:_EPSS_COMMENT_BYTES])
    if total and int(total[1]) > len(table):
        warn(f"{source.label} is one page of the API's reply, with {len(table):,} of {int(total[1]):,} scores.")
    date = re.search(rb'(?:score_date:|"date":\s*")(\d{4}-\d\d-\d\d)', source.data[:_EPSS_COMMENT_BYTES])
    scores = dict(zip(map(str.upper, table.texts("cve")), table.probabilities("epss").tolist(), strict=True))
    return scores, date[1].decode() if date else ""


def read_kev(path: FilePath, reading: Reading) -> set[str]:
    source = read_unzipped(path)
    if is_json_object(source.data):
        names = [entry.cve for entry in decoded(source, _Catalogue, "the KEV catalogue").vulnerabilities]
    else:
        names = read_table(source, Columns(["cveID"]), reading).texts("cveID")
    _require_cves(names, source.label)
    _log.info("%s lists %s as exploited.", source.label, counted(len(names), "CVE"))
    return set(map(str.upper, names))


def _require_cves(names: list[str], label: str) -> None:
    if not any(name.upper().startswith("CVE-") for name in names):
        raise InputError(f"{label} lists no CVE; fetch it again.")

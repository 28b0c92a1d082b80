"""``estimate``: an access points table from an inventory and the evidence about it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ringfence.evidence import rates, times
from ringfence.evidence.event_counts import COMPROMISE, DOS, KINDS, EventCounts
from ringfence.evidence.incidents import read_incidents
from ringfence.evidence.inventory import Cell, Inventory
from ringfence.evidence.logs import read_cowrie, read_suricata
from ringfence.evidence.rates import Rate
from ringfence.evidence.scans import ScanEvidence, scan_evidence
from ringfence.evidence.traffic import read_traffic
from ringfence.files.atomic import check_output, write_private
from ringfence.files.csv_text import table_text
from ringfence.files.source import FilePath
from ringfence.model.errors import InputError, listed, quoted, refuse_given, warn
from ringfence.model.network import require_count, require_probability

DEFAULT_SUCCESS, DEFAULT_KEV_FLOOR, DEFAULT_SEVERITY = 0.01, 0.9, 2
DEFAULT_RECOVERY, DEFAULT_EPISODE_GAP = "24h", "30m"
_SCAN_GROUP = "scanned as "


@dataclass(frozen=True)
class Estimate:
    """The table by column, the assumptions in force, and by source what became of its lines."""

    columns: dict[str, list[Cell]]
    assumptions: tuple[str, ...]
    tallies: dict[str, dict[str, int]]
    inputs: tuple[FilePath, ...] = field(repr=False)


def write_estimate(estimate: Estimate, path: FilePath) -> None:
    """Write the table as CSV, which ``read_network`` reads. It never replaces a file that it was made from."""
    check_table_output(path, estimate.inputs)
    write_private(path, table_text(list(estimate.columns), zip(*estimate.columns.values(), strict=True)))


def check_table_output(path: FilePath, inputs: Sequence[FilePath]) -> None:
    if Path(path).suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError("The table is written as CSV; give a name that ends in .csv.")
    check_output(path, inputs, is_table=True)


def estimate(
    inventory: FilePath,
    *,
    epss: FilePath | None = None,
    kev: FilePath | None = None,
    incidents: FilePath | None = None,
    cowrie: FilePath | Sequence[FilePath] = (),
    suricata: FilePath | Sequence[FilePath] = (),
    traffic: FilePath | None = None,
    label: str | None = None,
    recovery: str | None = None,
    success: float | None = None,
    kev_floor: float | None = None,
    shared_risk: float | None = None,
    since: str | None = None,
    until: str | None = None,
    episode_gap: str | None = None,
    severity: int | None = None,
    incident_columns: Mapping[str, str] | None = None,
    incident_kinds: Mapping[str, str] | None = None,
) -> Estimate:
    """Turn evidence into probabilities: shares of time spent compromised, or under DoS. See docs/evidence.md."""
    fleet, (cowrie, suricata) = (
        Inventory(inventory),
        ([each] if isinstance(each, str | os.PathLike) else list(each) for each in (cowrie, suricata)),
    )
    has_scans, has_logs = any(fleet.scans), bool(cowrie or suricata)
    _refuse_unless(
        has_scans, "a scan in the inventory", epss=epss, kev=kev, kev_floor=kev_floor, shared_risk=shared_risk
    )
    _refuse_unless(has_logs or incidents is not None, "incidents or logs", since=since, until=until)
    _refuse_unless(has_logs, "a log", episode_gap=episode_gap)
    _refuse_unless(bool(suricata), "`suricata`", severity=severity)
    _refuse_unless(
        incidents is not None, "`incidents`", incident_columns=incident_columns, incident_kinds=incident_kinds
    )
    if (traffic is None) != (label is None):
        raise InputError("`traffic` and `label` go together: the label's values name the access points.")
    if not (has_scans or has_logs or incidents is not None or traffic is not None):
        raise InputError(
            "There is no evidence: give the inventory a scan column, or add `incidents`, `cowrie`, `suricata` or "
            "`traffic`."
        )
    for option, value in (("`success`", success), ("`kev_floor`", kev_floor), ("`shared_risk`", shared_risk)):
        require_probability(option, 0 if value is None else value)
    require_count("`severity`", DEFAULT_SEVERITY if severity is None else severity, least=1)
    window = times.window(since, until)
    gap = times.duration("`episode_gap`", DEFAULT_EPISODE_GAP if episode_gap is None else episode_gap)
    table = _Table(
        fleet,
        times.duration("`recovery`", DEFAULT_RECOVERY if recovery is None else recovery),
        DEFAULT_SUCCESS if success is None else success,
    )

    if has_scans:
        table.add_scans(
            scan_evidence(fleet, epss, kev, DEFAULT_KEV_FLOOR if kev_floor is None else kev_floor, table.random),
            shared_risk,
        )
    if incidents is not None:
        table.add_history(
            "incidents", read_incidents(incidents, fleet, window, incident_columns or {}, incident_kinds or {}), 1.0
        )
    if cowrie:
        table.add_history("cowrie", read_cowrie(cowrie, fleet, window, gap), table.success)
    if suricata:
        table.add_history(
            "suricata", read_suricata(suricata, fleet, window, gap, severity or DEFAULT_SEVERITY), table.success
        )
    if has_logs:
        table.notes.append(
            f"One source's events at most {times.spelt(gap)} apart are one episode, which is one attempt."
        )
    if has_scans or has_logs:
        table.notes.append(f"An attempt succeeds with probability {table.success:g} (`success`).")
    elif success is not None:
        warn("`success` has no effect: only scans and logs show attempts, and incidents count in full.")
    if recovery is not None and not table.sources[COMPROMISE] and not table.sources[DOS]:
        warn("`recovery` has no effect, since there is no evidence of risk.")
    if traffic is not None and label is not None:
        amounts, notes = read_traffic(traffic, label, fleet)
        table.extra["traffic"] = list(amounts)
        table.notes += notes
    inputs = (inventory, epss, kev, incidents, *cowrie, *suricata, traffic, *dict.fromkeys(fleet.scans))
    return Estimate(
        table.columns(), tuple(table.notes), table.tallies, tuple(each for each in inputs if each is not None)
    )


def _refuse_unless(is_there: bool, what: str, **options: object) -> None:
    if not is_there:
        refuse_given(f"without {what}", **options)


class _Table:
    """Gathers the rates from each source, and then adds them up."""

    def __init__(self, fleet: Inventory, recovery: float, success: float) -> None:
        self._fleet, self._recovery, self.success = fleet, recovery, success
        self.random = np.random.default_rng(0)
        self.sources: dict[str, list[Rate]] = {kind: [] for kind in KINDS}
        self.extra: dict[str, list[Cell]] = {}
        self.tallies: dict[str, dict[str, int]] = {}
        self.notes: list[str] = []

    def add_scans(self, scans: ScanEvidence, shared_risk: float | None) -> None:
        fleet, rate = self._fleet, scans.rate.scaled(self.success)
        self.extra["unscored"] = list(scans.unscored)
        self.notes += scans.notes
        for row, group in enumerate(fleet.columns.get("group", ())):
            if str(group).startswith(_SCAN_GROUP) and "group_compromise" in fleet.columns:  # From an earlier estimate.
                fleet.columns["group"][row] = fleet.columns["group_compromise"][row] = None
        if scans.sharing and shared_risk is None:
            names = listed([fleet.names[row] for row in scans.sharing[0]])
            others = f" (and so do {len(scans.sharing) - 1:,} more sets)" * (len(scans.sharing) > 1)
            warn(
                f"{names} share a scan{others}, so they may fall together. To put half of that risk into a group, "
                "add `shared_risk=0.5`."
            )
        elif scans.sharing and shared_risk:
            rate = self._grouped(rate, scans.sharing, shared_risk)
        elif shared_risk:
            warn("`shared_risk` has no effect, since no two access points share a scan that has any risk.")
        self.sources[COMPROMISE].append(rate)

    def _grouped(self, rate: Rate, sharing: list[list[int]], share: float) -> Rate:
        fleet, kept = self._fleet, np.ones(len(rate.mean))
        groups, risks = (list(fleet.columns.pop(name, [None] * len(kept))) for name in ("group", "group_compromise"))
        together, scans = rates.probability_of(share * rate.mean, self._recovery), fleet.table.texts("scan")
        for rows in sharing:
            for row in rows:
                if groups[row]:
                    problem = f"{quoted(fleet.names[row])} is in a group already; clear it, or leave `shared_risk` out"
                    raise fleet.table.error(row, "group", problem)
                groups[row], risks[row], kept[row] = _SCAN_GROUP + scans[rows[0]], float(together[row]), 1 - share
        self.extra |= {"group": groups, "group_compromise": risks}
        self.notes.append(f"Of a shared scan's rate, {share:.0%} strikes all who share it at once, as a group.")
        return rate.scaled(kept)

    def add_history(self, source: str, history: EventCounts, success: float) -> None:
        self.tallies[source] = history.tally
        self.notes += history.notes
        if not history.watched.any():
            warn(f"`{source}` adds no evidence; nothing in it matches the inventory's names, sensors or addresses.")
            return
        for kind, counts in history.counts.items():
            self.sources[kind].append(
                rates.pooled(counts, history.watched, history.seconds, history.noun, self.random).scaled(success)
            )

    def columns(self) -> dict[str, list[Cell]]:
        fleet = self._fleet
        made: dict[str, list[Cell]] = {"name": list(fleet.names)}
        for kind, sources in self.sources.items():
            if sources:
                for suffix, values in zip(("", "_low", "_high"), rates.summed(sources, self._recovery), strict=True):
                    made[kind + suffix] = values.tolist()
                main = np.argmax([source.mean for source in sources], axis=0)
                made["evidence" if kind == COMPROMISE else "dos_evidence"] = [
                    sources[index].evidence[row] for row, index in enumerate(main)
                ]
        if self.tallies:
            self.notes.append(
                "Counts are pooled over the fleet (Gamma–Poisson), so that none seen does not mean none possible."
            )
        if any(self.sources.values()):
            self.notes.append(
                f"Recovery takes {times.spelt(self._recovery)} (`recovery`). Rates add, and at rate r a probability "
                "is rτ/(1 + rτ)."
            )
            self.notes.append(f"Intervals are {rates.CREDIBILITY:.0%} credible, if all of these assumptions hold.")
        in_groups = self.extra.get("group_compromise", [None] * len(fleet.names))
        risks = zip(fleet.names, made.get(COMPROMISE, ()), in_groups, strict=False)
        if safe := [name for name, own, shared in risks if not own and not shared]:
            warn(
                f"The evidence shows no risk at all for {listed(safe)}, and a plan will trust that. Add history, or "
                "set a floor by hand."
            )
        if COMPROMISE not in made and COMPROMISE not in fleet.columns:
            warn("There is no evidence of compromise, so the table has no such column; plan with `compromise`.")

        made |= self.extra
        for title, cells in fleet.columns.items():
            if title in made:
                warn(
                    f"The inventory's own {quoted(title)} is kept as "
                    f"{quoted(title := fleet.free_title(f'inventory_{title}'))}."
                )
            made[title] = cells
        return made

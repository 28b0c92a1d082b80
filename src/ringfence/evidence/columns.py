"""From the gathered evidence to the columns of the table."""

import numpy as np

from ringfence.evidence.events.counts import COMPROMISE, DOS
from ringfence.evidence.events.rates import Rate, summed
from ringfence.evidence.gathered import Gathered
from ringfence.evidence.inventory import Cell, Inventory
from ringfence.files.tables.skipped import question_default
from ringfence.model.errors import listed, quoted, warn

EVIDENCE_TITLES = {COMPROMISE: "evidence", DOS: "dos_evidence"}

_Columns = dict[str, list[Cell]]


def columns_of(gathered: Gathered) -> _Columns:
    columns: _Columns = {"name": list(gathered.inventory.names)}
    for kind, rates in gathered.rates.items():
        if rates:
            columns |= _risk_columns(kind, rates, gathered.settings.recovery)
    columns |= gathered.columns
    if COMPROMISE in columns:
        _warn_of_no_risk(gathered.inventory, columns)
    elif COMPROMISE not in gathered.inventory.columns:
        advice = " Any dos that takes the targets down too is a compromise." if DOS in columns else ""
        warn(f"There is no evidence of compromise, so the table has no such column; plan with `compromise`.{advice}")
    if "traffic" not in columns:
        question_default(gathered.inventory.table, "traffic", "a plan will take all traffic as equal")
    _pass_through(gathered.inventory, columns)
    return columns


def _risk_columns(kind: str, rates: list[Rate], recovery: float) -> _Columns:
    risk = summed(rates, recovery)
    largest = np.argmax([rate.mean for rate in rates], axis=0)
    return {
        kind: risk.mean.tolist(),
        f"{kind}_low": risk.low.tolist(),
        f"{kind}_high": risk.high.tolist(),
        EVIDENCE_TITLES[kind]: [rates[index].evidence[row] for row, index in enumerate(largest)],
    }


def _warn_of_no_risk(inventory: Inventory, columns: _Columns) -> None:
    in_groups = columns.get("group_compromise", [None] * len(inventory.names))
    risks = zip(inventory.names, columns[COMPROMISE], in_groups, strict=True)
    if safe := [name for name, own, shared in risks if not own and not shared]:
        warn(
            f"The evidence shows no risk at all for {listed(safe)}, and a plan will trust that. Add history, or "
            "set a floor by hand."
        )


def _pass_through(inventory: Inventory, columns: _Columns) -> None:
    for title, cells in inventory.columns.items():
        if title in columns:
            free_title = inventory.free_title(f"inventory_{title}")
            warn(f"The inventory's own {quoted(title)} is kept as {quoted(free_title)}.")
            columns[free_title] = cells
        else:
            columns[title] = cells

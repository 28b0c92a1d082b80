"""Access points that share a scan have the same flaws, and may fall together as a group."""

import numpy as np

from ringfence.evidence.events.rates import Rate, probability_of
from ringfence.evidence.gathered import Gathered
from ringfence.evidence.inventory import Inventory
from ringfence.model.errors import listed, quoted, warn

_PREFIX = "scanned as "


def clear_scan_groups(inventory: Inventory) -> None:
    """The inventory may be an earlier estimate's table, whose groups are worked out afresh."""
    columns = inventory.columns
    if "group" not in columns or "group_compromise" not in columns:
        return
    for row, group in enumerate(columns["group"]):
        if str(group).startswith(_PREFIX):
            columns["group"][row] = columns["group_compromise"][row] = None


def move_shared_risk(gathered: Gathered, rate: Rate, sharing: list[list[int]]) -> Rate:
    """Make a group of each set of rows in ``sharing``, if that is asked for. Return the rate left to each row."""
    share = gathered.options.shared_risk
    if sharing and share:
        return _grouped(gathered, rate, sharing, share)
    if sharing and share is None:
        names = listed([gathered.inventory.names[row] for row in sharing[0]])
        others = f" (and so do {len(sharing) - 1:,} more sets)" if len(sharing) > 1 else ""
        warn(
            f"{names} share a scan{others}, so they may fall together. To put half of that risk into a group, "
            "add `shared_risk=0.5`."
        )
    elif share:
        warn("`shared_risk` has no effect, since no two access points share a scan that has any risk.")
    return rate


def _grouped(gathered: Gathered, rate: Rate, sharing: list[list[int]], share: float) -> Rate:
    inventory = gathered.inventory
    count = len(inventory.names)
    scans = inventory.table.texts("scan")
    groups = inventory.columns.pop("group", [None] * count)
    risks = inventory.columns.pop("group_compromise", [None] * count)
    together = probability_of(share * rate.mean, gathered.settings.recovery)
    kept = np.ones(count)
    for rows in sharing:
        for row in rows:
            if groups[row]:
                problem = f"{quoted(inventory.names[row])} is in a group already; clear it, or leave `shared_risk` out"
                raise inventory.table.error(row, "group", problem)
            groups[row] = _PREFIX + scans[rows[0]]
            risks[row] = float(together[row])
            kept[row] = 1 - share
    gathered.columns |= {"group": groups, "group_compromise": risks}
    gathered.notes.append(f"Hosts with the same findings form a group, which carries {share:.0%} of that risk.")
    return rate.scaled(kept)

"""What a reader understood, in a line. This is how a user catches a misreading that no rule foresaw."""

import numpy as np

from ringfence.model.arrays import Floats
from ringfence.model.errors import counted, quoted
from ringfence.model.history import History
from ringfence.model.network import AccessPoints, Targets


def of_history(file: str, history: History, length: str) -> str:
    """``length`` is that of a period, if it is known."""
    periods = counted(len(history.periods), "period") + (f" of {length}" if length else "")
    empty = int((~history.traffic.any(axis=0)).sum())
    return (
        f"Read {file}: {counted(len(history.names), 'tenant')} over {periods}, from {quoted(history.periods[0])} to "
        f"{quoted(history.periods[-1])}{f', of which {empty:,} had no traffic' if empty else ''}."
        f"{_largest(history.names, history.traffic.sum(axis=1), 'traffic')}"
    )


def of_access_points(file: str, rows: AccessPoints) -> str:
    return f"Read {file}: {counted(len(rows), 'access point')}.{_largest(rows.names, rows.share, 'traffic')}"


def of_targets(file: str, targets: Targets) -> str:
    zones = f" in {counted(len(targets.zones), 'zone')}" if targets.zones else ""
    address = f" at {quoted(targets.address[0])}" if targets.address[0] not in ("", targets.names[0]) else ""
    return (
        f"Read {file}: {counted(len(targets), 'target')}{zones}, beginning with {quoted(targets.names[0])}{address}."
        f"{_largest(targets.names, targets.share, 'capacity')}"
    )


def _largest(names: tuple[str, ...], amounts: Floats, what: str) -> str:
    if np.ptp(amounts) == 0:
        return f" All have the same {what}." if len(names) > 1 else ""
    row = int(amounts.argmax())
    return f" The largest is {quoted(names[row])}, with {100 * amounts[row] / amounts.sum():.3g}% of the {what}."

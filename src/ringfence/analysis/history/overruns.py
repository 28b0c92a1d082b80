"""Where real traffic passed a plan's load limit, and the rate limits that would have kept it."""

from dataclasses import dataclass

import numpy as np

from ringfence.model.arrays import Flags, Floats
from ringfence.model.assignment import Assignment, period_loads
from ringfence.model.constraints import LOAD_TOLERANCE
from ringfence.model.history import History, rows_for
from ringfence.model.network import Network


@dataclass(frozen=True)
class Overrun:
    """The load was highest on ``target`` in ``period``. There, ``tenant`` sent the most beyond its own earlier peak.

    With ``rate_limits``, in traffic for each period, no target would have passed the limit. They are set with
    hindsight, and would have ``turned_away`` this share of all traffic.
    """

    target: str
    period: str
    tenant: str
    is_arrival: bool
    rate_limits: dict[str, float]
    turned_away: float


def overrun_in(future: History, past: History, expected: Network, links: Assignment, max_load: float) -> Overrun | None:
    """``links`` are on the ``expected`` network. The fair share is that of the future's busiest period."""
    names = expected.access_points.names
    traffic = rows_for(future, future.traffic, names)
    busiest = traffic.sum(axis=0).max()
    loads = period_loads(links, traffic / busiest)
    if loads.max() <= max_load * (1 + LOAD_TOLERANCE):
        return None
    earlier_peak = rows_for(past, past.traffic, names).max(axis=1)
    usual = np.maximum(earlier_peak, expected.access_points.traffic)
    target, period = np.unravel_index(loads.argmax(), loads.shape)
    users = links.owners[links.members == target]
    tenant = users[np.argmax((traffic[users, period] - usual[users]) / links.sizes[users])]
    room = max_load * busiest * expected.targets.share
    limits = _rate_limits(traffic, usual, links, room, loads > max_load)
    cut = (traffic - limits[:, None]).clip(0).sum(axis=1)
    return Overrun(
        target=expected.targets.names[target],
        period=future.periods[period],
        tenant=names[tenant],
        is_arrival=bool(earlier_peak[tenant] == 0),
        rate_limits={names[row]: float(limits[row]) for row in np.argsort(-cut, kind="stable") if cut[row] > 0},
        turned_away=float(cut.sum() / traffic.sum()),
    )


def _rate_limits(traffic: Floats, usual: Floats, links: Assignment, room: Floats, is_over: Flags) -> Floats:
    """On each target in each period, those who are furthest above their ``usual`` peak are held back first."""
    limits = np.full(len(traffic), np.inf)
    for target in np.flatnonzero(is_over.any(axis=1)):
        users = links.owners[links.members == target]
        part = 1 / links.sizes[users]
        for period in np.flatnonzero(is_over[target]):
            sent = np.minimum(traffic[users, period], limits[users])
            if sent @ part > room[target]:
                level = _highest_level(sent * part, usual[users] * part, room[target]) * usual[users]
                limits[users] = np.where(level < sent, level, limits[users])
    return limits


def _highest_level(sent: Floats, usual: Floats, room: float) -> float:
    """The multiple of ``usual`` at which what is ``sent`` must be capped to fit in the ``room``."""
    order = np.argsort(sent / usual)
    uncapped = np.cumsum(sent[order]) - sent[order]
    capped = np.cumsum(usual[order][::-1])[::-1]
    return float(((room - uncapped) / capped).max())

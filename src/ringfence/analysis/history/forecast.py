"""From a history to the network to plan for."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ringfence.analysis.history.extrapolation import SHORTEST_TEST, Mix, extrapolate
from ringfence.files.tables.network import Roster
from ringfence.model.arrays import Flags, Floats, first_true
from ringfence.model.errors import InputError, counted, listed, quoted, warn
from ringfence.model.history import History, rows_for
from ringfence.model.network import AccessPoints, Network, Targets, network_of
from ringfence.model.settings.assumptions import Assumptions

_SATURATED = 0.5  # With incidents in more of the tenants' periods than this, only their number tells tenants apart.


@dataclass(frozen=True, eq=False)
class Forecast:
    """``network`` has the traffic and risks to expect, and the history that ``max_load`` must hold in.

    ``notes`` say how far the past was trusted. The ``newcomers`` have no past, and count as typical.
    """

    network: Network
    notes: tuple[str, ...]
    newcomers: tuple[str, ...]


class Figures(NamedTuple):
    """Traffic for each period in the history's unit, and, if it has incidents, risks with a mean of 1."""

    traffic: Floats
    relative_risk: Floats | None
    newcomers: tuple[str, ...]
    traffic_notes: list[str]
    risk_notes: list[str]


def forecast_from(history: History, roster: Roster | None, targets: Targets, assumptions: Assumptions) -> Forecast:
    """Warns of any part of the history that is not used. Without a ``roster``, all of its tenants are planned for."""
    roster = roster or roster_of(history.names)
    warn_of_strangers(history, roster.rows.names)
    if history.incidents is not None and roster.has_risk.all():
        warn("The history's incidents are not used, since the compromise column gives every risk.")
    return forecast_for(roster, history, targets, assumptions)


def roster_of(names: tuple[str, ...]) -> Roster:
    return Roster(AccessPoints(names, 0.0), np.zeros(len(names), np.bool_))


def forecast_for(roster: Roster, history: History, targets: Targets, assumptions: Assumptions) -> Forecast:
    compromise = assumptions.compromise
    require_risks(roster, compromise)
    rows = roster.rows
    lacks_risk = ~roster.has_risk
    figures = figures_for(history, rows.names)
    risks = rows.compromise.copy()
    notes = figures.traffic_notes
    if compromise is not None and lacks_risk.any():
        risks[lacks_risk] = compromise
        if figures.relative_risk is not None:
            risks[lacks_risk] = scaled_risks(figures.relative_risk[lacks_risk], compromise)
            notes = notes + figures.risk_notes
    traffic = history.traffic if rows.names == history.names else rows_for(history, history.traffic, rows.names)
    network = network_of(
        replace(rows, compromise=risks, traffic=figures.traffic),
        targets,
        assumptions,
        History(rows.names, history.periods, traffic),
    )
    return Forecast(network, tuple(notes), figures.newcomers)


def require_risks(roster: Roster, compromise: float | None) -> None:
    if compromise is None and (row := first_true(~roster.has_risk)) is not None:
        raise InputError(
            f"A history does not say how likely {quoted(roster.rows.names[row])} is to be compromised. Give the "
            "fleet's mean risk with `compromise`, such as 0.001."
        )


def warn_of_strangers(history: History, names: tuple[str, ...]) -> None:
    planned = set(names)
    if strangers := [name for name in history.names if name not in planned]:
        share = rows_for(history, history.traffic, strangers).sum() / (history.traffic.sum() or 1)
        warn(f"The table lacks {listed(strangers)}, with {share:.1%} of the history's traffic. They are left out.")


def scaled_risks(relative: Floats, mean: float) -> Floats:
    """None can pass 1, so the mean may come out lower."""
    return np.minimum(relative * (mean / float(relative.mean())), 1.0)


def incident_weights(incidents: Floats, is_active: Flags) -> Floats:
    """A probability is a share of time, so a period with incidents counts once, unless nearly all have some."""
    is_saturated = (
        np.count_nonzero(incidents) > _SATURATED * np.count_nonzero(is_active.any(axis=1)) * incidents.shape[1]
    )
    return incidents if is_saturated else np.minimum(incidents, 1.0)


def figures_for(history: History, names: tuple[str, ...]) -> Figures:
    traffic = rows_for(history, history.traffic, names)
    if not traffic.any():
        raise InputError(f"`history` has no traffic for any of {listed(names)}; check that the names match.")
    incidents = None if history.incidents is None else rows_for(history, history.incidents, names)
    is_active = traffic > 0 if incidents is None else (traffic > 0) | (incidents > 0)
    is_known = is_active.any(axis=1)
    newcomers = tuple(names[row] for row in np.flatnonzero(~is_known))

    unit = traffic.max()  # So that no sum overflows.
    traffic /= unit
    expected, mix = extrapolate(traffic, is_active)
    expected *= traffic.sum(axis=0).mean() / expected[is_known].sum() * unit
    notes = [_how_chosen(mix, len(history.periods)), _in_words("Traffic", "own traffic", mix)]
    if newcomers:
        notes.append(f"{counted(len(newcomers), 'newcomer')} with no past, taken as average: {listed(newcomers, 3)}.")
    if incidents is None:
        return Figures(expected, None, newcomers, notes, [])
    if not incidents.any():
        return Figures(
            expected, np.ones(len(names)), newcomers, notes, ["Compromise: with no incidents, all are alike."]
        )
    risk, risk_mix = extrapolate(incident_weights(incidents, is_active), is_active)
    risk_notes = [_in_words("Compromise", "own incidents", risk_mix)]
    if mix.is_tested and not risk_mix.is_tested:
        risk_notes.append("That is the default for risk, since the end of the history has no incident to test on.")
    return Figures(expected, risk / risk.mean(), newcomers, notes, risk_notes)


def _how_chosen(mix: Mix, periods: int) -> str:
    history = f"The history of {counted(periods, 'period')}"
    if mix.is_tested:
        return f"{history} was used to choose the weights below: they best predicted its end from its start."
    if periods < SHORTEST_TEST:
        return f"{history} is too short to test on, which takes {SHORTEST_TEST}. The weights below are defaults."
    return f"{history} has no tenant at both its start and its end to test on. The weights below are defaults."


def _in_words(figure: str, own: str, mix: Mix) -> str:
    return (
        f"{figure}: {mix.own:.0%} from each tenant's {own}, {mix.activity:.0%} from how often it was active, and "
        f"{mix.mean:.0%} from the fleet's mean. Half of the weight is on the last "
        f"{counted(mix.recent_periods, 'period')}."
    )

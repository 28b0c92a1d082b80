"""From a history to the network to plan for."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ringfence.analysis.history.extrapolation import SHORTEST_TEST, Extrapolation, Mix
from ringfence.analysis.history.priors import fitted_exponent, risk_prior, traffic_prior
from ringfence.files.tables.network import Roster
from ringfence.model.arrays import Flags, Floats, first_true
from ringfence.model.assumed_risks import (
    USUAL_EXPONENT,
    assumed_for,
    refuse_idle_exponent,
    risks_by_traffic,
    risks_in_proportion,
)
from ringfence.model.errors import InputError, counted, listed, quoted, warn
from ringfence.model.history import History, rows_for
from ringfence.model.network import AccessPoints, Network, Targets, network_of
from ringfence.model.settings.assumptions import Assumptions

_SATURATED = 0.5  # With incidents in more of the tenants' periods than this, only their number tells tenants apart.


@dataclass(frozen=True, eq=False)
class Forecast:
    """``network`` has the traffic and risks to expect, and the history that ``max_load`` must hold in.

    ``notes`` say how far the past was trusted. The ``newcomers`` have no past, and count as recent arrivals.
    """

    network: Network
    notes: tuple[str, ...]
    newcomers: tuple[str, ...]


class Figures(NamedTuple):
    """Traffic for each period in the history's unit, and, if it has any incident, relative risks.

    Without those, risk grows as traffic to the power ``exponent``.
    """

    traffic: Floats
    relative_risk: Floats | None
    exponent: float
    newcomers: tuple[str, ...]
    traffic_notes: list[str]
    risk_notes: list[str]

    def risks_of(self, chosen: Flags, mean: float) -> Floats:
        if self.relative_risk is None:
            return risks_by_traffic(self.traffic[chosen], self.exponent, mean)
        return risks_in_proportion(self.relative_risk[chosen], mean)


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
    require_risks(roster, assumptions)
    rows, has_risk = roster
    figures = figures_for(history, rows.names, assumptions.risk_exponent)
    risks = rows.compromise.copy()
    notes = figures.traffic_notes
    assumed = None
    if assumptions.compromise is not None and not has_risk.all():
        risks[~has_risk] = figures.risks_of(~has_risk, assumptions.compromise)
        notes = notes + figures.risk_notes
        if figures.relative_risk is None:
            assumed = assumed_for(rows.names, has_risk, figures.exponent, is_open=assumptions.risk_exponent is None)
    traffic = history.traffic if rows.names == history.names else rows_for(history, history.traffic, rows.names)
    expected = replace(rows, compromise=risks, traffic=figures.traffic)
    network = network_of(expected, targets, assumptions, History(rows.names, history.periods, traffic), assumed)
    return Forecast(network, tuple(notes), figures.newcomers)


def require_risks(roster: Roster, assumptions: Assumptions) -> None:
    refuse_idle_exponent(assumptions, roster.has_risk)
    if assumptions.compromise is None and (row := first_true(~roster.has_risk)) is not None:
        raise InputError(
            f"A history does not say how likely {quoted(roster.rows.names[row])} is to be compromised. Give the "
            "fleet's mean risk with `compromise`, such as 0.001."
        )


def warn_of_strangers(history: History, names: tuple[str, ...]) -> None:
    planned = set(names)
    if strangers := [name for name in history.names if name not in planned]:
        share = rows_for(history, history.traffic, strangers).sum() / (history.traffic.sum() or 1)
        warn(f"The table lacks {listed(strangers)}, with {share:.1%} of the history's traffic. They are left out.")


def incident_weights(incidents: Floats, is_active: Flags) -> Floats:
    """A probability is a share of time, so a period with incidents counts once, unless nearly all have some."""
    is_saturated = (
        np.count_nonzero(incidents) > _SATURATED * np.count_nonzero(is_active.any(axis=1)) * incidents.shape[1]
    )
    return incidents if is_saturated else np.minimum(incidents, 1.0)


def figures_for(history: History, names: tuple[str, ...], exponent: float | None = None) -> Figures:
    traffic = rows_for(history, history.traffic, names)
    if not traffic.any():
        raise InputError(f"`history` has no traffic for any of {listed(names)}; check that the names match.")
    incidents = None if history.incidents is None else rows_for(history, history.incidents, names)
    is_active = traffic > 0 if incidents is None else (traffic > 0) | (incidents > 0)
    is_known = is_active.any(axis=1)
    newcomers = tuple(names[row] for row in np.flatnonzero(~is_known))

    unit = traffic.max()  # So that no sum overflows.
    traffic /= unit
    of_traffic = Extrapolation(traffic, is_active, traffic_prior(traffic, is_active))
    expected = of_traffic.after(len(history.periods))
    expected *= traffic.sum(axis=0).mean() / expected[is_known].sum() * unit
    notes = [
        _how_chosen(of_traffic.mix, len(history.periods)),
        _in_words("Traffic", "own traffic", "the fleet's mean", of_traffic.mix),
    ]
    if newcomers:
        who = counted(len(newcomers), "newcomer")
        notes.append(f"{who} with no past, taken to be like recent arrivals: {listed(newcomers, 3)}.")
    figures = Figures(expected, None, USUAL_EXPONENT if exponent is None else exponent, newcomers, notes, [])
    if incidents is None:
        return figures
    if not incidents.any():
        return figures._replace(risk_notes=["Compromise: the history has no incident to learn from."])
    return _with_risks(figures, of_traffic, incident_weights(incidents, is_active), is_active, exponent)


def _with_risks(
    figures: Figures, of_traffic: Extrapolation, incidents: Floats, is_active: Flags, given_exponent: float | None
) -> Figures:
    exponent = fitted_exponent(figures.traffic, incidents, is_active) if given_exponent is None else given_exponent
    of_risk = Extrapolation(incidents, is_active, risk_prior(of_traffic, is_active, exponent))
    source = ", a power that was fitted to the incidents" if given_exponent is None else ""
    notes = [_in_words("Compromise", "own incidents", f"its traffic to the power {exponent:g}{source}", of_risk.mix)]
    if of_traffic.mix.is_tested and not of_risk.mix.is_tested:
        notes.append("That is the default for risk, since the end of the history has no incident to test on.")
    return figures._replace(relative_risk=of_risk.after(incidents.shape[1]), exponent=exponent, risk_notes=notes)


def _how_chosen(mix: Mix, periods: int) -> str:
    history = f"The history of {counted(periods, 'period')}"
    if mix.is_tested:
        return f"{history} was used to choose the weights below: they best predicted its end from its start."
    if periods < SHORTEST_TEST:
        return f"{history} is too short to test on, which takes {SHORTEST_TEST}. The weights below are defaults."
    return f"{history} has no tenant at both its start and its end to test on. The weights below are defaults."


def _in_words(figure: str, own: str, prior: str, mix: Mix) -> str:
    return (
        f"{figure}: {mix.own:.0%} from each tenant's {own}, {mix.activity:.0%} from how often it was active, and "
        f"{mix.prior:.0%} from {prior}. Half of the weight is on the last "
        f"{counted(mix.recent_periods, 'period')}."
    )

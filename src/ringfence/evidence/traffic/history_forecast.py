"""A history as evidence: the same forecast that ``plan`` makes from it, as columns."""

import numpy as np

from ringfence.analysis.history.forecast import figures_for, warn_of_strangers
from ringfence.evidence.events.counts import COMPROMISE
from ringfence.evidence.gathered import Gathered
from ringfence.model.errors import InputError, refuse_given, warn
from ringfence.model.history import History, rows_for


def add_forecast(gathered: Gathered) -> None:
    options = gathered.options
    names = gathered.inventory.names
    if options.traffic is not None:
        raise InputError("`traffic` and `history` both give the traffic; leave one out.")
    history = gathered.history
    warn_of_strangers(history, names)
    figures = figures_for(history, names)
    gathered.columns["traffic"] = figures.traffic.tolist()
    gathered.notes += figures.traffic_notes

    risks = np.array(gathered.inventory.columns.get(COMPROMISE, [None] * len(names)), np.float64)
    if gathered.rates[COMPROMISE] or not np.isnan(risks).any():
        refuse_given("where other evidence or the inventory gives every risk", compromise=options.compromise)
        if history.incidents is not None:
            warn("The history's incidents are not used, since other evidence or the inventory gives every risk.")
        return
    if (mean := _mean_risk(gathered, history)) is not None:
        lacking = np.isnan(risks)
        risks[lacking] = figures.risks_of(lacking, mean)
        gathered.inventory.columns.pop(COMPROMISE, None)  # Its cells are kept, among the forecast's.
        gathered.columns[COMPROMISE] = risks.tolist()
        gathered.notes += figures.risk_notes
        if figures.relative_risk is None:
            gathered.notes.append(f"Risks are assumed to grow as traffic to the power {figures.exponent:g}.")


def _mean_risk(gathered: Gathered, history: History) -> float | None:
    if gathered.options.compromise is not None:
        return gathered.options.compromise
    if history.incidents is None:
        return None
    share = float((rows_for(history, history.incidents, gathered.inventory.names) > 0).mean())
    if share == 0:
        return None
    gathered.notes.append(
        f"The mean risk is taken as {share:.3g}, the share of periods with an incident. That is too high if an "
        "incident is shorter than a period; give the mean with `compromise`."
    )
    return share

"""Planning for figures that will change.

Blocking is linear in the traffic shares and in each risk. So if they are uncertain, its mean is its value at their
means, and a search needs nothing but better figures.
"""

from dataclasses import replace

import numpy as np

from ringfence.model.arrays import Floats
from ringfence.model.assumed_risks import EXPONENTS
from ringfence.model.checks.other_risks import at_exponent, depends_on_the_exponent, with_risks
from ringfence.model.network import Network, as_full_as
from ringfence.model.settings.search import SearchSettings


def objective_for(network: Network, settings: SearchSettings) -> Network:
    """The figures that a search lowers the collateral on."""
    is_open = network.assumed_risks is not None and network.assumed_risks.is_open
    if is_open and settings.algorithm == "auto" and depends_on_the_exponent(network):
        network = _over_the_exponents(network)
    return hedged(network, settings.hedge or 0.0)


def _over_the_exponents(network: Network) -> Network:
    """A plan for the mean of their risks serves them all on average."""
    risks = [at_exponent(network, exponent).access_points.compromise for exponent in EXPONENTS]
    return with_risks(network, np.mean(risks, axis=0))


def hedged(network: Network, hedge: float) -> Network:
    """With each access point's risks and traffic ``hedge`` of the way to the fleet's mean, and each group's risk."""
    if hedge == 0:
        return network
    rows = network.access_points
    by_group = np.append(_pulled(rows.group_risk, hedge) if len(rows.group_risk) else [], 0.0)
    pulled = replace(
        rows,
        compromise=_pulled(rows.compromise, hedge),
        dos=_pulled(rows.dos, hedge),
        traffic=_pulled(rows.share, hedge),
        group_compromise=by_group[rows.group_index],
    )
    return as_full_as(network, replace(network, access_points=pulled))


def _pulled(values: Floats, hedge: float) -> Floats:
    return ((1 - hedge) * values + hedge * float(values.mean())).clip(0, 1)

"""The same network, if its assumed risks really follow traffic in another way."""

from dataclasses import replace

import numpy as np

from ringfence.model.arrays import Flags, Floats
from ringfence.model.assumed_risks import risks_by_traffic
from ringfence.model.network import Network

_ROUNDING = 1e-9


def assumed_rows(network: Network) -> Flags:
    """None count if the risks or the traffic have been changed since, for the risks are then the caller's own."""
    rows = network.access_points
    is_assumed = np.zeros(len(rows), np.bool_)
    if (assumed := network.assumed_risks) is None:
        return is_assumed
    is_assumed[:] = True
    is_assumed[[rows.position[name] for name in assumed.own if name in rows.position]] = False
    still_hold = is_assumed.any() and np.allclose(
        _risks_at(network, is_assumed, assumed.exponent), rows.compromise, rtol=_ROUNDING, atol=0
    )
    return is_assumed & still_hold


def depends_on_the_exponent(network: Network) -> bool:
    rows = network.access_points
    is_assumed = assumed_rows(network)
    return bool(rows.compromise[is_assumed].any() and np.ptp(rows.traffic[is_assumed]) > 0)


def at_exponent(network: Network, exponent: float) -> Network:
    return with_risks(network, _risks_at(network, assumed_rows(network), exponent))


def with_risks(network: Network, risks: Floats) -> Network:
    return replace(network, access_points=replace(network.access_points, compromise=risks), assumed_risks=None)


def _risks_at(network: Network, is_assumed: Flags, exponent: float) -> Floats:
    rows = network.access_points
    risks = rows.compromise.copy()
    risks[is_assumed] = risks_by_traffic(rows.traffic[is_assumed], exponent, float(risks[is_assumed].mean()))
    return risks

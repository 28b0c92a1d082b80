"""Which inputs a problem uses, so that nothing is handed one that it would ignore.

A feature is the name of an optional column, of a setting of ``Network``, or of a field of ``Constraints``. Each
engine, prover, bound and evaluation method lists those that it supports. A new one is in no list until it is added.
"""

from dataclasses import MISSING, fields
from weakref import WeakKeyDictionary

from ringfence.model.columns import columns_in_use
from ringfence.model.constraints import Constraints
from ringfence.model.errors import InputError
from ringfence.model.network import AccessPoints, Network, Targets
from ringfence.model.settings.fields import given_in

Features = frozenset[str]

LABELS = frozenset({"address", "zone", "group"})
"""These change nothing by themselves."""
PAPERS_MODEL = LABELS | {"compromise", "dos", "traffic"}
OUTAGES = frozenset({"failure", "zone_failure"})
EXTENDED_MODEL = PAPERS_MODEL | OUTAGES | {"exposure", "group_compromise"}
OUTAGE_RULES = frozenset({"quorum", "tolerate", "tolerate_zones"})
WHOLE_MODEL = EXTENDED_MODEL | OUTAGE_RULES
LIMITING_INPUTS = frozenset(
    {"min_targets", "max_targets", "capacity", "history", "pool", "max_users", "max_collateral", "utilization"}
)
"""These say which plans are allowed or better, and have no part in what a given plan blocks."""

# These say where figures and shards came from, and ask nothing of an engine.
_NOTES = frozenset({"assumed_risks", "outage_log", "ring"})
_KNOWN_AS = {"unit_capacity": "utilization"}  # The option that sets the field.

_known: WeakKeyDictionary[Network, Features] = WeakKeyDictionary()  # Every evaluation asks.


def inputs_of(network: Network, constraints: Constraints) -> Features:
    """All that differs from its default."""
    return _network_features(network).union(given_in(constraints))


def features_of(network: Network, constraints: Constraints) -> Features:
    """Those that a search must honour."""
    used = inputs_of(network, constraints)
    return used if "max_load" in used else used - {"history"}  # Only that limit asks more of a search for it.


def model_features(network: Network) -> Features:
    """Those that bear on what a given plan blocks."""
    return _network_features(network) - LIMITING_INPUTS


def _network_features(network: Network) -> Features:
    if network not in _known:
        settings = (each for each in fields(network) if each.default is not MISSING and each.name not in _NOTES)
        given = {
            _KNOWN_AS.get(each.name, each.name) for each in settings if getattr(network, each.name) != each.default
        }
        _known[network] = columns_in_use(network.access_points) | columns_in_use(network.targets) | given
    return _known[network]


def require_support(who: str, supported: Features, used: Features, instead: str = "") -> None:
    if lacking := used - supported:
        advice = f"Leave it out, or use {instead}." if instead else "Leave it out."
        raise InputError(f"{who} cannot honour {spelt(min(lacking))}. {advice}")


def spelt(feature: str) -> str:
    """As a message names it."""
    is_column = any(feature == each.name for table in (AccessPoints, Targets) for each in fields(table))
    is_option = any(feature == each.name for record in (Network, Constraints) for each in fields(record))
    if is_column and is_option:
        return f"`{feature}` or its column"
    return f"the {feature} column" if is_column else f"`{feature}`"

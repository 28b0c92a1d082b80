"""Sentences about overload, which the terminal and the report share."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ringfence.model.results import Plan
from ringfence.report.terms import terms_of
from ringfence.report.words import some_of

if TYPE_CHECKING:
    from ringfence.analysis.scenarios.survivors import Strain
    from ringfence.evaluation.overload.lone_events import Surge

_MOST_NAMED = 4


def on_capacity(plan: Plan, surge: "Surge | None") -> str:
    """What is assumed of it."""
    terms = terms_of(plan)
    if (utilization := plan.network.utilization) is not None:
        return terms(f"The fleet is {utilization:.0%} full at its peak. A full target sheds the excess and stays up.")
    if surge is None:
        return terms("Targets are assumed never to fill. --utilization counts what they would turn away.")
    load = f"{surge.load:.2f}{'' if surge.is_highest else ' or more'}"
    return terms(f"Targets are assumed never to fill, but one incident takes a load to {load}. See --utilization.")


def how_full(strain: Mapping[str, "Strain"]) -> str:
    """The fullest few."""
    return some_of([f"{name} ({each.utilization:.0%})" for name, each in strain.items()], _MOST_NAMED)

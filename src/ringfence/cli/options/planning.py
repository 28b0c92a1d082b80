"""What ``plan``, ``backtest`` and ``sweep`` all take, and the reading of the constraints among it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ringfence.cli.options.inputs import ModelOptions
from ringfence.cli.options.records import Draft
from ringfence.model.arguments import size_of_shards
from ringfence.model.constraints import Constraints, limits_change
from ringfence.model.errors import refuse_given
from ringfence.model.links import Links
from ringfence.model.settings.ring import RingSettings
from ringfence.model.settings.search import SearchSettings

if TYPE_CHECKING:
    from ringfence.files.reading import Reading
    from ringfence.model.network import Network


@dataclass(frozen=True)
class PlanningOptions(ModelOptions):
    constraints: Draft[Constraints]
    search: SearchSettings

    @property
    def link_files(self) -> Mapping[str, str]:
        """By the constraint that each is for."""
        return {name: text for name, text in self.constraints.texts.items() if name != "shard_size"}


def read_today(options: PlanningOptions, network: "Network", reading: "Reading") -> Links | None:
    """The assignment that --from names."""
    from ringfence.files.plan.plan_file import read_previous
    from ringfence.model.checks.turnover import warn_of_near_matches

    if "previous" not in options.link_files:
        return None
    today = read_previous(options.link_files["previous"], network, reading)
    warn_of_near_matches(network, today)
    return today


def read_constraints(
    draft: Draft[Constraints], network: "Network", today: Links | None, reading: "Reading"
) -> Constraints:
    from ringfence.files.tables.links import links_in

    def links(name: str) -> Links:
        return links_in(draft.texts[name], network, reading, must_be_known=True) if name in draft.texts else {}

    size = size_of_shards(draft.texts["shard_size"], len(network.targets)) if "shard_size" in draft.texts else None
    return draft.complete(shard_size=size, pin=links("pin"), forbid=links("forbid"), previous=today)


def starts_from_today(options: PlanningOptions, ring: RingSettings) -> bool:
    """On a ring, --shard-size and its column then have today's sizes. Otherwise they hold sizes fixed."""
    is_limited = limits_change(options.constraints.complete(previous={}))
    is_whole_ring = (ring.shard_size or "").strip() == "0"
    return ring.overrides is not None or "previous" in options.link_files or is_limited or is_whole_ring


def ring_constraints(draft: Draft[Constraints], network: "Network", today: Links | None) -> Constraints:
    refuse_given(
        "to a ring, where only sizes can be chosen", pin=draft.texts.get("pin"), forbid=draft.texts.get("forbid")
    )
    fixed = None if today is not None or network.ring is None else network.ring.default_size
    return draft.complete(shard_size=fixed or None, previous=today)

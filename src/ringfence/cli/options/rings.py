"""--ring in place of --targets, and the shards that it has today in place of --links or --from."""

from dataclasses import replace
from typing import TYPE_CHECKING

from ringfence.cli.console import say, with_flags
from ringfence.cli.options.common import count_or_table
from ringfence.model.errors import InputError, counted, listed, refuse_given, warn
from ringfence.model.settings.ring import RingSettings

if TYPE_CHECKING:
    from ringfence.files.reading import Reading
    from ringfence.model.assignment import Assignment
    from ringfence.model.network import Network, Targets
    from ringfence.model.results import Plan


def read_fleet(
    targets: str | None, settings: RingSettings, reading: "Reading", *, fixes_sizes: bool
) -> "int | str | Targets":
    """A ring's targets, or else what --targets names."""
    table = None if targets is None else count_or_table(targets)
    if settings.ring is not None:
        from ringfence.files.rings.reader import ring_targets

        return ring_targets(settings, table, reading, fixes_sizes=fixes_sizes)
    refuse_given("without --ring", overrides=settings.overrides, system=settings.system, component=settings.component)
    if table is None:
        raise InputError("Give --targets, as a number or a table; or give --ring.")
    return table


def state_assumptions(network: "Network", *, with_the_rule: bool) -> None:
    """Even beside --json, since a wrong one gives wrong shards."""
    from ringfence.report.rings import what_is_assumed
    from ringfence.report.words import outage_rule

    if network.ring is not None:
        say(f"{what_is_assumed(network.ring)} {with_flags(outage_rule(network)) if with_the_rule else ''}".strip())


def shards_today(network: "Network") -> "Assignment":
    from ringfence.model.rings.shards import ring_of, ring_shards

    ring = ring_of(network)
    rows = network.access_points
    unsized = [name for name in rows.names if name not in ring.sizes]
    if unsized and ring.default_size is None and ring.has_shards:
        warn(
            f"No size is given for {listed(unsized)}, so the system's default holds: "
            f"{ring.usual_size or '0, the whole ring'}. If your cluster has another, give it with `shard_size`."
        )
    if strangers := [name for name in ring.sizes if name not in rows.position]:
        warn(
            f"`overrides` has a size for {counted(len(strangers), 'other access point')}: {listed(strangers)}. They "
            "have no row here, so the harm that they can do is left out."
        )
    return ring_shards(network)


def with_sizes_of(old: "Plan | None", network: "Network", settings: RingSettings) -> "Network":
    """For --from."""
    from ringfence.model.rings.shards import ring_of, sizes_by_name

    if old is None or old.network.ring is None:
        raise InputError("With --ring, --from takes only a plan that was made with --ring. Give --overrides instead.")
    refuse_given("beside --from, which has today's sizes", overrides=settings.overrides, shard_size=settings.shard_size)
    return replace(network, ring=replace(ring_of(network), sizes=sizes_by_name(old.network)))

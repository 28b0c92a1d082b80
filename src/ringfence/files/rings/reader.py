"""From a ring's page and settings to its targets."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ringfence.files.disk.source import FilePath
from ringfence.files.formats.frames import Frame
from ringfence.files.reading import Reading
from ringfence.files.rings.page import Page, read_page
from ringfence.files.tables.network import targets_and_columns
from ringfence.model.arguments import MAX_TARGETS, require_choice, require_count, size_of_shards
from ringfence.model.columns import columns_in_use, values_of
from ringfence.model.errors import InputError, counted, listed, refuse_given, warn
from ringfence.model.network import Network, RingTargets, Targets
from ringfence.model.rings.ring import Ring, Unit, require_shards
from ringfence.model.rings.systems import (
    COMPONENTS,
    CORTEX,
    INDEX_GATEWAY,
    INGESTER,
    LOKI,
    MIMIR,
    PARTITION,
    QUERIER,
    STORE_GATEWAY,
)
from ringfence.model.settings.fields import given_in, refuse_others
from ringfence.model.settings.ring import QUERIERS, RingSettings, RingSource

_Table = int | Targets | FilePath | Frame

_WITH_PAGES = (INGESTER, STORE_GATEWAY, INDEX_GATEWAY)
_IDLE_CAPACITY = 1e-12  # Of the others'. A target that no shard can have must not count toward the fair share.


def ring_targets(settings: RingSettings, table: _Table | None, reading: Reading, *, fixes_sizes: bool) -> RingTargets:
    """A ``table`` names the queriers, or has more columns for a page's instances."""
    reading.is_for_a_ring = True
    page, given = _page_and_table(settings.ring, table, reading)
    component = _component_of(page, settings)
    system = settings.system or (CORTEX if page.is_cortex else LOKI if component == INDEX_GATEWAY else MIMIR)
    ring = Ring(system, component, settings.spread_zones, page.units)
    if page.is_cortex and system != CORTEX:
        warn(f"{page.label} is written as Cortex writes it, and Cortex draws other shards. Check `system`.")
    if settings.shard_size is not None:
        size = size_of_shards(settings.shard_size, len(ring.units))
        ring = replace(ring, default_size=require_count("`shard_size`", size, most=MAX_TARGETS))
        if size:
            require_shards(ring, "`shard_size`")
    return _completed(ring, page, given, settings.overrides, reading, fixes_sizes)


def next_targets_for(
    old: Network, table: _Table | None, source: RingSource, reading: Reading
) -> tuple[Targets, set[str]] | None:
    """For an update, with the columns that were given. None if there is no news of them."""
    reading.is_for_a_ring = old.ring is not None
    if old.ring is None:
        refuse_others(source, [], "to a plan that was made without a ring")
    elif not isinstance(table, RingTargets) and (table is not None or given_in(source)):
        table = _next_ring(old, old.ring, source, table, reading)
    return None if table is None else targets_and_columns(table, reading)


def _next_ring(old: Network, ring: Ring, source: RingSource, table: _Table | None, reading: Reading) -> RingTargets:
    """With a new page, new sizes or new columns. What is not given stays as it was."""
    if ring.component == QUERIER:
        refuse_given("to queriers, whose names come from `targets`", ring=source.ring not in (None, QUERIERS) or None)
    if source.ring is None and (ring.component != QUERIER or table is None):
        addresses = dict(zip(old.targets.names, old.targets.address, strict=True))
        page = Page("the plan's ring", ring.units, {}, addresses, ring.component == PARTITION)
        given = _columns_for(page, table, reading)
    else:
        page, given = _page_and_table(source.ring or QUERIERS, table, reading)
    if page.has_partitions != (ring.component == PARTITION) or (page.is_cortex and ring.system != CORTEX):
        raise InputError(f"{page.label} is not a page of {ring.title}, which this plan is for.")
    columns = _carried_over(old.targets, ring.idle, page) | given
    return _completed(replace(ring, units=page.units), page, columns, source.overrides, reading, False)


def _page_and_table(source: FilePath | None, table: _Table | None, reading: Reading) -> tuple[Page, dict[str, Any]]:
    assert source is not None
    if source != QUERIERS:
        page = read_page(source, reading)
        if reading.tell:
            reading.tell(_understood(page))
        return page, _columns_for(page, table, reading)
    if table is None or isinstance(table, int):
        raise InputError("`ring='queriers'` needs the queriers' host names: give `targets` a table of them.")
    targets, _ = targets_and_columns(table, reading)
    page = Page(QUERIERS, tuple(Unit((name,)) for name in targets.names), {}, {})
    return page, _columns_for(page, targets, reading)


def _component_of(page: Page, settings: RingSettings) -> str:
    if settings.ring == QUERIERS or page.has_partitions:
        component = PARTITION if page.has_partitions else QUERIER
        other = settings.component not in (None, component, INGESTER if page.has_partitions else None)
        reason = f"to {COMPONENTS[component].plural}"
        refuse_given(reason, component=other or None)
        refuse_given(f"{reason}, which are drawn with no regard to zones", spread_zones=settings.spread_zones or None)
        return component
    return INGESTER if settings.component is None else require_choice(_WITH_PAGES, "`component`", settings.component)


def _names_on(page: Page) -> list[str]:
    return [owner for unit in page.units for owner in unit.owners]


def _columns_for(page: Page, table: _Table | None, reading: Reading) -> dict[str, Any]:
    """Those that a table gives, in the order of the page."""
    if table is None:
        return {}
    if isinstance(table, int):
        raise InputError("A number of `targets` does not apply with `ring`, whose page lists them; leave it out.")
    targets, _ = targets_and_columns(table, reading)
    names = _names_on(page)
    if lacking := [name for name in names if name not in targets.position]:
        raise InputError(f"`targets` lacks {listed(lacking)}, which {page.label} has. Add them, or leave it out.")
    if strangers := sorted(targets.position.keys() - set(names)):
        warn(f"{page.label} lacks {listed(strangers)}, so those rows of `targets` are left out.")
    rows = [targets.position[name] for name in names]
    columns = {column: [values_of(targets)[column][row] for row in rows] for column in columns_in_use(targets)}
    on_page = [unit.zone for unit in page.units]
    if any(on_page) and columns.get("zone", on_page) != on_page:
        raise InputError(f"The zones in `targets` differ from those in {page.label}; leave that column out.")
    return columns


def _carried_over(old: Targets, idle: frozenset[str], page: Page) -> dict[str, Any]:
    """A target that is new, or no longer idle, is like the others."""
    rows = {name: row for name, row in old.position.items() if name not in idle}
    names = _names_on(page)

    def carried(values: Any, known: dict[str, int], usual: object) -> list[object]:
        return [values[known[name]] if name in known else usual for name in names]

    columns = {
        "capacity": carried(old.capacity, rows, old.capacity[list(rows.values())].mean()),
        "failure": carried(old.failure, old.position, old.failure.mean()),
    }
    if not any(unit.zone for unit in page.units):
        columns["zone"] = carried(old.zone, old.position, "")
    return columns


def _completed(
    ring: Ring, page: Page, columns: dict[str, Any], overrides: FilePath | None, reading: Reading, fixes_sizes: bool
) -> RingTargets:
    names = _names_on(page)
    on_page: dict[str, Any] = {
        "zone": [unit.zone for unit in page.units for _ in unit.owners],
        "address": [page.addresses.get(name, "") for name in names],
    }
    targets = Targets(names, **on_page | columns)
    is_idle = [name in ring.idle for name in names]
    targets = replace(targets, capacity=np.where(is_idle, _IDLE_CAPACITY * targets.capacity.max(), targets.capacity))
    _question(ring, page)
    if overrides is not None:
        ring = replace(ring, sizes=ring.sizes | _sizes_from(overrides, ring, reading.tell))
    return RingTargets.of(targets, ring, fixes_sizes=fixes_sizes)


def _question(ring: Ring, page: Page) -> None:
    unzoned = [unit.owners[0] for unit in ring.units if not unit.zone]
    if ring.is_zone_aware and unzoned:
        raise InputError(
            f"`spread_zones` needs every instance's zone, and {page.label} has none for {listed(unzoned)}."
        )
    if page.states and not ring.is_zone_aware and len(unzoned) < len(ring.units):
        warn(
            f"{page.label} has zones, but the ring is taken not to use them. If zone awareness is on, give "
            "`spread_zones`, or these will not be the real shards."
        )
    if unhealthy := [name for name, state in page.states.items() if state == "UNHEALTHY"]:
        warn(
            f"{page.label} shows {listed(unhealthy)} as unhealthy. They keep their shards, and count as live here. "
            "To see their loss, give them to what-if or diagnose as `down`."
        )


def _sizes_from(path: FilePath, ring: Ring, tell: Callable[[str], None] | None) -> dict[str, int]:
    from ringfence.files.rings.overrides import SECTION, read_overrides, sizes_set_in

    require_shards(ring, "`overrides`")
    overrides = read_overrides(path)
    sizes = sizes_set_in(overrides, ring)
    key = COMPONENTS[ring.component].key
    if not sizes:
        warn(
            f"{overrides.label} sets {key} for no tenant under a top-level key {SECTION}. Check that it is the runtime "
            "configuration itself, and check `component`."
        )
    elif tell:
        tell(f"Read {overrides.label}: {key} for {counted(len(sizes), 'tenant')}.")
    return sizes


def _understood(page: Page) -> str:
    zones = {unit.zone for unit in page.units} - {""}
    where = f" in {counted(len(zones), 'zone')}" if zones else ""
    states = Counter(page.states[unit.owners[0]].lower().replace("readonly", "read-only") for unit in page.units)
    members = counted(len(page.units), "partition" if page.has_partitions else "instance")
    return f"Read {page.label}: {members}{where}; {', '.join(f'{n:,} {state}' for state, n in states.most_common())}."

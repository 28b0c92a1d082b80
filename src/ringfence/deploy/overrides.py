"""The runtime configuration of Mimir, Loki or Cortex, with each tenant's shard size."""

from dataclasses import replace

from ringfence.deploy.options import Options
from ringfence.deploy.text.yaml_edits import with_values
from ringfence.files.rings.overrides import SECTION, Overrides, read_overrides, sizes_set_in
from ringfence.model.errors import InputError, listed, warn
from ringfence.model.results import Plan
from ringfence.model.rings.ring import Ring, require_shards
from ringfence.model.rings.shards import ring_shards, sizes_by_name, warn_of_shrinking
from ringfence.model.rings.systems import COMPONENTS, CORTEX, OVERRIDING_KEYS, SAFE_SHRINKING


def overrides_text(plan: Plan, options: Options) -> str:
    ring = _ring_for(plan, options.system)
    key = COMPONENTS[ring.component].key
    sizes = sizes_by_name(plan.network)
    document = Overrides("the new file", "") if options.overrides is None else read_overrides(options.overrides)
    _warn_of_other_keys(document, ring, sizes)
    set_today = sizes_set_in(document, ring, by_any_key=False)
    if options.overrides is not None:
        warn_of_shrinking(ring, dict.fromkeys(sizes, ring.usual_size) | set_today, sizes)
    changes = {name: {key: size} for name, size in sizes.items() if set_today.get(name) != size}
    return with_values(document, {SECTION: changes}) if changes else document.text


def overrides_notes(plan: Plan, options: Options) -> list[str]:
    ring = _ring_for(plan, options.system)
    notes = [f"These sizes are for {ring.title}. They give the plan's shards only while the ring stays as it was read."]
    if ring.system == CORTEX:
        notes.append("Cortex shards a ring only if its sharding-strategy is shuffle-sharding.")
    if options.overrides is None:
        notes.append("The file has nothing but sizes. To keep your other settings, give your own file as `overrides`.")
        if steps := SAFE_SHRINKING.get((ring.system, ring.component)):
            notes.append(f"If a size is lower than today's, or today's is 0, queries can miss recent data. {steps}")
    return notes


def _ring_for(plan: Plan, system: str | None) -> Ring:
    """Another system will do, if it draws the same shards."""
    if (own := plan.network.ring) is None:
        raise InputError(
            "`format='overrides'` sets only sizes, so the system would not draw this plan's shards. Make the plan "
            "with `ring`."
        )
    ring = replace(own, system=system or own.system)
    require_shards(ring, "`format='overrides'`")
    if ring_shards(replace(plan.network, ring=ring)).fingerprint != plan.assignment.fingerprint:
        raise InputError(
            f"At these sizes, {ring.title} would have other shards than this plan's. Make it again with `ring`, and "
            f"`system='{ring.system}'`."
        )
    return ring


def _warn_of_other_keys(document: Overrides, ring: Ring, sizes: dict[str, int]) -> None:
    if (other := OVERRIDING_KEYS.get((ring.system, ring.component))) is None:
        return
    tenants = document.tenants()
    if overridden := [name for name in sizes if document.number(tenants.get(name, {}), other)]:
        warn(f"{document.label} sets {other} for {listed(overridden)}, which overrides the plan's size. Remove it.")

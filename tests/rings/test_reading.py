import json
from pathlib import Path

import pytest

from tests.prometheus_mock import serving
from tests.rings.rings import RINGS, page_of

KEY = "ingestion_tenant_shard_size"
ZONED = "zones.json --spread-zones"


def sizes(outcome):
    return outcome.json["ring"]["sizes"]


def test_a_size_comes_from_the_overrides_or_the_column_or_the_option(on_ring):
    Path("t.csv").write_text("tenant,shard_size\n007,3\nno,12\n1e3,0\nplain,\n")
    Path("o.yaml").write_text(f"overrides:\n  007: {{{KEY}: 9}}\n  7: {{{KEY}: 15}}\n  no: {{ingestion_rate: 5}}\n")
    outcome = on_ring("evaluate", ZONED, "--overrides o.yaml --shard-size 4 --json")
    assert sizes(outcome) == {"007": 9, "no": 12, "1e3": 0, "plain": 4}
    assert [len(shard) for shard in outcome.json["assignment"].values()] == [9, 12, 24, 6]
    assert "1 other tenant: '7'" in outcome.err
    assert "break" not in outcome.err


@pytest.mark.parametrize(
    ("ring", "settings", "size"),
    [
        (ZONED, "{<<: *base}", 12),
        (ZONED, f"{{<<: [*base], {KEY}: 3}}", 3),
        (ZONED, f"{{{KEY}: -1}}", 0),
        (ZONED, f"{{{KEY}: 011}}", 9),
        (ZONED, f"{{{KEY}: }}", 6),
        (f"{ZONED} --component store-gateway", "{store_gateway_tenant_shard_size: 3}", 3),
        (
            f"{ZONED} --component store-gateway",
            "{store_gateway_tenant_shard_size: 3, store_gateway_tenant_shard_size_per_zone: 4}",
            12,
        ),
        ("cortex-store-gateways.json --component store-gateway", "{store_gateway_tenant_shard_size: 0.3}", 4),
        ("partitions.json", "{ingestion_partitions_tenant_shard_size: 2}", 2),
        ("no-zones.json --component index-gateway", "{index_gateway_shard_size: 5}", 5),
        ("queriers --targets queriers.csv", "{max_queriers_per_tenant: 10, max_query_capacity: 0.2}", 10),
        ("queriers --targets queriers.csv --system loki", "{max_queriers_per_tenant: 10, max_query_capacity: 0.2}", 4),
    ],
)
def test_overrides_are_read_as_the_system_reads_them(on_ring, ring, settings, size):
    Path("o.yaml").write_text(f"defaults: &base\n  {KEY}: 12\noverrides:\n  acme: {settings}\n")
    assert sizes(on_ring("evaluate", ring, "--overrides o.yaml --shard-size 6 --json"))["acme"] == size


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"overrides:\n  a:\n    {KEY}: six\n", f"o.yaml, line 3: {KEY} should be a number"),
        (f"overrides:\n  a:\n    {KEY}: .nan\n", "line 3"),
        (f"overrides:\n  a:\n    {KEY}: 0.5\n", "whole number"),
        ("overrides:\n  a: 6\n", "line 2: this should be a mapping"),
        ("overrides:\n  a: {}\n  a: {}\n", "line 3: 'a' appears twice"),
        ("overrides: &o\n  <<: *o\n", "should be a mapping"),
        ("overrides:\n\ta: 1\n", "line 2"),
        ("a: 1\n---\nb: 2\n", "not one YAML document"),
        ("[" * 5000, "not YAML"),
    ],
)
def test_bad_overrides_name_their_place(on_ring, text, message):
    Path("o.yaml").write_text(text)
    outcome = on_ring("evaluate", ZONED, "--overrides o.yaml")
    assert outcome.status == 2
    assert message in outcome.err


def changed(name, change):
    page = page_of(name)
    for member in page.get("shards") or page["partitions"]:
        member.update(change)
    return json.dumps(page)


@pytest.mark.parametrize(
    ("text", "messages"),
    [
        ("<!DOCTYPE html><html>", ["is HTML", "Accept: application/json"]),
        ("", ["is empty"]),
        ('{"status": "success"}', ["no ring's page"]),
        ('{"shards": [{"id": "a", "tok', ["cut short"]),
        (changed("cortex.json", {"tokens": None}), ["has no tokens", "Accept: application/json"]),
        (changed("partitions.json", {"tokens": []}), ["has no tokens", "January 2025"]),
        (changed("cortex.json", {"tokens": [2**32]}), ["shards[0].tokens[0]"]),
        (changed("cortex.json", {"id": "twin"}), ["'twin' 15 times"]),
        (changed("partitions.json", {"owner_ids": None}), ["partition 0 is active and has no owner"]),
        (changed("partitions.json", {"state": 3}), ["nothing that takes writes"]),
    ],
    ids=range(10),
)
def test_a_wrong_page_says_how_to_get_the_right_one(on_ring, text, messages):
    Path("page.json").write_text(text)
    outcome = on_ring("evaluate", "page.json")
    assert outcome.status == 2
    assert [each for each in messages if each not in outcome.err] == []


def test_a_url_is_read_with_one_get_for_json(on_ring):
    page = (RINGS / "zones.json").read_bytes()
    with serving(lambda asked: page if asked.path == "/ingester/ring" else (404, b"")) as (url, asked):
        fetched = on_ring("evaluate", f"{url}/ingester/ring --spread-zones --shard-size 6 --json --http-header X-A:b")
        assert [(each.method, each.headers["Accept"], each.headers["X-A"]) for each in asked] == [
            ("GET", "application/json", "b")
        ]
        assert "is at /ingester/ring" in on_ring("evaluate", f"{url}/ring").err
    assert fetched.json == on_ring("evaluate", ZONED, "--shard-size 6 --json").json


@pytest.mark.parametrize(
    ("ring", "said"),
    [
        (ZONED, "Mimir's ingesters, zone-aware, with a replication factor of 3"),
        ("zones.json", "has zones, but the ring is taken not to use them"),
        ("zones.json", "the system's default holds: 0, the whole ring"),
        ("cortex.json", "Cortex's ingesters"),
        ("cortex.json --system mimir", "written as Cortex writes it"),
        ("states.json --spread-zones", "'ing-c-2' as unhealthy"),
        ("no-zones.json --component index-gateway", "Loki's index gateways"),
        ("no-zones.json --component store-gateway", "only an upper bound"),
        ("no-zones.json --system loki", "every tenant uses them all"),
        ("queriers --targets queriers.csv", "too kind"),
    ],
)
def test_what_was_assumed_is_said_even_beside_json(on_ring, ring, said):
    outcome = on_ring("evaluate", ring, "--json")
    assert outcome.status == 0
    assert said in outcome.err


@pytest.mark.parametrize(
    ("command", "ring", "named"),
    [
        ("evaluate", "zones.json --links t.csv", "--links"),
        ("evaluate", "zones.json --targets 5", "--targets"),
        ("evaluate", "zones.json --targets queriers.csv", "--targets lacks 'ing-a-0'"),
        ("evaluate", "no-zones.json --spread-zones", "--spread-zones"),
        ("evaluate", "partitions.json --spread-zones", "--spread-zones"),
        ("evaluate", "partitions.json --component store-gateway", "--component"),
        ("evaluate", "partitions.json --system cortex", "Cortex has no ring of partitions"),
        ("evaluate", "zones.json --system thanos", "--system"),
        ("evaluate", "zones.json --component ruler", "--component"),
        ("evaluate", "zones.json --shard-size -1", "--shard-size"),
        ("evaluate", "zones.json --system loki --shard-size 3", "Loki's classic ingesters"),
        ("evaluate", "queriers", "host names"),
        ("evaluate", "zones.json -o zones.json", "zones.json"),
        ("plan", "zones.json --system loki", "Loki's classic ingesters"),
        ("plan", f"{ZONED} --max-overlap 2", "--max-overlap"),
        ("plan", f"{ZONED} --max-collateral 0.1", "--max-collateral"),
        ("plan", f"{ZONED} --allow-unassigned", "--allow-unassigned"),
        ("plan", f"{ZONED} --pin t.csv", "--pin"),
        ("plan", f"{ZONED} --from t.csv", "--from"),
        ("plan", f"{ZONED} --algorithm mesh", "--algorithm"),
    ],
)
def test_what_does_not_apply_is_refused_by_name(on_ring, command, ring, named):
    outcome = on_ring(command, ring)
    assert outcome.status == 2
    assert named in outcome.err.partition("Error")[2]


@pytest.mark.parametrize("option", ["--overrides t.csv", "--system mimir", "--component ingester"])
def test_a_rings_options_need_a_ring(on_ring, run, option):
    for command in ("plan t.csv --targets 3", "evaluate t.csv --targets 3 --links t.csv"):
        assert f"{option.split()[0]} does not apply without --ring" in run(command, option).err


def test_read_only_instances_have_no_share_of_the_load(on_ring):
    loads = on_ring("evaluate", "states.json --spread-zones --shard-size 0 --json").json["loads"]
    assert [name for name, load in loads.items() if load == 0] == ["ing-a-1", "ing-a-4", "ing-b-3"]
    assert max(loads.values()) == pytest.approx(1)


@pytest.mark.parametrize("damage", [{"system": "thanos"}, {"units": []}, {"sizes": {"acme": -1}}])
def test_a_damaged_ring_in_a_plan_file(on_ring, run, damage):
    on_ring("evaluate", ZONED, "--json -o p.json")
    document = json.loads(Path("p.json").read_text())
    document["ring"].update(damage)
    Path("p.json").write_text(json.dumps(document))
    assert "p.json is damaged" in run("evaluate p.json").err

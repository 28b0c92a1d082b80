from pathlib import Path

import pytest
import yaml

from ringfence import InputError
from ringfence.deploy.text.yaml_edits import with_values
from ringfence.files.rings.overrides import Overrides

KEY = "ingestion_tenant_shard_size"
ZONED = "zones.json --spread-zones"


def edited(text, name="a"):
    return with_values(Overrides("o.yaml", text), {"overrides": {name: {"k": 9}}})


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", 'overrides:\n  "a":\n    k: 9\n'),
        ("# only this", '# only this\noverrides:\n  "a":\n    k: 9\n'),
        ("---\n", '---\noverrides:\n  "a":\n    k: 9\n'),
        ("x: [1]\n", 'x: [1]\noverrides:\n  "a":\n    k: 9\n'),
        ("overrides: {}  # none\nx: 1\n", 'overrides:  # none\n  "a":\n    k: 9\nx: 1\n'),
        ("overrides:\n    a:\n        k: 3  # why\n", "overrides:\n    a:\n        k: 9  # why\n"),
        ("overrides:\n  a:\n    k:\n", "overrides:\n  a:\n    k: 9\n"),
        ("overrides:\n  a: ~\n  b: {}\n", "overrides:\n  a:\n    k: 9\n  b: {}\n"),
        ("overrides:\r\n  a:\r\n    x: é\r\n", "overrides:\r\n  a:\r\n    x: é\r\n    k: 9\r\n"),
        ("overrides:\n  a:\n    x:\n    - 1\n\n# end\n", "overrides:\n  a:\n    x:\n    - 1\n    k: 9\n\n# end\n"),
        ("overrides:\n  a:\n    x: |\n      t\n  b:\n", "overrides:\n  a:\n    x: |\n      t\n    k: 9\n  b:\n"),
        ("overrides:\n  a: {x: 1,}\n", "overrides:\n  a: {x: 1, k: 9,}\n"),
        ("n: &n 3\noverrides:\n  a:\n    k: *n\n", "n: &n 3\noverrides:\n  a:\n    k: 9\n"),
        ("d: &d {k: 3}\noverrides:\n  a: *d\n", "d: &d {k: 3}\noverrides:\n  a: {<<: *d, k: 9}\n"),
        ("d: &d {k: 3}\noverrides:\n  a:\n    <<: *d\n", "d: &d {k: 3}\noverrides:\n  a:\n    <<: *d\n    k: 9\n"),
        ("overrides:\n  a: &d\n    k: 3\n  b: *d\n", "overrides:\n  a:\n    <<: &d\n      k: 3\n    k: 9\n  b: *d\n"),
        ('{"overrides": {"b": {"k": 1}}}', '{"overrides": {"b": {"k": 1}, "a": {k: 9}}}'),
    ],
)
def test_nothing_but_the_size_changes(before, after):
    assert edited(before) == after


@pytest.mark.parametrize("name", ["no", "1e3", "007", "null", "<<", "a: b", 'q"\\', "#x", "a\nb", "\x85\u2028", "東"])
def test_a_name_stays_text(name):
    assert yaml.safe_load(edited("", name)) == {"overrides": {name: {"k": 9}}}


def test_a_size_that_others_share_is_not_changed_behind_their_backs():
    with pytest.raises(InputError, match="without changing something else"):
        edited("overrides:\n  a: {k: &n 3}\n  b: {k: *n}\n")


@pytest.mark.parametrize(
    ("ring", "key"),
    [
        (ZONED, KEY),
        ("cortex-store-gateways.json --spread-zones --component store-gateway", "store_gateway_tenant_shard_size"),
        ("partitions.json --system loki", "ingestion_partitions_tenant_shard_size"),
        ("no-zones.json --component index-gateway", "index_gateway_shard_size"),
        ("queriers --targets queriers.csv", "max_queriers_per_tenant"),
    ],
)
def test_the_exported_sizes_give_the_plans_shards(on_ring, run, ring, key):
    plan = on_ring("plan", ring, "--max-load 1.8 --json -o p.json").json
    assert run("export p.json --format overrides -o out").status == 0
    written = yaml.safe_load(Path("out/overrides.yaml").read_text())
    assert written == {"overrides": {name: {key: size} for name, size in plan["ring"]["sizes"].items()}}
    assert on_ring("evaluate", ring, "--overrides out/overrides.yaml --json").json["assignment"] == plan["assignment"]


def test_a_copy_warns_of_a_shrink_and_a_second_export_changes_nothing(on_ring, run):
    on_ring("evaluate", ZONED, "--shard-size 6 --json -o p.json")
    own = f"# ours\noverrides:\n  acme:\n    {KEY}: 12\n  stranger:\n    {KEY}: 3\nother: 1\n"
    Path("o.yaml").write_text(own)
    assert "The shards of 'acme' shrink" in run("export p.json --format overrides --overrides o.yaml -o out").err
    first = Path("out/overrides.yaml").read_text()
    assert first.startswith(own.replace("12", "6").removesuffix("other: 1\n"))
    assert Path("o.yaml").read_text() == own
    assert "shrink" not in run("export p.json --format overrides --overrides out/overrides.yaml -o again").err
    assert Path("again/overrides.yaml").read_text() == first


def test_the_users_own_file_is_never_replaced(on_ring, run):
    on_ring("evaluate", ZONED, "--shard-size 6 --json -o p.json")
    Path("overrides.yaml").write_text("overrides: {}\n")
    assert run("export p.json --format overrides --overrides overrides.yaml -o .").status == 2
    assert Path("overrides.yaml").read_text() == "overrides: {}\n"


@pytest.mark.parametrize(
    ("ring", "key"),
    [
        (f"{ZONED} --component store-gateway", "store_gateway_tenant_shard_size_per_zone"),
        ("partitions.json", "ingestion_partitions_tenant_write_shard_size"),
        ("queriers --targets queriers.csv --system loki", "max_query_capacity"),
    ],
)
def test_a_key_that_overrides_the_size_is_named(on_ring, run, ring, key):
    on_ring("evaluate", ring, "--shard-size 6 --json -o p.json")
    Path("o.yaml").write_text(f"overrides:\n  no: {{{key}: 1}}\n")
    assert f"sets {key} for 'no'" in run("export p.json --format overrides --overrides o.yaml -o out").err


def test_what_would_not_give_the_plans_shards_is_refused(on_ring, run):
    on_ring("evaluate", "states.json --spread-zones --shard-size 6 --json -o p.json")
    assert "Loki's classic ingesters" in run("export p.json --format overrides --system loki -o out").err
    assert "would have other shards" in run("export p.json --format overrides --system cortex -o out").err
    assert "--system does not apply" in run("export p.json --format csv --system mimir -o out").err
    run("plan t.csv --compromise 0.002 --targets 3 --algorithm mesh --json -o free.json")
    assert "Make the plan with --ring" in run("export free.json --format overrides -o out").err
    assert not Path("out").exists()

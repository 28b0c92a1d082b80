"""What exports say, read without the programs that they are for."""

import pytest
import yaml

from ringfence import AccessPoints, InputError, Network, Plan, Targets, export, write_plan


def plan_of(*sizes, port=80):
    """Each row has the first so many targets."""
    targets = Targets(max(sizes), address=[f"192.0.2.{each + 1}:{port}" for each in range(max(sizes))])
    rows = AccessPoints(list("abc")[: len(sizes)], 0.01, address="198.51.100.1")
    return Plan(Network(rows, targets), {name: targets.names[:size] for name, size in zip("abc", sizes, strict=False)})


@pytest.fixture
def text_of(tmp_path):
    def text_of(plan, format, **options):
        [name] = export(plan, format, tmp_path, **options).files.values()
        return (tmp_path / name).read_text()

    return text_of


@pytest.mark.parametrize(
    ("port", "ranges"),
    [(1, [(2, 65535)]), (2, [(1, 1), (3, 65535)]), (65534, [(1, 65533), (65535, 65535)]), (65535, [(1, 65534)])],
)
def test_the_other_ports_are_all_but_the_services_own(port, ranges, text_of):
    policy = yaml.safe_load(text_of(plan_of(1, port=port), "network-policy", open_other_ports=True))
    ports = policy["spec"]["ingress"][-1]["ports"]
    assert [(each["port"], each["endPort"]) for each in ports if each["protocol"] == "TCP"] == ranges


@pytest.mark.parametrize("protocol", ["http", "grpc", "tcp"])
def test_haproxy_has_http_settings_for_all_but_tcp(protocol, text_of):
    text = text_of(plan_of(1), "haproxy", protocol=protocol)
    assert ["http-reuse always" in text, "X-Forwarded-For" in text] == [protocol != "tcp"] * 2


@pytest.mark.parametrize(("given", "asked"), [("192.0.2.53", "192.0.2.53:53"), ("192.0.2.53:5353", "192.0.2.53:5353")])
def test_the_resolver_is_on_port_53_unless_it_names_another(given, asked, text_of):
    plan = Plan(Network(AccessPoints(["a"], 0.01), Targets(1, address="app.invalid:80")), {"a": ["t1"]})
    assert f"nameserver given {asked}\n" in text_of(plan, "haproxy", resolver=given)


@pytest.mark.parametrize("protocol", ["http", "grpc"])
@pytest.mark.parametrize("layout", ["edge", "router"])
def test_only_an_nginx_router_believes_the_scheme_that_it_is_told(layout, protocol, text_of):
    text = text_of(plan_of(1), "nginx", layout=layout, protocol=protocol)
    assert ("default $http_x_forwarded_proto;" in text) == (layout == "router")


@pytest.mark.parametrize(
    ("protocol", "line"), [("grpc", "grpc_pass grpc://ringfence;"), ("tcp", "proxy_pass ringfence;")]
)
def test_an_nginx_edge_forwards_in_the_protocol_that_was_asked_for(protocol, line, text_of):
    assert line in text_of(plan_of(1), "nginx", protocol=protocol)


def test_each_nginx_link_gets_its_part_of_a_tenants_connections(text_of):
    text = text_of(plan_of(1, 3), "nginx", layout="router", protocol="tcp", max_per_tenant=12)
    assert (text.count("max_conns=12;"), text.count("max_conns=4;")) == (1, 3)


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({}, ["ringfence-a", "ringfence-b"]),
        ({"health_path": "/up"}, ["ringfence", "ringfence-a", "ringfence-b"]),
        ({"protocol": "tcp"}, ["ringfence"]),
    ],
)
def test_envoys_tenants_share_a_cluster_for_checks_and_for_tcp(options, names, text_of):
    clusters = yaml.safe_load(text_of(plan_of(1, 2), "envoy", layout="router", **options))["static_resources"][
        "clusters"
    ]
    assert [each["name"] for each in clusters] == names
    if options:
        endpoints = clusters[0]["load_assignment"]["endpoints"][0]["lb_endpoints"]
        assert [each["metadata"]["filter_metadata"]["envoy.lb"]["tenant"] for each in endpoints] == [["a", "b"], ["b"]]
        assert clusters[0]["lb_subset_config"]["list_as_any"]  # Or else a list of tenants would match none of them.


def test_envoy_tries_to_connect_at_least_once_for_each_target(text_of):
    [listener] = yaml.safe_load(text_of(plan_of(5), "envoy", protocol="tcp"))["static_resources"]["listeners"]
    assert listener["filter_chains"][0]["filters"][0]["typed_config"]["max_connect_attempts"] >= 5


@pytest.mark.parametrize(("size", "protocol", "is_noted"), [(9, "http", False), (10, "http", True), (10, "tcp", False)])
def test_a_shard_that_nginx_cannot_try_in_full_gets_a_note(size, protocol, is_noted, run):
    write_plan(plan_of(size), "plan.json")
    outcome = run("export plan.json -o out --format nginx --protocol", protocol)
    assert (outcome.status, "at most 9" in outcome.err) == (0, is_noted)


def test_the_smallest_thanos_ring_is_of_those_that_have_targets(run):
    write_plan(plan_of(0, 1, 2), "plan.json")
    assert "The smallest here has 1." in run("export plan.json -o out --format thanos").err


def test_wrong_addresses_beyond_twenty_are_counted(text_of):
    with pytest.raises(InputError, match=r"23 targets: .*'t20' [^;]*; and 3 more"):
        text_of(plan_of(23, port=0), "haproxy")

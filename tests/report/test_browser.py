from pathlib import Path

import numpy as np
import pytest

import ringfence
from ringfence import AccessPoints, Assignment, Network, Plan, Targets
from ringfence.report.figures import percent
from ringfence.report.words import printable
from tests.rings.rings import network_on, page_of

EXAMPLES = Path(__file__).parents[2] / "examples"
AWKWARD = [
    "</script><script>alert(1)</script>",
    "<!--<script>",
    '"><img src=x onerror=alert(1)>',
    "it's &amp; {{ 7 * 7 }}",
    "__proto__",
    "constructor",
    "abc\u202edef",
    "two\nlines\0",
    "שלום 東京",
    "W" * 900,
]


def shuffled(rows, targets, size, **options):
    network = Network(rows, targets, **options)
    shards = np.random.default_rng(0).random((len(rows), len(targets))).argsort()[:, :size]
    return Plan(network, Assignment(network, np.repeat(np.arange(len(rows)), size), shards.ravel()))


def example():
    network = ringfence.read_network(EXAMPLES / "edge-proxies.csv", EXAMPLES / "gateways.csv")
    return shuffled(network.access_points, network.targets, 2)


def listed(page, kind):
    page.select_option("#filter", kind)
    names = page.locator("#table .pick").all_text_contents()
    while page.is_enabled("#next"):
        page.click("#next")
        names += page.locator("#table .pick").all_text_contents()
    page.select_option("#filter", "all")
    return tuple(names)


def scrolls_sideways(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")


@pytest.mark.parametrize("zone_failure", [0.1, 1])
def test_clicking_gives_what_if_s_answer(visit, zone_failure):
    rows = AccessPoints(
        ["plain", "twin", "partial", "nearly", "fallen", "fallen-partial", "flooded", "grouped", "alone", "x", "y"],
        [0.1, 0.1, 0.1, 1 - 1e-16, 1, 1, 0.1, 0, 0.1, 0.1, 0.1],
        exposure=[1, 1, 1 - 1e-16, 1, 1, 0.5, 1, 1, 1, 1, 1],
        dos=[0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0],
        group=[""] * 7 + ["g"] + [""] * 3,
        group_compromise=[0] * 7 + [1] + [0] * 3,
        traffic=range(11),
    )
    targets = Targets(20, failure=[0] * 7 + [1] + [0] * 12, zone=[""] * 8 + ["z"] + [""] * 11)
    shards = [[1, 2], [1, 2, 5, 7, 8], [3], [3, 20], [5], [6], [4], [7], [], [4, 6], [9, 1]]
    links = {name: [f"t{each}" for each in shard] for name, shard in zip(rows.names, shards, strict=True)}
    plan = Plan(Network(rows, targets, zone_failure), links)
    page, chosen = visit(plan), set()
    for name in ["plain", "partial", "flooded", "fallen-partial", "plain", "nearly", "alone", "partial"]:
        chosen ^= {name}
        page.click(f'#table [data-row="{rows.position[name]}"]')
        expected = ringfence.what_if(plan, compromised=chosen)
        assert tuple(page.locator("#cut-off bdi").all_text_contents()) == expected.cut_off
        assert listed(page, "blocked") == expected.blocked
        share = sum(rows.share[rows.position[each]] for each in expected.blocked)
        assert f"{percent(share)} of traffic" in page.inner_text("#outcome")
    assert "exposure below 1" in page.inner_text("#caveat")
    assert "NO TARGET for 1 access point" in page.inner_text("#unassigned")


def test_clicking_follows_the_outage_rule(visit):
    rows = AccessPoints([f"a{row}" for row in range(30)], 0.01, quorum=[-1, 4, -1] * 10, tolerate=[-1, -1, 1] * 10)
    plan = shuffled(rows, Targets(24, zone=list("wxyz") * 6), 4, tolerate_zones=2)
    page = visit(plan)
    for count in (1, 2):
        page.click(f'#table [data-row="{count}"]')
        expected = ringfence.what_if(plan, compromised=rows.names[1 : count + 1]).cut_off
        assert tuple(page.locator("#cut-off bdi").all_text_contents()) == expected != ()
    assert "more than 2 zones" in page.inner_text("#rule")


def test_the_keyboard_works_and_the_result_stays_in_view_on_a_phone(visit):
    plan = example()
    page = visit(plan, width=360)
    for selector, key in [('.matrix [data-row="19"]', "Enter"), ('#table [data-row="0"]', "Space")]:
        page.press(selector, key)
        box = page.locator("#scenario").bounding_box()
        assert 740 / 2 < box["y"] <= 741 - box["height"]
        assert page.get_attribute(selector, "aria-pressed") == "true"
    expected = ringfence.what_if(plan, compromised=["legacy-vpn", "edge-ams"])
    assert set(page.locator(".matrix .cut .pick").all_text_contents()) == set(expected.cut_off) != set()
    assert not scrolls_sideways(page)
    page.click("#list")
    assert tuple(page.locator("#table .pick").all_text_contents()) == expected.cut_off
    page.click("#clear")
    assert page.is_hidden("#scenario")
    assert page.inner_text("#count") == "1 to 22 of 22"


def test_the_table_searches_and_sorts(visit):
    plan = example()
    page, blocking = visit(plan), ringfence.explain(plan).evaluation.access_point_blocking
    assert page.locator("#table td:nth-child(4)").all_text_contents() == [percent(each) for each in blocking]
    page.fill("#search", "VPN")
    assert listed(page, "all") == ("legacy-vpn",)
    page.fill("#search", "gw-3")
    assert listed(page, "all") == tuple(name for name, shard in plan.assignment.items() if "gw-3" in shard)
    page.fill("#search", "(.*")
    assert page.inner_text("#count") == "No access point matches."
    page.fill("#search", "")
    page.click("[data-sort=risk]")
    assert listed(page, "all")[:2] == ("legacy-vpn", "staging-gw")


def test_names_stay_text(visit):
    page = visit(shuffled(AccessPoints(AWKWARD, 0.01), Targets(AWKWARD), 10), width=360)
    shown = [printable(name) for name in AWKWARD]
    assert page.locator("#table .pick").all_text_contents() == shown
    assert page.locator(".matrix .pick").all_text_contents() == shown
    assert page.locator(".matrix .target").all_text_contents() == shown
    page.click('#table [data-row="4"]')
    assert page.locator("#cut-off bdi").all_text_contents() == shown[:4] + shown[5:]
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)
    assert not scrolls_sideways(page)


def test_print_has_more_rows_and_no_controls(visit):
    page = visit(shuffled(AccessPoints([f"a{row}" for row in range(300)], 0.01), Targets(20), 2))
    page.evaluate("addEventListener('beforeprint', () => window.printed = document.querySelector('#count').innerText)")
    assert page.pdf().startswith(b"%PDF")
    assert page.evaluate("window.printed") == "1 to 200 of 300"
    assert page.inner_text("#count") == "1 to 25 of 300"
    page.emulate_media(media="print")
    assert page.is_hidden("#search")


@pytest.mark.parametrize(("size", "padding"), [(4, 300), (128, 0)], ids=["long names", "full mesh"])
@pytest.mark.slow
@pytest.mark.long
def test_ten_thousand_access_points_make_a_small_page(visit, tmp_path, size, padding):
    names = [f"{'<é' * padding}{row}{'<é' * padding}" for row in range(10_000)]
    plan = shuffled(AccessPoints(names, np.geomspace(1e-8, 1e-5, len(names))), Targets(128), size)
    page = visit(plan, width=360)
    assert (tmp_path / "report.html").stat().st_size < 5_000_000
    assert page.locator("#shortened").count() == bool(padding)
    page.evaluate("document.querySelectorAll('#table .pick').forEach((pick) => pick.click())")
    expected = ringfence.what_if(plan, compromised=names[:25])
    assert page.inner_text("#outcome").startswith(f"{len(expected.cut_off):,} access points cut off")
    assert page.locator("*").count() < 3000
    assert not scrolls_sideways(page)


def test_on_a_partition_ring_one_owner_that_is_down_cuts_no_one_off(visit):
    owners = [owner for each in page_of("partitions.json")["partitions"] for owner in each["owner_ids"]]
    workers = {"name": owners, "failure": [float(owner.startswith("ing-b")) for owner in owners]}
    network = network_on("partitions", 12, ring={"targets": workers, "shard_size": 1})
    plan = Plan(network, ringfence.ring_shards(network))
    page = visit(plan)
    page.click('#table [data-row="0"]')
    on_its_partition = tuple(name for name, shard in plan.assignment.items() if shard == plan.assignment["t0"])
    assert listed(page, "blocked") == on_its_partition

import re
import stat
from pathlib import Path

import numpy as np
import pytest

import ringfence
from ringfence import AccessPoints, Network, Plan, Targets
from ringfence.analysis.explain.report_figures import MOST_ACCESS_POINTS, layout_of, spread_of
from ringfence.report.figures import percent
from ringfence.report.page.payload import labels

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def text_of(tmp_path):
    def text_of(plan):
        ringfence.write_report(plan, tmp_path / "report.html")
        return " ".join((tmp_path / "report.html").read_text(encoding="utf-8").split())

    return text_of


def total_in(page):
    return re.sub("<.*?>", "", re.search("<dt>Blocked traffic</dt>(.*?)</dd>", page, re.DOTALL)[1]).strip()


def test_the_command_writes_a_private_repeatable_page_without_addresses(run):
    tables = [EXAMPLES / "edge-proxies.csv", "--targets", EXAMPLES / "gateways.csv"]
    planned = run("plan", *tables, "--algorithm shuffle --shard-size 2 --json -o plan.json").json
    pages = []
    for seed in (1, 1, 2):
        assert run(f"report plan.json -o report.html --seed {seed}").status == 0
        pages.append(Path("report.html").read_text(encoding="utf-8"))
    assert pages[0] == pages[1] != pages[2]
    assert total_in(pages[0]) == percent(planned["blocking"])
    assert "200,000 simulated moments" in " ".join(pages[0].split())
    assert "Content-Security-Policy" in pages[0]
    assert not any(text in pages[0] for text in ("192.0.2.", "198.51.100.", "://"))
    assert stat.S_IMODE(Path("report.html").stat().st_mode) == 0o600
    for arguments in ("-o plan.json", "-o missing/report.html", "-o report.html --seed -1"):
        assert run("report plan.json", arguments).status == 2


@pytest.mark.parametrize(
    ("risk", "shard", "headline"),
    [(0, ["t1"], "0%"), (1, ["t1"], "100%"), (0.5, [], "100%"), (1e-30, ["t1"], "under 1 in 1,000 trillion")],
)
def test_extreme_plans_have_a_report(text_of, risk, shard, headline):
    text = text_of(Plan(Network(AccessPoints(["a"], risk), Targets(1)), {"a": shard}))
    assert total_in(text) == headline
    assert ("NO TARGET for 1 access point" in text) == (not shard)


@pytest.mark.slow
def test_inexact_figures_say_so(text_of):
    network, random = Network(AccessPoints(list("abcdefgh"), 0.2), Targets(30)), np.random.default_rng(0)
    text = text_of(
        Plan(network, {name: random.permutation(network.targets.names)[:18].tolist() for name in "abcdefgh"})
    )
    assert total_in(text).startswith("≈")
    assert all(words in text for words in ("not exact: from", "These are approximate"))


def test_a_proof_is_shown(text_of):
    network = Network(AccessPoints(["a", "b"], 0.1), Targets(2))
    assert "Proven optimal" in text_of(Plan(network, {"a": ["t1"], "b": ["t2"]}, optimal=True))


def test_a_far_larger_plan_is_refused(text_of):
    rows = AccessPoints(map(str, range(MOST_ACCESS_POINTS + 1)), 0.1)
    with pytest.raises(ringfence.InputError, match="up to 100,000 access points"):
        text_of(Plan(Network(rows, Targets(2)), {}))


def test_shortened_names_stay_distinct():
    texts, shortened = labels(["short", *(f"{'a' * 300}{row}{'z' * 300}" for row in range(50))], 6000)
    assert (texts[0], shortened, len(set(texts))) == ("short", 50, 51)
    assert sum(map(len, texts)) < 6000


def test_the_spread_counts_every_sample():
    spread = spread_of(np.repeat([0, 0.1, 1], [800, 195, 5]))
    assert spread.ranges == ((0, 0, 0.8), (0.05, 0.1, 0.195), (0.1, 0.2, 0), (0.2, 0.5, 0), (0.5, 1, 0.005))
    assert spread.tail == {2: 0, 10: 0.1, 100: 0.1}
    assert [often for *_, often in spread_of(np.linspace(0.01, 0.02, 800)).ranges] == [0.125] * 8


def test_the_picture_puts_the_riskiest_first():
    network = Network(AccessPoints(["safe", "risky"], [0.01, 0.5]), Targets(4))
    layout = layout_of(Plan(network, {"safe": ["t1", "t2"], "risky": ["t4"]}), np.array([0.01, 0.01, 0, 0.5]))
    assert layout.density.tolist() == [[4, 0, 0, 0], [0, 2, 2, 0]]
